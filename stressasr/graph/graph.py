"""The search graph: LG over units, with H kept apart as the units' automata."""

from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True)
class Graph:
    """A node's arcs lie together: epsilons first, and then from the cheapest up. Epsilons form no cycle."""

    start: int
    offsets: Array  # int32 [nodes + 1]
    arcs: Array  # ARC [arcs]
    arc_words: Array  # int32 [arcs]
    final_cost: Array  # float32 [nodes]
    num_slots: int
    automata: UnitAutomata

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
        return len(self.final_cost)

    def sources(self) -> Array:
        return np.repeat(np.arange(self.num_nodes, dtype=np.int32), np.diff(self.offsets))

    def transducer(self) -> Transducer:
        target, unit, cost = (np.array(self.arcs[name]) for name in ("target", "unit", "cost"))
        return Transducer(self.start, self.sources(), target, unit, self.arc_words, cost, self.final_cost)
