"""What acoustic models read: log-mel bands and van Dalen's (2005) stress features, normalised within the utterance.

In a long recording, "the utterance" is the ten seconds on either side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressasr.common.storage import Array
from stressasr.features.filterbank import NUM_BANDS, band_edges, emphasis, mel_power
from stressasr.features.pitch import interpolated_log_f0, track_pitch

STRESS_FEATURES = ("f0", "voiced", "intensity", "band1", "band2", "band3", "band4", "tilt1", "tilt2", "tilt3")
NUM_INPUTS = NUM_BANDS + 3 * len(STRESS_FEATURES)
_TILT_BANDS = (0, 500, 1000, 2000, 4000)
_POWER_SCALE = 0.4  # of natural logarithms, for a spread of about 1
_F0_SCALE = 4  # likewise
_BLOCK = 50  # frames
_BLOCKS_AROUND = 20
_FLOOR = 3e-7  # of the loudest frame's power, in each band: digital silence and empty bands then look alike
_ACTIVE = 1e-3  # frames weaker than this share of the loudest stay out of the means
_PRIOR_FRAMES = 120.0


@dataclass
class Measurements:
    """Before normalisation. Training alters these to make new examples."""

    power: Array  # float32 [frames, NUM_BANDS]
    f0: Array  # [frames], hertz; 0 where unvoiced

    @classmethod
    def of(cls, samples: Array, *, pitch: bool = True) -> "Measurements":
        power = mel_power(samples)
        return cls(power, track_pitch(samples) if pitch else np.zeros(len(power), np.float32))

    def __len__(self) -> int:
        return len(self.f0)

    def __getitem__(self, frames: slice | Array) -> "Measurements":
        return Measurements(self.power[frames], self.f0[frames])

    @staticmethod
    def joined(parts: "Sequence[Measurements]") -> "Measurements":
        return Measurements(np.concatenate([one.power for one in parts]), np.concatenate([one.f0 for one in parts]))


class MeanPrior(NamedTuple):
    """What the bands' means are before any speech is heard. The mean of one short word is mostly its vowel."""

    shape: Array  # float32 [NUM_BANDS]: each band's mean log power, less that of the intensity
    frames: float  # of speech, that it counts as

    @classmethod
    def of(cls, recordings: Sequence[Measurements]) -> "MeanPrior":
        means = []
        for measured in recordings:
            log_power, active = log_powers(measured.power, measured.power.sum(1).max())
            means.append(np.average(log_power, 0, active[:, 0]))
        mean = np.median(means, axis=0)
        return cls((mean[:NUM_BANDS] - mean[NUM_BANDS]).astype(np.float32), _PRIOR_FRAMES)

    def shrunk(self, means: Array, frames: Array | float) -> Array:
        """From the means of `log_powers` over so many frames of speech. Those of the bands' sums stay."""
        own = means[..., :NUM_BANDS]
        expected = self.shape + means[..., NUM_BANDS, None]
        moved = own + (expected - own) * (self.frames / (self.frames + frames))
        return np.concatenate([moved, means[..., NUM_BANDS:]], axis=-1, dtype=np.float32)


def network_inputs(measured: Measurements, prior: MeanPrior | None = None) -> Array:
    """float32 [frames, NUM_INPUTS]: the bands, then the stress features, their deltas and their second deltas."""
    level = _around(measured.power.sum(1, keepdims=True), np.maximum)
    log_power, active = log_powers(measured.power, level)
    voiced = (measured.f0 > 0).astype(np.float32)[:, None]
    log_f0 = interpolated_log_f0(measured.f0)[:, None]
    means = _means(log_power, active)
    if prior is not None:
        means = prior.shrunk(means, _around(active, np.add))
    return assembled(log_power - means, log_f0 - _means(log_f0, voiced + 1e-6), voiced)


def log_powers(power: Array, level: Array) -> tuple[Array, Array]:
    """Of the bands and then their sums, beside the loudest frame's power; and each frame's weight in their means."""
    relative = power / (level + np.float32(1e-20))
    active = np.minimum((relative.sum(1, keepdims=True) + 1e-9) / _ACTIVE, 1)
    relative += _FLOOR
    return np.log(np.hstack([relative, relative @ _band_sums()])), active


def assembled(log_power: Array, log_f0: Array, voiced: Array) -> Array:
    """The inputs, from logarithms that have lost their means."""
    scaled = _POWER_SCALE * log_power
    intensities = scaled[:, NUM_BANDS:]
    f0 = np.clip(_F0_SCALE * log_f0, -3, 3)
    stress = np.hstack([f0, voiced, intensities, intensities[:, 2:] - intensities[:, 1:-1]])
    change = 3 * deltas(stress)
    return np.hstack([scaled[:, :NUM_BANDS], stress, change, 3 * deltas(change)]).astype(np.float32, copy=False)


def physical_prosody(features: Array) -> Array:
    """From [frames, STRESS_FEATURES] to intensity and tilt in dB, and pitch in semitones, all from their means.

    Tilt is the level from 1 to 2 kHz less that below 500 Hz.
    """
    f0, intensity, low, high = (features[:, STRESS_FEATURES.index(n)] for n in ("f0", "intensity", "band1", "band3"))
    decibels = 10 / np.log(10) / _POWER_SCALE
    semitones = 12 / np.log(2) / _F0_SCALE
    return np.stack([decibels * intensity, decibels * (high - low), semitones * f0], 1)


def formant_loudness(measured: Measurements) -> Array:
    """[frames]: the bands that hold a vowel's formants, compressed as the ear does and summed."""
    return measured.power ** np.float32(0.3) @ _formant_weights()


@cache
def _formant_weights() -> Array:
    centres = band_edges()[1:-1]
    return (emphasis(centres) ** -0.3 * ((centres > 200) & (centres < 3500))).astype(np.float32)


def deltas(values: Array) -> Array:
    """The slope over five frames, [frames, features]."""
    padded = np.concatenate([values[:1], values[:1], values, values[-1:], values[-1:]])
    return (2 * (padded[4:] - padded[:-4]) + padded[3:-1] - padded[1:-3]) / 10


@cache
def _band_sums() -> Array:
    """float32 [NUM_BANDS, 5]: total intensity, then the four tilt bands, with the pre-emphasis undone."""
    centres = band_edges()[1:-1]
    inside = [(low <= centres) & (centres < high) for low, high in zip(_TILT_BANDS, _TILT_BANDS[1:], strict=False)]
    sums = np.stack([np.ones(NUM_BANDS), *inside], axis=1) / emphasis(centres)[:, None]
    return sums.astype(np.float32)


def _means(values: Array, weights: Array) -> Array:
    return _around(values * weights, np.add) / _around(weights, np.add)


def _around(values: Array, operation: np.ufunc) -> Array:
    """The sum or maximum of each column over each frame's surroundings; one row if all frames share them."""
    frames = len(values)
    if frames <= _BLOCK * _BLOCKS_AROUND:
        return operation.reduce(values, keepdims=True)
    blocks = operation.reduceat(values, np.arange(0, frames, _BLOCK))
    padded = np.pad(blocks, ((_BLOCKS_AROUND, _BLOCKS_AROUND), (0, 0)))
    surroundings = operation.reduce(sliding_window_view(padded, 2 * _BLOCKS_AROUND + 1, axis=0), axis=2)
    return surroundings.repeat(_BLOCK, axis=0)[:frames]
