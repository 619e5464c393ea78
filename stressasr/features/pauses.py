"""Cutting a long recording in the middle of its deepest pauses, so that each piece can be decoded by itself."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stressasr.common.storage import Array
from stressasr.features.frames import HOP

UNCUT_FRAMES = 9000
_SHORTEST = 3000  # frames
_LONGEST = 6000  # frames
_PAUSE = 30  # frames


def frame_levels(samples: Array) -> Array:
    """The log of each whole frame's energy."""
    frames = samples[: len(samples) // HOP * HOP].reshape(-1, HOP)
    return np.log(np.einsum("fs,fs->f", frames, frames) - frames.sum(1) ** 2 / HOP * 0.999 + 1e-9)


def pieces(
    blocks: Iterable[Array], levels_of: Callable[[Array], Array] = frame_levels, step: int = HOP
) -> Iterator[Array]:
    """The blocks joined and cut again, a little at a time. A frame has `step` rows; the defaults suit audio."""
    rest = None
    for block in blocks:
        rest = block if rest is None else np.concatenate([rest, block])
        while len(rest) // step > UNCUT_FRAMES:
            levels = levels_of(rest[_SHORTEST * step : _LONGEST * step])
            cut = step * (_SHORTEST + int(np.convolve(levels, np.ones(_PAUSE), "valid").argmin()) + _PAUSE // 2)
            yield rest[:cut]
            rest = rest[cut:]
    if rest is not None:
        yield rest
