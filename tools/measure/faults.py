"""What `assess` names in speech, against its own text and against one with a known fault.

python -m tools.measure.faults CORPORA MODEL dev|test [vowels|words|additions...]
"""

import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from stressasr import Phone, Recognizer
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.results.types import INSERTED, MISPRONOUNCED, OMITTED
from tools.figures import Figures, mean, print_figures
from tools.samples import RATE, hillenbrand, learners, librispeech

_PAIRS = (("HEED", "HID"), ("HEAD", "HAD"), ("HOOD", "WHO'D"), ("HUD", "HOD"))
_NEIGHBOURS = dict([*_PAIRS, *(pair[::-1] for pair in _PAIRS)])
_VOWELS = dict(zip(sum(_PAIRS, ()), ("IY", "IH", "EH", "AE", "UH", "UW", "AH", "AA"), strict=True))


def vowels(model: str, split: str, corpora: Path) -> Figures:
    """Hillenbrand's words, each alone."""
    recognizer = Recognizer.load(model)

    def vowel_of(path: Path, text: str) -> Phone:
        (word,) = (word for word in recognizer.assess(path, text).words if word.error != INSERTED)
        return next(phone for phone in word.phones if phone.phone in recognizer.lang.language.vowel_set)

    found = defaultdict(list)
    for words in hillenbrand(corpora, split).values():
        said = [(_VOWELS[word], vowel_of(path, _NEIGHBOURS[word]).said) for path, word in words if word in _VOWELS]
        found["wrong vowels that get `said`"].append([heard is not None for _, heard in said])
        found["wrong vowels that get the right one"].append([heard == vowel for vowel, heard in said])
        found["right vowels that get `said`"].append(
            [vowel_of(path, word).said is not None for path, word in words if word in _VOWELS]
        )
    return {name: mean(groups) for name, groups in found.items()}


def words(model: str, split: str, corpora: Path, every: int = 1) -> Figures:
    """LibriSpeech. The words that are put into a text are drawn from all the texts, as often as they occur."""
    recognizer = Recognizer.load(model)
    utterances = librispeech(corpora, split)[::every]
    pool = [word for item in utterances for word in required_text(item).split()]
    random = np.random.default_rng(0)
    found = defaultdict(list)
    for index, item in enumerate(utterances):
        samples = load_audio(item, RATE)
        said = required_text(item).split()
        own = recognizer.assess(samples, " ".join(said))
        found["words with an `error`"].append([word.error is not None for word in own.words])
        if len(said) < 2:
            continue
        place = int(random.integers(len(said)))
        others = (pool[at] for at in random.integers(len(pool), size=100))
        other = next(word for word in others if word not in said[max(place - 1, 0) : place + 1])
        kind, text = (
            (OMITTED, [*said[:place], other, *said[place:]]),
            (INSERTED, [*said[:place], *said[place + 1 :]]),
            (MISPRONOUNCED, [*said[:place], other, *said[place + 1 :]]),
        )[index % 3]
        result = recognizer.assess(samples, " ".join(text))
        places = np.cumsum([0, *(word.error != INSERTED for word in result.words)])
        is_named = any(word.error == kind and at == place for word, at in zip(result.words, places, strict=False))
        found[f"named as {kind}"].append([is_named])
        found["named, of all three kinds"].append([is_named])
    return {name: mean(groups) for name, groups in found.items()}


def additions(model: str, split: str, corpora: Path) -> Figures:
    """Learners, against the texts that they were given. Nobody has marked which of them did add a word."""
    recognizer = Recognizer.load(model)
    results = (recognizer.assess(item, required_text(item)) for item in learners(corpora, split))
    has_one = [[any(word.error == INSERTED for word in result.words)] for result in results]
    return {"sentences with an `inserted` word": mean(has_one)}


if __name__ == "__main__":
    folder, model_name, part, *names = sys.argv[1:]
    print_figures({one.__name__: partial(one, model_name, part) for one in (vowels, words, additions)}, folder, *names)
