"""Mel filterbank power."""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from stressasr.common.storage import Array
from stressasr.features.frames import SAMPLE_RATE, count_frames, windows

NUM_BANDS = 64
_WINDOW, _FFT = 400, 512
_LOWEST, _HIGHEST = 40.0, 7700.0
_PRE_EMPHASIS = 0.97
_FRAMES_AT_ONCE = 1000


def band_edges() -> Array:
    """Hertz, [NUM_BANDS + 2]: band b rises from edge b to a peak at edge b + 1, and falls to edge b + 2."""
    low, high = np.log1p(np.array([_LOWEST, _HIGHEST]) / 700)
    return 700 * np.expm1(np.linspace(low, high, NUM_BANDS + 2))


def emphasis(hertz: Array) -> Array:
    """The power gain of pre-emphasis."""
    return np.abs(1 - _PRE_EMPHASIS * np.exp(-2j * np.pi * hertz / SAMPLE_RATE)) ** 2


@cache
def _filters(device: torch.device) -> Tensor:
    hertz, edges = np.fft.rfftfreq(_FFT, 1 / SAMPLE_RATE), band_edges()
    triangles = np.stack([np.interp(hertz, edges[b : b + 3], [0, 1, 0]) for b in range(NUM_BANDS)], axis=1)
    return torch.tensor(triangles * emphasis(hertz)[:, None], dtype=torch.float32, device=device)


def mel_power(samples: Array, device: torch.device) -> Tensor:
    """float32 [frames, NUM_BANDS], pre-emphasised."""
    total = count_frames(len(samples))
    taper = torch.hann_window(_WINDOW, periodic=False, device=device)
    power = torch.empty(total, NUM_BANDS, device=device)
    for first in range(0, total, _FRAMES_AT_ONCE):
        last = min(first + _FRAMES_AT_ONCE, total)
        spectrum = torch.fft.rfft(windows(samples, _WINDOW, first, last, device) * taper, _FFT)
        power[first:last] = (spectrum.real.square() + spectrum.imag.square()) @ _filters(device)
    return power
