"""A decoding graph read as the grammar that it was made from: which words may come next, and at what cost.

Only LG is stored, with its slots filled and its hotwords in it. Its arcs without a word are epsilons here.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stressasr.common.arrays import gather_rows
from stressasr.common.storage import Array
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import NO_WORD
from stressasr.lexicon.units import SILENCE

WordState = tuple[tuple[int, float], ...]  # the nodes that some words lead to, each with its cost above the cheapest

_KEPT = 20_000  # regions, and states


class Region(NamedTuple):
    """What lies between a node and the next word's label, or the next boundary between words."""

    labels: Array  # int [arcs], in order
    targets: Array  # int [arcs]
    costs: Array  # float [arcs], from the node
    exits: dict[int, float]  # the boundaries
    final_cost: float


class WordGraph:
    """An acceptor of words that is made deterministic as it is read. Threads may share it."""

    def __init__(self, graph: DecodingGraph) -> None:
        self._graph = graph.merged().lg
        self.words = graph.words
        self.start: WordState = ((int(self._graph.start), 0.0),)
        self._labels = {word: label for label, word in enumerate(graph.words)}
        self._is_boundary = np.zeros(self._graph.num_nodes, bool)
        self._is_boundary[self._graph.sources_of(np.flatnonzero(self._graph.arcs["unit"] == SILENCE))] = True
        self.region = lru_cache(_KEPT)(self._region)
        self.reached = lru_cache(_KEPT)(self._reached)
        self.after = lru_cache(_KEPT)(self._after)

    def final_cost(self, state: WordState) -> float:
        """Infinite where no sentence ends."""
        return min(cost + self.region(node).final_cost for node, cost in self.reached(state).items())

    def _after(self, state: WordState, word: str) -> tuple[float, WordState] | None:
        """The word's cost and the next state, or None if it may not come here."""
        label = self._labels.get(word, NO_WORD)
        costs: dict[int, float] = {}
        for node, so_far in self.reached(state).items():
            region = self.region(node)
            own = slice(*np.searchsorted(region.labels, [label, label + 1]))
            for target, cost in zip(region.targets[own].tolist(), region.costs[own].tolist(), strict=True):
                costs[target] = min(so_far + cost, costs.get(target, np.inf))
        if not costs:
            return None
        least = min(costs.values())
        return least, tuple((node, round(costs[node] - least, 4)) for node in sorted(costs))

    def _reached(self, state: WordState) -> dict[int, float]:
        """The nodes whose regions the next word may come from, with their costs."""
        costs = dict(state)
        waiting = list(costs)
        while waiting:
            node = waiting.pop()
            for boundary, cost in self.region(node).exits.items():
                if boundary != node and costs[node] + cost < costs.get(boundary, np.inf):  # a pause leads back
                    costs[boundary] = costs[node] + cost
                    waiting.append(boundary)
        return costs

    def _region(self, node: int) -> Region:
        """It is walked a whole layer of arcs at a time. Every loop passes a boundary, so the walk ends."""
        graph = self._graph
        nodes = np.array([node])
        costs = np.zeros(1)
        found = []
        exits: dict[int, float] = {}
        final_cost = np.inf
        while len(nodes):
            final_cost = min(final_cost, float((costs + graph.final_cost[nodes]).min()))
            owners, arcs = gather_rows(graph.offsets, nodes)
            labels = graph.arc_words[arcs]
            targets = graph.arcs["target"][arcs]
            costs = costs[owners] + graph.arcs["cost"][arcs]
            has_word = labels != NO_WORD
            found.append((labels[has_word], targets[has_word], costs[has_word]))
            nodes, costs = _cheapest(targets[~has_word], costs[~has_word])
            is_exit = self._is_boundary[nodes]
            for boundary, cost in zip(nodes[is_exit].tolist(), costs[is_exit].tolist(), strict=True):
                exits[boundary] = min(cost, exits.get(boundary, np.inf))
            nodes, costs = nodes[~is_exit], costs[~is_exit]
        labels, targets, costs = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(labels, kind="stable")
        return Region(labels[order], targets[order], costs[order], exits, final_cost)


def _cheapest(nodes: Array, costs: Array) -> tuple[Array, Array]:
    """Each node once, with its least cost."""
    order = np.argsort(costs, kind="stable")
    distinct, firsts = np.unique(nodes[order], return_index=True)
    return distinct, costs[order[firsts]]
