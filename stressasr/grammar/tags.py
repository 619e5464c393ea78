"""JSGF's tags. The search runs without them, and its words are then parsed to find theirs."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stressasr.grammar.acceptor import BACKOFF, Acceptor

TAG = "\t"  # begins a tag's symbol, as it does no word's


def without_tags(grammar: Acceptor) -> Acceptor:
    is_tag = np.array([*(word.startswith(TAG) for word in grammar.words), False])
    return replace(grammar, label=np.where(is_tag[grammar.label], BACKOFF, grammar.label))


def stored_form(grammar: Acceptor) -> dict[str, Any] | None:
    """For graph.json, if it has any tags. A JSGF grammar's one final state has no cost."""
    if not any(word.startswith(TAG) for word in grammar.words):
        return None
    names = [*grammar.words, ""]
    symbols = [names[label] for label in grammar.label.tolist()]
    arcs = zip(grammar.source.tolist(), grammar.target.tolist(), symbols, grammar.cost.tolist(), strict=True)
    return {"start": grammar.start, "end": int(grammar.final_cost.argmin()), "arcs": list(map(list, arcs))}


class Tagger:
    def __init__(self, stored: Mapping[str, Any], slots: Mapping[str, Collection[str]]) -> None:
        """`slots` has each one's phrases."""
        self._start = stored["start"]
        self._end = stored["end"]
        self._slots = {name: set(phrases) for name, phrases in slots.items()}
        self._leaving = defaultdict(list)
        for source, *arc in stored["arcs"]:
            self._leaving[source].append(arc)

    def tags_of(self, words: Sequence[str]) -> list[str]:
        """Those of the likeliest parse, in order; none if the words are no whole sentence."""
        waiting: list[tuple[float, int, int, tuple[str, ...]]] = [(0.0, self._start, 0, ())]
        done = set()
        while waiting:
            cost, state, position, tags = heapq.heappop(waiting)
            if (state, position) == (self._end, len(words)):
                return list(tags)
            if (state, position) in done:
                continue
            done.add((state, position))
            for target, symbol, own in self._leaving[state]:
                more = (symbol.removeprefix(TAG),) if symbol.startswith(TAG) else ()
                for reached in self._positions_after(symbol, words, position):
                    heapq.heappush(waiting, (cost + own, target, reached, tags + more))
        return []

    def _positions_after(self, symbol: str, words: Sequence[str], position: int) -> Iterator[int]:
        if not symbol or symbol.startswith(TAG):
            yield position
        elif symbol in self._slots:
            ends = range(position + 1, len(words) + 1)
            yield from (end for end in ends if " ".join(words[position:end]) in self._slots[symbol])
        elif words[position : position + 1] == [symbol]:
            yield position + 1
