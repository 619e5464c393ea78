"""Vowel edges where a phonetician would put them: at the steepest change of loudness in the formants' range.

The network knows which phone is which, but learnt its boundaries from other automatic alignments. Word edges
stay: moving them too took them further from the Montreal Forced Aligner's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.search.reading import SpokenWord

_REACH = 15  # frames that an edge may move
# Edges near the network's are preferred. It is less sure of a start in slow speech, so that spread is a share of the
# two phones' length. An end's is a few frames, since a vowel may also fade steeply long before it ends.
_START_SPREAD = 0.2
_END_SPREAD = 3
_CLEAR_STEP = 0.1  # of the vowel's peak. Beside most glides and liquids there is none, and the edge stays.


def snap_to_landmarks(words: Sequence[SpokenWord], loudness: Array) -> list[SpokenWord]:
    if not words:
        return []
    is_vowel = np.array(
        [n == len(s.onset) for word in words for s in word.syllables for n in range(len(s.phones))], np.int64
    )
    starts, ends = (np.concatenate([word.edges[part] for word in words]) for part in (slice(-1), slice(1, None)))
    last = np.cumsum([len(word.units) for word in words])
    left = np.setdiff1d(np.flatnonzero(np.diff(is_vowel)), last - 1)
    right = left + 1
    peaks = np.maximum.reduceat(np.append(loudness, 0), np.column_stack([starts, ends]).ravel())[::2]
    shifts = np.arange(-_REACH, _REACH + 1)
    around = np.clip(ends[left, None] + np.arange(-_REACH - 2, _REACH + 2), 0, len(loudness) - 1)
    level = loudness[around] / (peaks[left + is_vowel[right], None] + 1e-20)
    # A vowel begins with its first weak pulses, but rings on after its last. Squared, the ringing counts for little.
    level = np.where(is_vowel[right, None], level, -(level**2))
    steps = (level[:, 3:] + level[:, 2:-1] - level[:, 1:-2] - level[:, :-3]) / 2
    spread = np.where(is_vowel[right], _START_SPREAD * (ends[right] - starts[left]), _END_SPREAD)
    steps *= np.exp(-((shifts / spread[:, None]) ** 2) / 2)
    spare = np.maximum(ends - starts - PARTS, 0)
    at_start = np.where(np.isin(np.arange(len(spare)), left), spare // 2, spare)  # shared, if both edges can move
    at_end = spare - np.where(np.isin(np.arange(len(spare)), right), at_start, 0)
    steps[(-shifts > at_end[left, None]) | (shifts > at_start[right, None])] = 0
    ends[left] += np.where(steps.max(1) >= _CLEAR_STEP, shifts[steps.argmax(1)], 0)
    starts[right] = ends[left]
    return [
        replace(word, edges=np.append(starts[end - len(word.units) : end], ends[end - 1]))
        for word, end in zip(words, last, strict=True)
    ]
