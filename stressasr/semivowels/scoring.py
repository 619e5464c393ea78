"""Events against aligned phones, tabulated as in Espy-Wilson's (1987) Tables 5.1 and 5.8."""

import numpy as np

from stressasr.common.storage import Array
from stressasr.semivowels.rules import UNCLASSIFIED

SOUNDS = ("w", "l", "r", "y", "nasals", "voiced", "voiceless", "vowels")
SEMIVOWELS = 4  # the first so many
TOKEN = np.dtype([("start", "f8"), ("end", "f8"), ("sound", "i1"), ("utterance", "i4")])
_MARGIN = 0.01 + 1e-6


def outcomes(tokens: Array, times: Array, classes: Array) -> Array:
    """For each token, the class of the event nearest its middle, or UNCLASSIFIED. Both are in order of time.

    A semivowel has a margin of 10 ms on either side, and an event that falls there counts against no other sound.
    """
    is_semivowel = tokens["sound"] < SEMIVOWELS
    found, own = np.full(len(tokens), UNCLASSIFIED), tokens[is_semivowel]
    found[is_semivowel] = _nearest(own, _MARGIN, times, classes)
    before = np.searchsorted(own["start"] - _MARGIN, times)
    free = times > np.append(-np.inf, own["end"] + _MARGIN)[before]
    found[~is_semivowel] = _nearest(tokens[~is_semivowel], 0, times[free], classes[free])
    return found


def _nearest(tokens: Array, margin: float, times: Array, classes: Array) -> Array:
    middles, padded = (tokens["start"] + tokens["end"]) / 2, np.concatenate([[-np.inf], times, [np.inf]])
    after = np.searchsorted(padded, middles)
    nearest = after - (middles - padded[after - 1] <= padded[after] - middles)
    inside = (tokens["start"] - margin <= padded[nearest]) & (padded[nearest] < tokens["end"] + margin)
    return np.where(inside, np.pad(classes, 1)[nearest], UNCLASSIFIED)
