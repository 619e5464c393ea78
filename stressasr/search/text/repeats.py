"""A text decoder cannot count a word that is said again and again. The first pass can."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from stressasr.search.reading import SpokenWord

_SLACK = 5  # frames
_SHORTEST_RUN = 3  # of the first pass's words, for its count to be trusted


def without_surplus_repeats(words: Sequence[SpokenWord], first_pass: Sequence[SpokenWord]) -> list[SpokenWord]:
    """Two of a word are one, where they share the frames of one word that the first pass found again and again."""
    repeated = _in_runs(first_pass)
    kept: list[SpokenWord] = []
    for word in words:
        if kept and word.word == kept[-1].word and any(_holds_both(one, kept[-1], word) for one in repeated):
            kept[-1] = replace(kept[-1], edges=np.append(kept[-1].edges[:-1], word.edges[-1]))
        else:
            kept.append(word)
    return kept


def _in_runs(words: Sequence[SpokenWord]) -> list[SpokenWord]:
    runs = (list(run) for _, run in groupby(words, lambda word: word.word))
    return [word for run in runs if len(run) >= _SHORTEST_RUN for word in run]


def _holds_both(outer: SpokenWord, first: SpokenWord, second: SpokenWord) -> bool:
    """A longer word may be the first pass's way to write both."""
    is_inside = outer.frames.start - _SLACK <= first.frames.start and second.frames.stop <= outer.frames.stop + _SLACK
    return is_inside and len(outer.syllables) <= len(first.syllables)
