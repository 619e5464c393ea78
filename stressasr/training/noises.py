"""Noise to train with: recordings, and the murmur and clatter that are made here because recordings of them are few."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.utterance import Utterance
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.inputs import Measurements
from stressasr.training import augment
from stressasr.training.measure import measure

_SHORTEST = 50  # frames
_MADE = 150  # of each kind
_MADE_FRAMES = 1000
_VOICES = (3, 10)  # in a murmur
_MURMUR = 0.25  # the share of stretches
_CLATTER = 0.15
_SECOND_NOISE = 0.35


def measure_noises(recordings: Sequence[Utterance]) -> list[Measurements]:
    noises = []
    for recording in progress(recordings, "measuring noise"):
        try:
            noises.append(measure(load_audio(recording, SAMPLE_RATE)))
        except StressAsrError as error:
            raise error.at(recording.label) from error
    noises = [noise for noise in noises if len(noise) >= _SHORTEST and noise.power.any()]
    if not noises:
        raise InputError("--noise needs a recording of half a second or more that is not silent")
    return noises


class Noises:
    """A supply of stretches of noise.

    Args:
        recordings: without speech.
        speech: the voices of the murmur. Without any there is none.
    """

    def __init__(self, recordings: Sequence[Measurements], speech: Sequence[Measurements] = ()) -> None:
        random = np.random.default_rng(0)
        voices = [voice for voice in speech if len(voice) >= _SHORTEST and voice.power.any()]
        murmurs = [_murmur(voices, random) for _ in range(_MADE if voices else 0)]
        clatters = [_clatter(random) for _ in range(_MADE)]
        self._noises = [*recordings, *murmurs, *clatters]
        # A long recording is drawn more often than a short one, but does not crowd it out.
        lengths = np.sqrt([len(noise) for noise in recordings])
        recorded = (1 - _MURMUR - _CLATTER) * lengths / lengths.sum()
        shares = np.concatenate([recorded, [_MURMUR / _MADE] * len(murmurs), [_CLATTER / _MADE] * _MADE])
        self._shares = shares / shares.sum()

    def stretch(self, frames: int, random: Generator) -> Measurements:
        """Of one noise or two, each at another speed, pitch and colour. Its mean power is 1."""
        noise = self._single(frames, random)
        if random.random() < _SECOND_NOISE:
            noise = augment.mixed(noise, augment.at_level(self._single(frames, random), 10 ** -random.random()))
        return augment.at_level(noise, 1.0)

    def _single(self, frames: int, random: Generator) -> Measurements:
        noise = self._noises[random.choice(len(self._noises), p=self._shares)]
        stretch = augment.shorter_tract(_looped(noise, frames, random), random.uniform(0.75, 1.3))
        return augment.at_level(augment.coloured(stretch, random), 1.0)


def _looped(sound: Measurements, frames: int, random: Generator) -> Measurements:
    source = random.integers(len(sound)) + np.arange(frames) * random.uniform(0.8, 1.25)
    return sound[source.astype(int) % len(sound)]


def _murmur(voices: Sequence[Measurements], random: Generator) -> Measurements:
    """Several people talk across a room, some nearer than others."""
    power = np.zeros((_MADE_FRAMES, NUM_BANDS), np.float32)
    nearest = Measurements(power, np.zeros(_MADE_FRAMES, np.float32))
    for index in random.integers(len(voices), size=random.integers(*_VOICES)):
        voice = augment.at_level(_looped(voices[index], _MADE_FRAMES, random), 10 ** random.normal(0, 0.3))
        nearest = augment.mixed(nearest, voice)
    is_voiced = np.repeat(random.random(_MADE_FRAMES // 10) < 0.4, 10)
    far = augment.reverberated(nearest.power, random, echoes=10 ** random.uniform(0, 0.7))
    return Measurements(far, nearest.f0 * is_voiced)


def _clatter(random: Generator) -> Measurements:
    """Things are struck, and ring at a few pitches each, over a hiss."""
    power = augment.hiss(_MADE_FRAMES, random) * 10 ** random.uniform(-2.5, -0.5)
    for _ in range(random.integers(3, 9)):
        strikes = (random.random(_MADE_FRAMES) < random.uniform(0.002, 0.02)) * random.lognormal(2, 1.2, _MADE_FRAMES)
        knock = _rung(strikes, random.uniform(0.6, 3))[:, None] * augment.hiss(_MADE_FRAMES, random)
        modes = (random.random(NUM_BANDS) < 0.1 * np.linspace(0.2, 1.5, NUM_BANDS)) * random.lognormal(1, 1, NUM_BANDS)
        ring = _rung(strikes, random.uniform(2, 15))[:, None] * np.convolve(modes, [0.3, 1, 0.3], "same")
        power = power + knock + random.random() * ring
    return Measurements(power.astype(np.float32), np.zeros(_MADE_FRAMES, np.float32))


def _rung(strikes: Array, decay_frames: float) -> Array:
    return np.convolve(strikes, np.exp(-np.arange(80) / decay_frames))[: len(strikes)]
