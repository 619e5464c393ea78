"""Word edges beside silence, whose truth the waveform shows, and word edges in noise.

python -m tools.measure.edges CORPORA MODEL dev|test [beside_silence|in_noise...]
"""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from stressasr import Recognizer, Result
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from tools.figures import Figures, mean, print_figures
from tools.samples import RATE, librispeech

DECIBELS = 5  # of the speech's mean power over the kitchen's
_STEP = RATE // 200  # samples in 5 ms
# Levels are in decibels, from the recording's loud steps, and times in steps.
_QUIET = -35
_LOUD = -20
_PAUSE = 40
_RISE = 4
_FALL = 8


class Reading(NamedTuple):
    clean: Array
    noisy: Array
    text: str


def readings(corpora: Path, split: str, every: int = 2) -> Iterator[Reading]:
    kitchen = load_audio(Utterance("kitchen", corpora / "orders/kitchen.wav"), RATE)
    random = np.random.default_rng(0)
    for item in librispeech(corpora, split)[::every]:
        clean = load_audio(item, RATE)
        first = random.integers(len(kitchen))
        noise = kitchen.take(np.arange(first, first + len(clean)), mode="wrap")
        noisy = clean + noise * (clean.std() / noise.std() / 10 ** (DECIBELS / 20))
        yield Reading(clean, (noisy / np.abs(noisy).max()).astype(np.float32), required_text(item))


def plain_edges(samples: Array) -> tuple[Array, Array]:
    """Seconds at which the sound goes from 0.2 s of quiet to loud within 20 ms, and back to such quiet within 40."""
    high = sosfiltfilt(butter(2, 100, "highpass", fs=RATE, output="sos"), samples)
    power = np.square(high[: len(high) // _STEP * _STEP]).reshape(-1, _STEP).mean(1) + 1e-12
    level = 10 * np.log10(power / np.percentile(power, 95))
    pauses = np.flatnonzero(np.diff(level < _QUIET, prepend=False, append=False)).reshape(-1, 2)
    pauses = pauses[pauses[:, 1] - pauses[:, 0] >= _PAUSE]
    onsets = [end for _, end in pauses if (level[end : end + _RISE] > _LOUD).any()]
    offsets = [start for start, _ in pauses if (level[max(start - _FALL, 0) : start] > _LOUD).any()]
    return np.array(onsets) * _STEP / RATE, np.array(offsets) * _STEP / RATE


def _lateness(found: Sequence[float], truth: Array) -> Array:
    """Milliseconds, of the edge that is nearest to each true one."""
    differences = 1000 * (np.array(found or [0.0]) - truth[:, None])
    return differences[np.arange(len(truth)), np.abs(differences).argmin(1)]


def beside_silence(recognizer: Recognizer, speech: Sequence[Reading]) -> Figures:
    truths = [(reading, plain_edges(reading.clean)) for reading in speech]
    figures = {}
    for place, index in (("its own room", 0), ("the kitchen", 1)):
        late: dict[str, list[Array]] = {"onsets": [], "offsets": []}
        for reading, (onsets, offsets) in truths:
            words = recognizer.align(reading[index], reading.text).words if len(onsets) or len(offsets) else []
            late["onsets"].append(_lateness([word.start for word in words], onsets))
            late["offsets"].append(_lateness([word.end for word in words], offsets))
        for name, own in late.items():
            figures[f"in {place}, {name}: ms late"] = mean(own, 1)
            figures[f"in {place}, {name}: ms off"] = mean(list(map(np.abs, own)), 1)
    return figures


def distances(clean: Result, noisy: Result) -> Array:
    """Milliseconds between the edges of the words that both have."""
    others = {word.span: word for word in noisy.words}
    pairs = [(word, others[word.span]) for word in clean.words if word.span in others]
    return 1000 * np.abs([(own.start - other.start, own.end - other.end) for own, other in pairs]).ravel()


def in_noise(recognizer: Recognizer, speech: Sequence[Reading]) -> Figures:
    pairs = [(recognizer.align(one.clean, one.text), recognizer.align(one.noisy, one.text)) for one in speech]
    lost = [np.arange(len(clean.words)) >= len(noisy.words) for clean, noisy in pairs]
    return {"ms from the clean speech's": mean([distances(*pair) for pair in pairs], 1), "words lost": mean(lost)}


def _measured(measure: str, model: str, split: str, corpora: Path) -> Figures:
    return MEASURES[measure](Recognizer.load(model), list(readings(corpora, split)))


MEASURES = {measure.__name__: measure for measure in (beside_silence, in_noise)}

if __name__ == "__main__":
    folder, model_name, part, *names = sys.argv[1:]
    print_figures({name: partial(_measured, name, model_name, part) for name in MEASURES}, folder, *names)
