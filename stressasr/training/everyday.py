"""Training speech as people record it: in real noise and music, hurried, compressed, or a word at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.inputs import NUM_INPUTS, MeanPrior, Measurements, network_inputs
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.training import augment
from stressasr.training.examples import Example
from stressasr.training.noises import Noises
from stressasr.training.word_lists import is_word_list, mean_lengths, word_list

_NOISE = -1  # the column of added sound, until the pauses have been shortened
_PAUSE = SILENCE * PARTS + 1
_NOISE_FRAMES = (100, 300)
_PIECE_FRAMES = (40, 300)
_PAUSE_FRAMES_KEPT = (10, 36)  # on either side of speech
_WORD_MARGIN = 18  # frames, at most
_EDGE_FRAMES = 12  # of nothing, which a network takes for the edge of a recording
_HIGHEST_ADULT_PITCH = 230  # hertz
_TRACTS_ALONE = (0.94, 1.07)  # one word hardly shows its speaker's tract, so a wider change would make it another word
_NOISE_DECIBELS = (-1, 20)  # below the speech

# The share of utterances that each change is made to.
_SLOW = 0.07
_FAST = 0.1
_CHILD = 0.12
_BESIDE_NOISE = 0.05
_IN_NOISE = 0.42
_CODEC = 0.1
_IN_WORDS = 0.12
_LISTS_IN_WORDS = 0.75
_IN_PIECES = 0.06
_NOISE_ALONE = 0.08
_MADE_NOISE_ALONE = 0.015
# The share of word lists.
_NARROWBAND = 0.3
_TRIMMED = 0.35


class Everyday:
    """Alters aligned examples, anew in each epoch."""

    def __init__(self, noises: Noises, inventory: UnitInventory) -> None:
        self._noises = noises
        self._inventory = inventory
        self._lengths = np.zeros(len(inventory))

    def learn_lengths(self, examples: Sequence[Example]) -> None:
        """From their alignments as they now stand."""
        self._lengths = mean_lengths(examples, self._inventory)

    def pieces(self, example: Example, prior: MeanPrior | None, random: Generator) -> Iterator[tuple[Array, Array]]:
        """The network's inputs and their columns. Each piece is normalised by itself, as a recording is."""
        if example.columns is None:
            return
        in_words = _LISTS_IN_WORDS if is_word_list(example, self._inventory) else _IN_WORDS
        if random.random() < in_words and (words := word_list(example, self._inventory, self._lengths, random)):
            yield from self._words(*words, prior, random)
            return
        for piece, own in self._sentence(example.measured, example.columns, random):
            # Long pauses count in the normalisation, but teach little.
            kept = _near_sound(own, int(random.integers(*_PAUSE_FRAMES_KEPT)))
            if kept.any():
                yield network_inputs(piece, prior)[kept], np.where(own == _NOISE, _PAUSE, own)[kept]

    def _sentence(
        self, measured: Measurements, columns: Array, random: Generator
    ) -> Iterator[tuple[Measurements, Array]]:
        if random.random() < _SLOW:
            measured, columns = augment.slow_down_half(measured, columns, random)
        elif random.random() < _FAST:
            measured, columns = augment.hurry(measured, columns, random.uniform(1.15, 1.7))
        if random.random() < _BESIDE_NOISE:
            measured, columns = self._beside_noise(measured, columns, random)
        measured, columns = self._recorded(measured, columns, random)
        is_cut = random.random() < _IN_PIECES
        for span in augment.stretches(len(columns), _PIECE_FRAMES, random) if is_cut else [slice(None)]:
            yield measured[span], columns[span]
        frames = int(random.integers(*_NOISE_FRAMES))
        if random.random() < _NOISE_ALONE:
            yield augment.augment(self._noises.stretch(frames, random), np.full(frames, _NOISE), random)
        if random.random() < _MADE_NOISE_ALONE:
            yield augment.no_speech(frames, random), np.full(frames, _NOISE)

    def _words(
        self, measured: Measurements, columns: Array, prior: MeanPrior | None, random: Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Each word of a list as a recording of its own, with some quiet around it or trimmed as by a program."""
        measured, columns = self._recorded(measured, columns, random, _TRACTS_ALONE)
        if random.random() < _NARROWBAND:
            measured = augment.narrowband(measured, random)
        is_trimmed = random.random() < _TRIMMED
        edge = np.zeros((_EDGE_FRAMES, NUM_INPUTS), np.float32), np.full(_EDGE_FRAMES, _PAUSE)
        is_speech = np.concatenate([[False], columns // PARTS != SILENCE, [False]])
        yield edge
        for start, end in np.flatnonzero(np.diff(is_speech)).reshape(-1, 2):
            before, after = random.integers(-2, 3, 2) if is_trimmed else random.integers(_WORD_MARGIN, size=2)
            if len(own := columns[max(start - before, 0) : end + after]):
                yield network_inputs(measured[max(start - before, 0) : end + after], prior), own
                yield edge

    def _recorded(
        self, measured: Measurements, columns: Array, random: Generator, tracts: tuple[float, float] = augment.TRACTS
    ) -> tuple[Measurements, Array]:
        """By another speaker, in another place, through another microphone."""
        if random.random() < _CHILD and np.median(measured.f0[measured.f0 > 0].tolist() or 0) < _HIGHEST_ADULT_PITCH:
            measured = augment.shorter_tract(measured, random.uniform(1.08, 1.22))
        is_speech = columns // PARTS > SILENCE
        is_in_noise = random.random() < _IN_NOISE and is_speech.any()
        if is_in_noise:
            noise = self._noises.stretch(len(columns), random)
            measured = augment.in_noise(measured, is_speech, noise, random.uniform(*_NOISE_DECIBELS), random)
        measured, columns = augment.augment(measured, columns, random, 0.1 if is_in_noise else 0.3, tracts)
        if random.random() < _CODEC:
            measured = augment.compressed(measured, random)
        return measured, columns

    def _beside_noise(self, measured: Measurements, columns: Array, random: Generator) -> tuple[Measurements, Array]:
        frames = int(random.integers(*_NOISE_FRAMES))
        level = float(measured.power.mean()) * 10 ** random.uniform(-1.5, 0.5)
        parts = [
            (measured, columns),
            (augment.at_level(self._noises.stretch(frames, random), level), [_NOISE] * frames),
        ]
        if random.random() < 0.5:
            parts.reverse()
        return Measurements.joined([part for part, _ in parts]), np.concatenate([own for _, own in parts])


def _near_sound(columns: Array, reach: int) -> Array:
    """bool [frames]: all but the depths of pauses."""
    sounds = np.concatenate([[0], np.cumsum(columns // PARTS != SILENCE)])
    frames = np.arange(len(columns))
    return sounds[np.minimum(frames + reach + 1, len(columns))] > sounds[np.maximum(frames - reach, 0)]
