"""The frame clock. Frame t stands for the time from t to t + 1 hundredths of a second, and is centred on it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressasr.common.storage import Array

SAMPLE_RATE = 16_000  # hertz
FRAMES_PER_SECOND = 100
FRAME_SECONDS = 1 / FRAMES_PER_SECOND
HOP = SAMPLE_RATE // FRAMES_PER_SECOND  # samples


def count_frames(num_samples: int) -> int:
    return (num_samples + HOP // 2) // HOP


def samples_under(samples: Array, length: int, first: int, last: int) -> Array:
    """float32: all that these frames' windows cover, mirrored past the recording's ends."""
    begin = first * HOP + (HOP - length) // 2
    end = begin + (last - first - 1) * HOP + length
    padding = (max(-begin, 0), max(end - len(samples), 0))
    return np.pad(samples[max(begin, 0) : end], padding, "reflect").astype(np.float32, copy=False)


def tapered_windows(samples: Array, taper: Array, first: int, last: int) -> Array:
    """float32 [last - first, len(taper)]: these frames' samples less their mean, times the taper."""
    windows = sliding_window_view(samples_under(samples, len(taper), first, last), len(taper))[::HOP]
    centred = windows - windows.mean(1, keepdims=True)
    centred *= taper
    return centred


def hann_taper(length: int) -> Array:
    return np.hanning(length).astype(np.float32)
