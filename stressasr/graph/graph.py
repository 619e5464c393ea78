"""The search graph: LG over units, with H kept apart as the units' automata."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stressasr.common.arrays import offsets_of
from stressasr.common.storage import Array
from stressasr.duration.automata import UnitAutomata

EPSILON = -1  # the unit of an arc that takes no time
NO_WORD = -1

# Arcs with one unit and one target have the same future, so they share a slot: one copy of the unit's automaton.
ARC = np.dtype([("cost", "f4"), ("unit", "i4"), ("slot", "i4"), ("target", "i4")])


@dataclass
class Transducer:
    """Units in, words out, as parallel arrays in any order. Costs are negative natural logarithms."""

    start: int
    source: Array
    target: Array
    unit: Array  # or EPSILON
    word: Array  # or NO_WORD
    cost: Array
    final_cost: Array  # [nodes]; inf where a node is not final

    def with_arcs(self, source: Any, target: Any, unit: Any, word: Any, cost: Any) -> "Transducer":
        """A copy with more arcs, given as arrays or single values. Nodes that they add are not final."""
        old = (self.source, self.target, self.unit, self.word, self.cost)
        new = np.broadcast_arrays(source, target, unit, word, cost)
        source, target, unit, word, cost = (np.concatenate(pair) for pair in zip(old, new, strict=True))
        added = max(0, int(max(source.max(), target.max())) + 1 - len(self.final_cost))
        final_cost = np.concatenate([self.final_cost, np.full(added, np.inf, np.float32)])
        return Transducer(self.start, source, target, unit, word, cost, final_cost)


class Overlay(NamedTuple):
    """A few nodes and arcs on top of a graph, which then need not be copied. Their numbers follow the graph's own."""

    node: int  # of the graph, which gains the arcs of `start`; none of those is an epsilon
    start: int  # among the overlay's nodes
    offsets: Array  # int32 [its nodes + 1]
    arcs: Array  # ARC [its arcs]
    arc_words: Array  # int32 [its arcs]


NO_OVERLAY = Overlay(-1, 0, np.zeros(1, np.int32), np.zeros(0, ARC), np.zeros(0, np.int32))


@dataclass(frozen=True)
class Graph:
    """A node's arcs lie together: epsilons first, and then from the cheapest up. Epsilons form no cycle.

    The arrays leave out the overlay, and the methods that look things up take it in. `splice.merged` makes one of both.
    """

    start: int
    offsets: Array  # int32 [nodes + 1]
    arcs: Array  # ARC [arcs]
    arc_words: Array  # int32 [arcs]
    final_cost: Array  # float32 [nodes]
    num_slots: int
    automata: UnitAutomata
    overlay: Overlay = NO_OVERLAY

    @classmethod
    def of(cls, fst: Transducer, automata: UnitAutomata) -> "Graph":
        order = np.lexsort((fst.cost, fst.unit != EPSILON, fst.source))
        arcs = np.zeros(len(order), ARC)
        arcs["cost"], arcs["unit"], arcs["target"] = fst.cost[order], fst.unit[order], fst.target[order]
        timed = arcs["unit"] != EPSILON
        keys = arcs["target"][timed].astype(np.int64) * automata.num_units + arcs["unit"][timed]
        slots, arcs["slot"][timed] = np.unique(keys, return_inverse=True)
        offsets = offsets_of(fst.source, len(fst.final_cost)).astype(np.int32)
        words, final_cost = fst.word[order].astype(np.int32), fst.final_cost.astype(np.float32)
        return cls(fst.start, offsets, arcs, words, final_cost, len(slots), automata)

    @property
    def num_nodes(self) -> int:
        return len(self.final_cost) + len(self.overlay.offsets) - 1

    @property
    def num_arcs(self) -> int:
        return len(self.arcs) + len(self.overlay.arcs)

    def arcs_at(self, arcs: Array) -> Array:
        """ARC, for each of these arcs' numbers."""
        return _taken(self.arcs, self.overlay.arcs, arcs)

    def words_at(self, arcs: Array) -> Array:
        return _taken(self.arc_words, self.overlay.arc_words, arcs)

    def final_costs_at(self, nodes: Array) -> Array:
        return _taken(self.final_cost, np.full(len(self.overlay.offsets) - 1, np.inf, np.float32), nodes)

    def sources_of(self, arcs: Array) -> Array:
        """The node that each of these arcs leaves."""
        arcs = arcs.astype(np.int32)
        sources = np.searchsorted(self.offsets, arcs, "right") - 1
        is_overlaid = arcs >= len(self.arcs)
        own = np.searchsorted(self.overlay.offsets, arcs[is_overlaid] - len(self.arcs), "right") - 1
        sources[is_overlaid] = np.where(own == self.overlay.start, self.overlay.node, len(self.final_cost) + own)
        return sources

    def arcs_from(self, node: int) -> Iterator[tuple[Array, Array]]:
        """The node's arcs with their words: those of the graph, and then those of the overlay."""
        if node < len(self.final_cost):
            own = slice(self.offsets[node], self.offsets[node + 1])
            yield self.arcs[own], self.arc_words[own]
        place = self.overlay.start if node == self.overlay.node else node - len(self.final_cost)
        if place >= 0:
            own = slice(self.overlay.offsets[place], self.overlay.offsets[place + 1])
            yield self.overlay.arcs[own], self.overlay.arc_words[own]

    def sources(self) -> Array:
        if len(self.overlay.arcs):
            raise ValueError("a graph with an overlay must be merged first")
        return np.repeat(np.arange(self.num_nodes, dtype=np.int32), np.diff(self.offsets))

    def transducer(self) -> Transducer:
        target, unit, cost = (np.array(self.arcs[name]) for name in ("target", "unit", "cost"))
        return Transducer(self.start, self.sources(), target, unit, self.arc_words, cost, self.final_cost)


def _taken(own: Array, overlaid: Array, indices: Array) -> Array:
    """For records, `take` is far faster than an index."""
    if not len(overlaid):
        return own.take(indices)
    taken = own.take(indices, mode="clip")
    is_overlaid = indices >= len(own)
    taken[is_overlaid] = overlaid.take(indices[is_overlaid] - len(own))
    return taken
