"""The frame clock. Frame t stands for the time from t to t + 1 hundredths of a second, and is centred on it."""

from functools import cache

import numpy as np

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
    covered = samples[max(begin, 0) : end]
    return np.require(np.pad(covered, padding, "reflect") if any(padding) else covered, np.float32, ["C", "W"])


@cache
def hann_taper(length: int) -> Array:
    return np.hanning(length).astype(np.float32)
