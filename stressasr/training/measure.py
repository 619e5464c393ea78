"""Measuring training speech.

A checkpoint knows its data by the exact bits of the pitch tracks. So training goes on computing their autocorrelations
with torch, whose rounding differs from that of our own transform.
"""

import torch
from torch import Tensor

from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.filterbank import mel_power
from stressasr.features.frames import HOP, samples_under
from stressasr.features.inputs import Measurements
from stressasr.features.pitch import FFT_SIZE, LAGS, MIDDLE, WINDOW, track_pitch


def measure(samples: Samples) -> Measurements:
    return Measurements(mel_power(samples), track_pitch(samples, _correlate_frames))


def _correlate_frames(samples: Samples, first: int, last: int) -> tuple[Array, Array]:
    taper = torch.hann_window(WINDOW, periodic=False)
    frames = torch.from_numpy(samples_under(samples, WINDOW, first, last)).unfold(0, WINDOW, HOP)
    frames = (frames - frames.mean(1, keepdim=True)) * taper
    return frames[:, MIDDLE].abs().amax(1).numpy(), (_correlations(frames) / _correlations(taper[None])).numpy()


def _correlations(frames: Tensor) -> Tensor:
    spectrum = torch.fft.rfft(frames, FFT_SIZE)
    sums = torch.fft.irfft(spectrum * spectrum.conj(), FFT_SIZE)[:, :LAGS]
    return sums / sums[:, :1].clamp(min=1e-30)
