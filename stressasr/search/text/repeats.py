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
    repeated = [word for run in _runs(first_pass) for word in run]
    kept: list[SpokenWord] = []
    for word in words:
        if kept and word.word == kept[-1].word and any(_holds_both(one, kept[-1], word) for one in repeated):
            kept[-1] = replace(kept[-1], edges=np.append(kept[-1].edges[:-1], word.edges[-1]))
        else:
            kept.append(word)
    return kept


def with_missing_repeats(words: Sequence[SpokenWord], first_pass: Sequence[SpokenWord]) -> list[SpokenWord]:
    """Where the decoder repeats a word too, but leaves some of the first pass's copies bare, those are added."""
    added = []
    for run in _runs(first_pass):
        own = [word for word in words if word.word == run[0].word and any(_overlap(word, one) for one in run)]
        if len(own) > 1:
            bare = [one for one in run if not any(_overlap(one, word) for word in words)]
            added += [replace(own[-1], syllables=one.syllables, units=one.units, edges=one.edges) for one in bare]
    return sorted([*words, *added], key=lambda word: word.frames.start)


def _runs(words: Sequence[SpokenWord]) -> list[list[SpokenWord]]:
    runs = (list(run) for _, run in groupby(words, lambda word: word.word))
    return [run for run in runs if len(run) >= _SHORTEST_RUN]


def _overlap(one: SpokenWord, other: SpokenWord) -> bool:
    return one.frames.start < other.frames.stop and other.frames.start < one.frames.stop


def _holds_both(outer: SpokenWord, first: SpokenWord, second: SpokenWord) -> bool:
    """A longer word may be the first pass's way to write both."""
    is_inside = outer.frames.start - _SLACK <= first.frames.start and second.frames.stop <= outer.frames.stop + _SLACK
    return is_inside and len(outer.syllables) <= len(first.syllables)
