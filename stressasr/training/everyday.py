"""Training speech as people record it: beside real noise and music, hurried, compressed, or a word at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.utterance import Utterance
from stressasr.duration.automata import PARTS
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.inputs import Measurements, network_inputs
from stressasr.lexicon.units import SILENCE
from stressasr.training import augment
from stressasr.training.measure import measure

_NOISE = -1  # the column of added sound, until the pauses have been shortened
_PAUSE = SILENCE * PARTS + 1
_SHORTEST_NOISE = 50  # frames
_NOISE_FRAMES = (120, 400)
_PIECE_FRAMES = (40, 300)
_WORD_FRAMES = (25, 90)
_PAUSE_FRAMES_KEPT = (12, 45)  # on either side of speech
_HIGHEST_ADULT_PITCH = 230  # hertz

# The share of utterances that each change is made to.
_SLOW = 0.08
_FAST = 0.12
_CHILD = 0.1
_BESIDE_NOISE = 0.1
_IN_NOISE = 0.22
_CODEC = 0.1
_IN_WORDS = 0.1
_IN_PIECES = 0.12
_NOISE_ALONE = 0.1
_MADE_NOISE_ALONE = 0.03


class Everyday:
    """Alters examples, with recordings that hold no speech."""

    def __init__(self, noises: Sequence[Measurements]) -> None:
        self.noises = [noise for noise in noises if len(noise) >= _SHORTEST_NOISE and noise.power.any()]
        if not self.noises:
            raise InputError("--noise needs a recording of half a second or more that is not silent")
        # A long recording is drawn more often than a short one, but does not crowd it out.
        shares = np.sqrt([len(noise) for noise in self.noises])
        self._shares = shares / shares.sum()

    @classmethod
    def load(cls, recordings: Sequence[Utterance]) -> "Everyday":
        noises = []
        for recording in progress(recordings, "measuring noise"):
            try:
                noises.append(measure(load_audio(recording, SAMPLE_RATE)))
            except StressAsrError as error:
                raise error.at(recording.label) from error
        return cls(noises)

    def pieces(self, measured: Measurements, columns: Array, random: Generator) -> Iterator[tuple[Array, Array]]:
        """The network's inputs and their columns. Each piece is normalised by itself, as a recording is."""
        for piece, own in self._altered(measured, columns, random):
            # Long pauses count in the normalisation, but teach little.
            kept = _near_sound(own, int(random.integers(*_PAUSE_FRAMES_KEPT)))
            if kept.any():
                yield network_inputs(piece)[kept], np.where(own == _NOISE, _PAUSE, own)[kept]

    def _altered(
        self, measured: Measurements, columns: Array, random: Generator
    ) -> Iterator[tuple[Measurements, Array]]:
        is_slow = random.random() < _SLOW
        if is_slow:
            measured, columns = augment.slow_down_half(measured, columns, random)
        elif random.random() < _FAST:
            measured, columns = augment.hurry(measured, columns, random.uniform(1.15, 1.7))
        if random.random() < _CHILD and np.median(measured.f0[measured.f0 > 0].tolist() or 0) < _HIGHEST_ADULT_PITCH:
            measured = augment.shorter_tract(measured, random.uniform(1.08, 1.22))
        level = float(measured.power.mean())
        if random.random() < _BESIDE_NOISE:
            measured, columns = self._beside_noise(measured, columns, level, random)
        if random.random() < _IN_NOISE:
            noise = self._noise(len(columns), level * 10 ** -random.uniform(0.3, 2.5), random)
            measured = augment.mixed(measured, noise)
        measured, columns = augment.augment(measured, columns, random)
        if random.random() < _CODEC:
            measured = augment.compressed(measured, random)
        if random.random() < (0.6 if is_slow else _IN_WORDS):
            if random.random() < 0.4:
                measured = augment.narrowband(measured, random)
            spans = list(_words(columns, 2 if is_slow else 1, random))
        elif random.random() < _IN_PIECES:
            spans = list(augment.stretches(len(columns), _PIECE_FRAMES, random))
        else:
            spans = [slice(None)]
        yield from ((measured[span], columns[span]) for span in spans)
        frames = int(random.integers(*_NOISE_FRAMES))
        if random.random() < _NOISE_ALONE:
            yield augment.augment(self._noise(frames, 1.0, random), np.full(frames, _NOISE), random)
        if random.random() < _MADE_NOISE_ALONE:
            yield augment.no_speech(frames, random), np.full(frames, _NOISE)

    def _beside_noise(
        self, measured: Measurements, columns: Array, level: float, random: Generator
    ) -> tuple[Measurements, Array]:
        frames = int(random.integers(*_NOISE_FRAMES))
        noise = self._noise(frames, level * 10 ** random.uniform(-1.5, 0.5), random)
        at = random.choice([0, len(columns)])
        joined = Measurements(np.insert(measured.power, at, noise.power, 0), np.insert(measured.f0, at, noise.f0))
        return joined, np.insert(columns, at, np.full(frames, _NOISE))

    def _noise(self, frames: int, level: float, random: Generator) -> Measurements:
        """A stretch of a recording, at another speed and pitch, with this mean power."""
        noise = self.noises[random.choice(len(self.noises), p=self._shares)]
        source = (random.integers(len(noise)) + np.arange(frames) * random.uniform(0.8, 1.25)).astype(int) % len(noise)
        stretch = augment.shorter_tract(Measurements(noise.power[source], noise.f0[source]), random.uniform(0.75, 1.3))
        return Measurements(stretch.power * np.float32(level / (float(stretch.power.mean()) + 1e-20)), stretch.f0)


def _near_sound(columns: Array, reach: int) -> Array:
    """bool [frames]: all but the depths of pauses."""
    sounds = np.concatenate([[0], np.cumsum(columns // PARTS != SILENCE)])
    frames = np.arange(len(columns))
    return sounds[np.minimum(frames + reach + 1, len(columns))] > sounds[np.maximum(frames - reach, 0)]


def _words(columns: Array, slowness: int, random: Generator) -> Iterator[slice]:
    """Stretches as long as a word, cut between phones. Half of them keep no pause, as if trimmed by a program."""
    is_speech = np.concatenate([[False], columns // PARTS > SILENCE, [False]])
    phone_edges = np.flatnonzero(np.diff(columns // PARTS)) + 1
    for start, end in np.flatnonzero(np.diff(is_speech)).reshape(-1, 2).tolist():
        margin = int(random.integers(30)) if random.random() < 0.5 else 0
        first = max(start - margin, 0)
        while True:
            wanted = start + slowness * int(random.integers(*_WORD_FRAMES))
            later = phone_edges[(phone_edges >= wanted) & (phone_edges <= end - _WORD_FRAMES[0])]
            if not len(later):
                break
            yield slice(first, int(later[0]))
            first = start = int(later[0])
        yield slice(first, end + margin)
