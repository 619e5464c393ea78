"""Giving the breath before a word back to its pause.

A network hears the coming word too, and so may take a breath for a drawn-out first consonant, as in THE or HE. It then
still gives silence some chance, which it does not in a consonant that is really long.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE
from stressasr.search.reading import SpokenWord

_LONGEST = 12  # frames of a first consonant that is left as it is
_SHORTEST = PARTS  # frames that it keeps
_LEAST_SILENCE = 0.02  # the posterior of a frame that may be a pause


def without_breaths(words: Sequence[SpokenWord], log_posteriors: Array) -> list[SpokenWord]:
    return [_without_breath(word, log_posteriors) for word in words]


def _without_breath(word: SpokenWord, log_posteriors: Array) -> SpokenWord:
    start, end = word.edges[:2]
    if end - start <= _LONGEST or not word.syllables[0].onset:
        return word
    silence = np.exp(log_posteriors[start : end - _SHORTEST, PARTS * SILENCE : PARTS * (SILENCE + 1)]).sum(1)
    quiet = np.flatnonzero(silence > _LEAST_SILENCE)
    if 2 * len(quiet) < min(len(silence), _LONGEST):
        return word
    return replace(word, edges=np.append(start + quiet[-1] + 1, word.edges[1:]))
