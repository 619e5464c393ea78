"""Which of a text decoder's tokens go on spelling an entry of a list. Case does not count."""

from bisect import bisect_left
from collections.abc import Iterable
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from stressasr.common.storage import Array
from stressasr.results.morphs import continues
from stressasr.text.vocabulary import Vocabulary

Entry = TypeVar("Entry")

_KEPT = 2000  # beginnings
_PAST_ALL = b"\xff"  # no UTF-8 has it


class Continuations(NamedTuple):
    tokens: Array  # int
    costs: Array  # the least of an entry that each of them leads to


def spelling_of(word: str) -> bytes:
    """In lower case, with the space before it. A morph that goes on with a word has none."""
    text = word[1:] if continues(word) else f" {word}"
    return text.lower().replace("_", " ").encode()


class Speller(Generic[Entry]):
    """Threads may share it.

    Args:
        entries: each with its letters, as `spelling_of` gives them, and its cost.
        vocabulary: the decoder's.
    """

    def __init__(self, entries: Iterable[tuple[bytes, Entry, float]], vocabulary: Vocabulary) -> None:
        rows = sorted(entries, key=lambda row: row[0])
        self._letters = [row[0] for row in rows]
        self._entries = [row[1] for row in rows]
        self._costs = [row[2] for row in rows]
        self._vocabulary = vocabulary
        self.continuations = lru_cache(_KEPT)(self._continuations)

    def spelt(self, letters: bytes) -> list[Entry]:
        """The entries that have exactly these letters."""
        return self._entries[self._between(letters, letters + b"\0")]

    def _continuations(self, letters: bytes) -> Continuations:
        """After these letters of an entry."""
        within = self._between(letters, letters + _PAST_ALL)
        costs: dict[int, float] = {}
        for whole, cost in zip(self._letters[within], self._costs[within], strict=True):
            for token in self._vocabulary.tokens_beginning(whole[len(letters) :]):
                costs[token] = min(cost, costs.get(token, np.inf))
        return Continuations(np.array(list(costs), int), np.array(list(costs.values()), float))

    def _between(self, first: bytes, end: bytes) -> slice:
        return slice(bisect_left(self._letters, first), bisect_left(self._letters, end))
