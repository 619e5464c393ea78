"""Word errors under grammars, for tools/measure."""

import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import butter, iirpeak, lfilter

from stressasr import Recognizer
from stressasr.common.files import data_folder
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.training.degrade import degraded
from tools.figures import Figure, Figures, mean, rate, word_errors
from tools.samples import RATE, an4_utterances, hillenbrand, learners

DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")


def an4(corpora: Path, part: str = "test") -> Figures:
    utterances = an4_utterances(corpora, part)
    recognizer = Recognizer.load(grammar=data_folder("graphs") / "grammars/an4.jsgf")
    return {"WER": rate(word_errors(utterances, (recognizer.decode(item).text for item in utterances)))}


def single_words(corpora: Path, model: str = "small") -> Figures:
    """Hillenbrand's words, each alone, under a list of the twelve."""
    speakers = hillenbrand(corpora).values()
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        print(*sorted({word for words in speakers for _, word in words}), sep="\n", file=file, flush=True)
        recognizer = Recognizer.load(model, words=file.name).prepared(for_decoding=True)
    return {"right": mean([[recognizer.decode(path).text == word for path, word in words] for words in speakers])}


def digit_clips(utterances: Iterable[Utterance], *, clean: bool = False) -> Iterator[list[tuple[str, Array]]]:
    """Each utterance's digits at 8 kHz, cut out by our aligner, as a cheap microphone and a tight trim leave them.

    A `clean` one has only a margin of 20 ms.
    """
    recognizer = Recognizer.load()
    random = np.random.default_rng(0)
    for item in utterances:
        if not set(DIGITS) & set(required_text(item).split()):
            continue
        samples = load_audio(item, RATE)
        words = [word for word in recognizer.align(samples, required_text(item)).words if word.word in DIGITS]
        if clean:
            narrow = soxr.resample(samples, RATE, 8000)
            yield [(w.word, narrow[max(0, int(8000 * w.start) - 160) : int(8000 * w.end) + 160]) for w in words]
            continue
        cheap = _through_a_cheap_microphone(degraded(samples, [item], random), random)
        yield [(word.word, _trimmed(cheap[int(8000 * word.start) : int(8000 * word.end)])) for word in words]


def _through_a_cheap_microphone(samples: Array, random: np.random.Generator) -> Array:
    """At 8 kHz, with no bass, a resonance, hiss and some clipping."""
    samples = lfilter(*butter(2, random.uniform(150, 400), "highpass", fs=8000), soxr.resample(samples, RATE, 8000))
    samples = samples + 2 * lfilter(*iirpeak(random.uniform(800, 3000), 3, fs=8000), samples)
    samples = samples + random.normal(0, samples.std() * 10 ** -random.uniform(0.75, 1.5), len(samples))
    return np.clip(samples / np.abs(samples).max(), -0.5, 0.5).astype(np.float32)


def _trimmed(samples: Array) -> Array:
    """To the first and the last 10 ms that are within 20 dB of the loudest."""
    energies = np.square(samples[: len(samples) // 80 * 80]).reshape(-1, 80).sum(1)
    loud = np.flatnonzero(energies >= energies.max() / 100)
    return samples[80 * loud[0] : 80 * (loud[-1] + 1)]


def digits(corpora: Path) -> Figures:
    """We have no digits said alone, so they are cut from strings."""
    recognizer = Recognizer.load(grammar=data_folder("graphs") / "grammars/digit.jsgf")
    an4_test = an4_utterances(corpora, "test")

    def wrong(groups: Iterable[list[tuple[str, Array]]]) -> Figure:
        return mean([[recognizer.decode(clip, sample_rate=8000).text != word for word, clip in own] for own in groups])

    return {
        "wrong": wrong(chain(digit_clips(an4_test), digit_clips(learners(corpora, "test")))),
        "wrong, clean": wrong(digit_clips(an4_test, clean=True)),
    }
