"""Arrays of samples from a caller, of any type and layout, as mono float32."""

from collections.abc import Sequence

import numpy as np
import soxr

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.limits import MAX_SECONDS, check_long_enough, check_size

Samples = Array  # float32 [samples], mono
GivenSamples = Array | Sequence[float] | Sequence[Sequence[float]]

_MOST_CHANNELS = 8  # in a chunk whose layout is not yet known
_MIXED_AT_ONCE = 1600  # frames


def convert_samples(given: GivenSamples, given_rate: int, rate: int, channel: int | None = None) -> Samples:
    """All channels are mixed, unless one is named."""
    frames = as_frames(given)
    check_size(given_rate, len(frames), MAX_SECONDS)
    samples = to_mono(frames, channel)
    if given_rate != rate:
        samples = soxr.resample(samples, given_rate, rate)
    check_long_enough(len(samples), rate)
    return within_full_scale(samples)


def as_bytes(given: object) -> bytes | None:
    """None unless it is bytes of some kind. NumPy would take those for 8-bit samples."""
    if isinstance(given, bytes | bytearray) or (isinstance(given, memoryview) and given.itemsize == 1):
        return bytes(given)
    return None


def as_frames(given: GivenSamples) -> Array:
    """float32 [frames, channels]. The channels lie along the shorter axis."""
    values = _as_floats(given)
    return values if len(values) > values.shape[1] or not values.size else values.T


def _as_floats(given: GivenSamples) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:  # rows of different lengths
        values = np.asarray(None)
    if values.ndim not in (1, 2) or values.dtype.kind not in "iuf":
        raise InputError("audio must be a path, a file, or an array of numbers with one or two dimensions")
    if values.dtype.kind != "f" and values.dtype.itemsize == 8:
        values = values / 2.0**15  # no recording has 64 bits: these are Python's integers, around 16-bit samples
    elif values.dtype.kind != "f":
        half_range = 2.0 ** (8 * values.dtype.itemsize - 1)
        values = values / half_range - (values.dtype.kind == "u")
    values = finite(values.astype(np.float32))
    return values if values.ndim == 2 and values.size else values.reshape(-1, 1)


def to_mono(frames: Array, channel: int | None) -> Samples:
    if channel is None:
        return downmix(frames)
    check_channel(channel, range(frames.shape[1]))
    return np.ascontiguousarray(frames[:, channel])


def check_channel(channel: int, present: Sequence[int]) -> None:
    if channel not in present:
        raise InputError(f"no channel {channel}: the recording has only {', '.join(map(str, present))}")


def downmix(frames: Array) -> Samples:
    if frames.shape[1] == 1:
        return frames[:, 0]
    with np.errstate(over="ignore", invalid="ignore"):
        mixed = frames.mean(1)
        energies = np.square(frames).sum(0)
        # Channels of opposite polarity, as a miswired cable gives, cancel each other.
        cancelled = np.square(mixed).sum() < 0.05 * energies.mean()
    return frames[:, energies.argmax()].copy() if cancelled else mixed


def finite(samples: Array) -> Array:
    if not np.isfinite(samples).all():
        raise InputError("the audio has samples that are NaN or infinite; export it again")
    return samples


def within_full_scale(samples: Samples) -> Samples:
    peak = max(samples.max(), -samples.min())
    return samples / peak if peak > 4 else samples  # floats on an integer's scale


class ChunkMixer:
    """Live chunks of any size to mono samples, which do not depend on where the chunks were cut."""

    def __init__(self, channel: int | None) -> None:
        self._channel = channel
        self._layout: tuple[int, int] | None = None  # the axis of the channels, and their number
        self._waiting = np.zeros((0, 1), np.float32)

    @property
    def frames_waiting(self) -> int:
        return len(self._waiting)

    def mix(self, chunk: GivenSamples) -> Samples:
        values = _as_floats(chunk)
        if not values.size:
            return np.zeros(0, np.float32)
        frames = values if self._channel_axis(values.shape) == 1 else values.T
        ready = []
        if frames.shape[1] == self._waiting.shape[1]:
            frames = np.concatenate([self._waiting, frames])
        else:
            ready.append(self.flush())
        if frames.shape[1] == 1 or self._channel is not None:
            return np.concatenate([*ready, to_mono(frames, self._channel)])
        whole = len(frames) - len(frames) % _MIXED_AT_ONCE
        ready += [downmix(frames[first : first + _MIXED_AT_ONCE]) for first in range(0, whole, _MIXED_AT_ONCE)]
        self._waiting = frames[whole:]
        return np.concatenate([np.zeros(0, np.float32), *ready])

    def flush(self) -> Samples:
        frames = self._waiting
        self._waiting = frames[:0]
        return downmix(frames)

    def _channel_axis(self, shape: tuple[int, ...]) -> int:
        """A chunk of one or two frames does not show it, so it is that of the chunks before, or else the last."""
        if self._layout is None or shape[self._layout[0]] != self._layout[1]:
            axis = 1 if shape[1] <= max(shape[0], _MOST_CHANNELS) else 0
            self._layout = (axis, shape[axis])
        return self._layout[0]
