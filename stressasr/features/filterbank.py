"""Mel filterbank power."""

from functools import cache

import numpy as np

from stressasr.common.storage import Array
from stressasr.features.frames import HOP, SAMPLE_RATE, count_frames, hann_taper, samples_under
from stressasr.features.spectra import power_spectra

NUM_BANDS = 64
_WINDOW = 400  # samples
_FFT = 512  # samples
_LOWEST = 40.0  # hertz
_HIGHEST = 7700.0  # hertz
_PRE_EMPHASIS = 0.97
_FRAMES_AT_ONCE = 256


def band_edges() -> Array:
    """Hertz, [NUM_BANDS + 2]: band b rises from edge b to a peak at edge b + 1, and falls to edge b + 2."""
    low, high = np.log1p(np.array([_LOWEST, _HIGHEST]) / 700)
    return 700 * np.expm1(np.linspace(low, high, NUM_BANDS + 2))


def emphasis(hertz: Array) -> Array:
    """The power gain of pre-emphasis."""
    return np.abs(1 - _PRE_EMPHASIS * np.exp(-2j * np.pi * hertz / SAMPLE_RATE)) ** 2


@cache
def _filters() -> Array:
    """float32 [bins, NUM_BANDS]."""
    hertz = np.linspace(0, SAMPLE_RATE / 2, _FFT // 2 + 1)
    edges = band_edges()
    triangles = np.stack([np.interp(hertz, edges[b : b + 3], [0, 1, 0]) for b in range(NUM_BANDS)], axis=1)
    return (triangles * emphasis(hertz)[:, None]).astype(np.float32)


def mel_power(samples: Array) -> Array:
    """float32 [frames, NUM_BANDS], pre-emphasised."""
    total = count_frames(len(samples))
    taper = hann_taper(_WINDOW)
    power = np.empty((total, NUM_BANDS), np.float32)
    for first in range(0, total, _FRAMES_AT_ONCE):
        last = min(first + _FRAMES_AT_ONCE, total)
        power[first:last] = power_spectra(samples_under(samples, _WINDOW, first, last), HOP, taper, _FFT) @ _filters()
    return power
