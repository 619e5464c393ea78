"""The frame clock. Frame t stands for the time from t to t + 1 hundredths of a second, and is centred on it."""

import numpy as np
import torch
from torch import Tensor

from stressasr.common.storage import Array

SAMPLE_RATE = 16_000
FRAMES_PER_SECOND = 100
HOP = SAMPLE_RATE // FRAMES_PER_SECOND


def count_frames(num_samples: int) -> int:
    return (num_samples + HOP // 2) // HOP


def windows(samples: Array, length: int, first: int, last: int, device: torch.device) -> Tensor:
    """float32 [last - first, length]: these frames' samples less their mean, mirrored past the recording's ends."""
    begin = first * HOP + (HOP - length) // 2
    end = begin + (last - first - 1) * HOP + length
    padding = (max(-begin, 0), max(end - len(samples), 0))
    piece = np.pad(samples[max(begin, 0) : end], padding, "reflect")
    frames = torch.from_numpy(piece).to(device, torch.float32).unfold(0, length, HOP)
    return frames - frames.mean(1, keepdim=True)
