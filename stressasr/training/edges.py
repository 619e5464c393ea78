"""Targets whose words begin and end where their sound does.

Mixtures see 40 ms to either side, so the frames of a pause that lie beside a word look unlike silence, and go to the
word. A network learns that habit from their alignments.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS, band_edges, emphasis
from stressasr.lexicon.units import SILENCE
from stressasr.training.examples import Example

_BROAD_BANDS = 8
_ABOVE_NOISE = 3.0  # times a broad band's power in the pauses
# The least power that is heard, as a share of the phone's stronger frames and of the utterance's loud ones.
_AT_ONSET = (1e-2, 1e-4)
_AT_OFFSET = (4e-2, 5e-4)  # more, since a room rings on
_STRONG = 75  # the percentile of a phone's frames
_LEAKAGE = 0.1  # of the next frame's power; a weaker frame has only the rim of its window on the sound
_SHORTEST_LAST_PHONE = 5  # frames, since a stop that is not released has no sound to go by


def tighten(examples: Iterable[Example]) -> None:
    for example in examples:
        if example.columns is not None:
            example.columns = tightened(example.columns, example.measured.power)


def tightened(columns: Array, power: Array) -> Array:
    """The alignment, with each pause widened as far as nothing of the phones beside it can be heard.

    Args:
        columns: int [frames].
        power: float32 [frames, NUM_BANDS].
    """
    is_pause = columns // PARTS == SILENCE
    if is_pause.all() or not is_pause.any():
        return columns
    level = _above_noise(power, is_pause)
    loud = np.percentile(level[~is_pause], 95)
    starts = np.flatnonzero((columns % PARTS == 0) & (np.diff(columns, prepend=-1) != 0))
    ends = np.append(starts[1:], len(columns))
    follows_pause = np.append(False, is_pause)[starts]
    precedes_pause = np.append(is_pause, False)[ends]
    moved = columns.copy()
    for phone in np.flatnonzero(~is_pause[starts] & (follows_pause | precedes_pause)):
        start, end = starts[phone], ends[phone]
        if len(np.unique(columns[start:end])) != PARTS or columns[end - 1] != columns[start] + PARTS - 1:
            continue  # a change of tempo has dropped a part
        first, last = start, end
        if follows_pause[phone]:
            first = min(start + _onset(level[start:end], loud), end - PARTS)
        if precedes_pause[phone]:
            last = min(max(start + _offset(level[start:end], loud), first + _SHORTEST_LAST_PHONE), end)
        moved[start:first] = SILENCE * PARTS + PARTS - 1
        moved[first:last] = _squeezed(columns[start:end], last - first)
        moved[last:end] = SILENCE * PARTS
    return moved


def _above_noise(power: Array, is_pause: Array) -> Array:
    """float [frames]: the power in the broad bands that stand clear of the pauses' noise."""
    broad = power @ _broad_bands()
    noise = np.median(broad[is_pause], axis=0)
    return np.where(broad > _ABOVE_NOISE * noise, broad - noise, 0).sum(1)


@cache
def _broad_bands() -> Array:
    """float32 [NUM_BANDS, _BROAD_BANDS]. With half the pre-emphasis, both a murmur and a hiss count."""
    members = np.eye(_BROAD_BANDS).repeat(NUM_BANDS // _BROAD_BANDS, axis=0)
    return (members / np.sqrt(emphasis(band_edges()[1:-1]))[:, None]).astype(np.float32)


def _onset(level: Array, loud: float) -> int:
    """Among one phone's frames, where the sound that leads into its strong ones begins. A breath is left out."""
    is_heard = _heard(level, loud, _AT_ONSET)
    if not is_heard.any():
        return len(level) // 2
    body = int(np.argmax(is_heard & (level >= np.percentile(level, _STRONG))))
    is_before = ~is_heard[:body] | (level[:body] < _LEAKAGE * level[1 : body + 1])
    return int(np.flatnonzero(is_before).max(initial=-1)) + 1


def _offset(level: Array, loud: float) -> int:
    """Where the last of its sound ends, so that a burst after a closure is kept."""
    is_heard = _heard(level, loud, _AT_OFFSET)
    return int(np.flatnonzero(is_heard)[-1]) + 1 if is_heard.any() else len(level) // 2


def _heard(level: Array, loud: float, shares: tuple[float, float]) -> Array:
    return level > max(shares[0] * np.percentile(level, _STRONG), shares[1] * loud)


def _squeezed(columns: Array, frames: int) -> Array:
    """One unit's columns in fewer frames. Each part keeps one, and its share of the rest."""
    spare = np.cumsum(np.bincount(columns % PARTS, minlength=PARTS) - 1)
    kept = np.round(spare * (frames - PARTS) / max(spare[-1], 1)).astype(int)
    return np.repeat(columns[0] + np.arange(PARTS), 1 + np.diff(kept, prepend=0))
