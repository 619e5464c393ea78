"""Whisper's features: the logarithms of mel bands, at every 10 ms."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP, SAMPLE_RATE

_WINDOW = 400  # samples
_RANGE = 8  # powers of ten below the loudest band
# Slaney's (1998) scale is linear up to its knee, and logarithmic above.
_KNEE_HZ = 1000
_KNEE_MEL = 15
_LOG_STEP = np.log(6.4) / 27


def log_mel_bands(samples: Samples, frames: int, bands: int) -> Array:
    """[frames, bands], with silence after the samples."""
    padded = np.pad(np.pad(samples, (0, frames * HOP - len(samples))), _WINDOW // 2, "reflect")
    windowed = sliding_window_view(padded, _WINDOW)[::HOP][:frames] * np.hanning(_WINDOW + 1)[:-1]
    spectra = np.fft.rfft(windowed)
    levels = np.log10(np.maximum((spectra.real**2 + spectra.imag**2) @ mel_filters(bands).T, 1e-10))
    return (np.maximum(levels, levels.max() - _RANGE) + 4) / 4


@cache
def mel_filters(bands: int) -> Array:
    """[bands, bins]: triangles of equal area."""
    mels = np.linspace(0, _KNEE_MEL + np.log(SAMPLE_RATE / 2 / _KNEE_HZ) / _LOG_STEP, bands + 2)
    edges = _KNEE_HZ * np.where(mels < _KNEE_MEL, mels / _KNEE_MEL, np.exp(_LOG_STEP * (mels - _KNEE_MEL)))
    low, middle, high = edges[:-2, None], edges[1:-1, None], edges[2:, None]
    hertz = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)
    triangles = np.minimum((hertz - low) / (middle - low), (high - hertz) / (high - middle))
    return np.maximum(triangles, 0) * 2 / (high - low)
