"""JSGF's tags, and the rules that a sentence passes through. The search runs without them, and its words are parsed."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stressasr.grammar.acceptor import BACKOFF, Acceptor

TAG = "\t"  # begins a tag's symbol, as it does no word's
ENTRY = "\n"  # likewise, before the name of a rule that begins
EXIT = "\r"  # the symbol where the innermost rule ends
_MARKS = (TAG, ENTRY, EXIT)


def without_tags(grammar: Acceptor) -> Acceptor:
    is_tag = np.array([*(word.startswith(TAG) for word in grammar.words), False])
    return replace(grammar, label=np.where(is_tag[grammar.label], BACKOFF, grammar.label))


def stored_form(grammar: Acceptor) -> dict[str, Any] | None:
    """For graph.json, if it has any tags or marks of rules. A JSGF grammar's one final state has no cost."""
    if not any(word.startswith(_MARKS) for word in grammar.words):
        return None
    names = [*grammar.words, ""]
    symbols = [names[label] for label in grammar.label.tolist()]
    arcs = zip(grammar.source.tolist(), grammar.target.tolist(), symbols, grammar.cost.tolist(), strict=True)
    return {"start": grammar.start, "end": int(grammar.final_cost.argmin()), "arcs": list(map(list, arcs))}


class Meaning(NamedTuple):
    """Each is None if the grammar has none at all."""

    tags: list[str] | None
    slots: dict[str, str] | None  # each rule's words; of all its passes, if it has several


class Tagger:
    def __init__(self, stored: Mapping[str, Any], slots: Mapping[str, Collection[str]]) -> None:
        """`slots` has each one's phrases."""
        self._start = stored["start"]
        self._end = stored["end"]
        self._slots = {name: set(phrases) for name, phrases in slots.items()}
        self._leaving = defaultdict(list)
        for source, *arc in stored["arcs"]:
            self._leaving[source].append(arc)
        self._kinds = {symbol[:1] for _, _, symbol, _ in stored["arcs"]}

    def meaning_of(self, words: Sequence[str]) -> Meaning:
        """By the likeliest parse. It is empty if the words are no whole sentence."""
        tags = []
        inside: list[tuple[str, int]] = []  # the rules, each with its first word
        said: dict[str, list[str]] = {}
        for symbol, position in self._marks_of(words) if words else ():
            if symbol.startswith(TAG):
                tags.append(symbol.removeprefix(TAG))
            elif symbol.startswith(ENTRY):
                inside.append((symbol.removeprefix(ENTRY), position))
                said.setdefault(inside[-1][0], [])
            else:
                name, first = inside.pop()
                said[name] += words[first:position]
        slots = {name: " ".join(own) for name, own in said.items() if own}
        return Meaning(tags if TAG in self._kinds else None, slots if ENTRY in self._kinds else None)

    def _marks_of(self, words: Sequence[str]) -> tuple[tuple[str, int], ...]:
        """Each with the number of words before it."""
        waiting: list[tuple[float, int, int, tuple[tuple[str, int], ...]]] = [(0.0, self._start, 0, ())]
        done = set()
        while waiting:
            cost, state, position, marks = heapq.heappop(waiting)
            if (state, position) == (self._end, len(words)):
                return marks
            if (state, position) in done:
                continue
            done.add((state, position))
            for target, symbol, own in self._leaving[state]:
                more = ((symbol, position),) if symbol.startswith(_MARKS) else ()
                for reached in self._positions_after(symbol, words, position):
                    heapq.heappush(waiting, (cost + own, target, reached, marks + more))
        return ()

    def _positions_after(self, symbol: str, words: Sequence[str], position: int) -> Iterator[int]:
        if not symbol or symbol.startswith(_MARKS):
            yield position
        elif symbol in self._slots:
            ends = range(position + 1, len(words) + 1)
            yield from (end for end in ends if " ".join(words[position:end]) in self._slots[symbol])
        elif words[position : position + 1] == [symbol]:
            yield position + 1


def joined_slots(parts: Sequence[Mapping[str, str] | None]) -> dict[str, str] | None:
    """Those of several sentences, as if each rule had been passed through again."""
    given = [slots for slots in parts if slots is not None]
    names = dict.fromkeys(name for slots in given for name in slots)
    return {name: " ".join(slots[name] for slots in given if name in slots) for name in names} if given else None
