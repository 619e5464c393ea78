"""The conditions of tools/studies/conditions.py: each one's models, and its dev and test speech."""

import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.common.text import read_text
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.syllables import PRIMARY
from stressasr.model.model import Model
from stressasr.training.degrade import stretch_of, with_noise
from tools.samples import RATE, librispeech, sample

SEEDS = (0, 1, 2)
_MINUTES = {"dev": 10, "test": 30}
_VOICES = {"dev": ("m2", "m4", "f1", "f3"), "test": ("m1", "m3", "m5", "m7", "f2", "f4")}
_SPEEDS = (130, 170)
_LENGTH_PAIRS = Path(__file__).parents[2] / "egs/finnish/length-pairs.txt"
_NOUNS_AND_VERBS = (
    "conduct conflict contest contract contrast convert convict desert export increase object permit present "
    "produce progress project protest rebel record suspect"
)


class Clip(NamedTuple):
    samples: Array
    text: str


@dataclass(frozen=True, kw_only=True)
class Condition:
    title: str
    models: Sequence[str | Path]  # one for each training seed
    speech: Callable[[str], list[Clip]]  # of "dev" or "test"
    plain_models: Sequence[Path] = ()  # trained without stress, where it cannot be summed out of the scores
    counts_letters: bool = False
    word_list: Sequence[str] = ()  # in place of the n-grams
    lexicon: Lexicon | None = None


def conditions(corpora: Path, finnish: Path, audiobook_model: Path, scratch: Path) -> list[Condition]:
    """`finnish` is the `exp` folder of egs/finnish."""

    def seeded(name: str) -> list[Path]:
        return [finnish / f"{name}-{seed}" for seed in SEEDS]

    def voices(language: str) -> Callable[[str], list[Clip]]:
        return lambda part: _clips(find_utterances([corpora / "commonvoice" / language / f"{part}.tsv"]), part)

    def read(part: str) -> list[Clip]:
        return _clips(librispeech(corpora, part), part)

    def noisy(speech: Callable[[str], list[Clip]]) -> Callable[[str], list[Clip]]:
        return lambda part: _in_noise(speech(part), corpora)

    def length_pairs(part: str) -> list[Clip]:
        return _synthesised({word: word for word in lengths}, "fi", part, scratch)

    def stress_pairs(part: str) -> list[Clip]:
        return _synthesised(_noun_and_verb_phonemes(), "en-us", part, scratch)

    lengths = read_text(_LENGTH_PAIRS).split()
    pairs = _noun_and_verb_lexicon()
    clean = voices("fi-9")
    mixtures = {"models": seeded("gmm-separate"), "plain_models": seeded("gmm-plain")}
    networks = [finnish / "network-separate", *seeded("network-separate")[1:]]
    return [
        Condition(title="Finnish, `fi`", models=networks, speech=clean, counts_letters=True),
        Condition(title="Finnish, `fi`, noise", models=networks, speech=noisy(clean), counts_letters=True),
        Condition(title="Finnish, GMM", **mixtures, speech=clean, counts_letters=True),
        Condition(title="Finnish, GMM, noise", **mixtures, speech=noisy(clean), counts_letters=True),
        Condition(title="Finnish, little speech", models=seeded("little"), speech=clean, counts_letters=True),
        Condition(title="Finnish, short look-ahead", models=seeded("short"), speech=clean, counts_letters=True),
        Condition(title="Length pairs, `fi`", models=networks, speech=length_pairs, word_list=lengths),
        Condition(title="Length pairs, GMM", **mixtures, speech=length_pairs, word_list=lengths),
        Condition(title="English, `small`", models=["small"], speech=read),
        Condition(title="English, `small`, noise", models=["small"], speech=noisy(read)),
        Condition(title="English, unseen accents", models=[audiobook_model], speech=voices("en")),
        Condition(title="Nouns and verbs", models=["small"], speech=stress_pairs, word_list=list(pairs), lexicon=pairs),
    ]


def _clips(utterances: Sequence[Utterance], part: str) -> list[Clip]:
    chosen, _ = sample(utterances, _MINUTES[part])
    return [Clip(load_audio(item, RATE), required_text(item)) for item in chosen]


def _in_noise(clips: Sequence[Clip], corpora: Path) -> list[Clip]:
    """At 0 to 10 dB, with the ambient recordings that no model was trained on."""
    unseen = sorted((corpora / "noise/ambient").glob("*.flac"))[1::2]
    noises = [load_audio(item, RATE) for item in find_utterances(unseen)]
    random = np.random.default_rng(0)
    mixed = []
    for samples, text in clips:
        noise = stretch_of(noises, len(samples), random)
        mixed.append(Clip(with_noise(samples, noise, random.uniform(0, 10)).astype(np.float32), text))
    return mixed


def _synthesised(spoken: dict[str, str], language: str, part: str, scratch: Path) -> list[Clip]:
    """`spoken` has what espeak-ng is given for each word."""
    clips = []
    path = scratch / "word.wav"
    for word, text in spoken.items():
        for voice in _VOICES[part]:
            for speed in _SPEEDS:
                subprocess.run(["espeak-ng", f"-v{language}+{voice}", f"-s{speed}", "-w", path, text], check=True)
                samples = load_audio(Utterance(word, path), RATE)
                clips.append(Clip(np.pad(samples, RATE // 5), word))
    return clips


def _noun_and_verb_phonemes() -> dict[str, str]:
    """espeak-ng tells the two apart by the word before."""
    spoken = {}
    for word in _NOUNS_AND_VERBS.split():
        for kind, before in (("NOUN", "the"), ("VERB", "we")):
            phonemes = subprocess.check_output(["espeak-ng", "-ven-us", "-qx", f"{before} {word}"], text=True)
            spoken[word.upper() + kind] = f"[[{phonemes.split()[-1]}]]"
    return spoken


def _noun_and_verb_lexicon() -> Lexicon:
    """The dictionary's own pronunciations, so most pairs differ in a vowel as well."""
    dictionary = Model.open("small").lang.lexicon
    lexicon = Lexicon(dictionary.language)
    for word in _NOUNS_AND_VERBS.upper().split():
        for variant in dictionary[word]:
            kind = "NOUN" if variant.syllables[0].stress == PRIMARY else "VERB"
            lexicon.add(word + kind, variant.syllables)
    return lexicon
