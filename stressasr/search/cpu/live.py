"""The cpu engine on scores that are still coming."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.search.cpu.arrays import Workspace
from stressasr.search.cpu.engine import Search, new_workspace
from stressasr.search.cpu.lanes import DEAD, Lanes
from stressasr.search.cpu.tokens import NO_LINK, shared_lengths, trace_back
from stressasr.search.path import BestPath
from stressasr.search.reading import SpokenWord, epsilon_paths, spoken_words

PATIENCE = 150  # frames
_GUESSING_SHARE = 0.7  # of the beam


class Prospects(NamedTuple):
    may_end: bool
    may_go_on: bool


class LiveSearch:
    """A word is certain once every living path has it, or once it ended PATIENCE ago on the best path.

    Paths that lack it are then dropped, so it can never change. Without that, rivals would live on through any pause.
    The searches of one graph share its `idle` workspaces, which saves memory and keeps them in the processor's cache.
    """

    def __init__(
        self, graph: DecodingGraph, inventory: UnitInventory, beam: float, max_active: int, idle: list[Workspace]
    ) -> None:
        self._graph = graph
        self._inventory = inventory
        self._max_active = max_active
        self._idle = idle
        self._lanes = Lanes.of(graph.lg.automata)
        workspace = self._free_workspace()
        self._search = Search(graph.lg, self._lanes, min(graph.lg.num_slots, 4 * max_active), workspace)
        idle.append(workspace)
        self._beam = beam
        self.begin()

    def _free_workspace(self) -> Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            return new_workspace(self._graph.lg, self._lanes)

    @contextmanager
    def _working(self) -> Iterator[None]:
        """After an error the workspace is not given back, since its state is unknown."""
        workspace = self._free_workspace()
        self._search.enter(workspace)
        yield
        self._search.leave()
        self._idle.append(workspace)

    def begin(self) -> None:
        """At the graph's start, and at frame 0."""
        with self._working():
            self._search.begin(self._beam, 0)
        self._continued = False

    def advance(self, scores: Array, frames: int, patience: int = PATIENCE) -> list[SpokenWord]:
        """Search the first `frames`, and give the words that have become certain."""
        search = self._search
        with self._working():
            search.advance(scores, frames, self._max_active)
        active, exits = search.collect()
        if not len(active):
            return []
        now = search.tallies[0]["frame"]
        chain = self._leaders_chain()
        taken = search.links[chain]
        shared = shared_lengths(search.links, search.tallies[0]["links"], chain)
        living = np.append(search.slots.tags[active], exits["link"])
        agreed = shared[living[living != NO_LINK]].min(initial=len(chain))
        settled = max(agreed, np.searchsorted(taken["frame"], now - patience, "right"))
        words = self._words(BestPath(taken["arc"].copy(), np.append(taken["frame"], now), 0, False))
        # The arc after a word must be settled too, since only that shows where the word ends.
        words = [word for word in words if settled and word.edges[-1] <= taken["frame"][settled - 1]]
        if words:
            root = np.searchsorted(taken["frame"], words[-1].edges[-1])
            search.slots.scores[active] = np.where(
                shared[search.slots.tags[active]] > root, search.slots.scores[active], DEAD
            )
            exits["score"][shared[exits["link"]] <= root] = DEAD
            search.links["previous"][chain[root]] = NO_LINK
            self._continued = True
        return words

    def peek(self, scores: Array) -> list[SpokenWord]:
        """The uncertain words of the best path, were these the next scores. The search stays as it is."""
        with self._working(), self._search.trial(_GUESSING_SHARE * self._beam):
            self._search.advance(scores, len(scores), self._max_active)
            taken = self._search.links[self._leaders_chain()]
            edges = np.append(taken["frame"], self._search.tallies[0]["frame"])
        return self._words(BestPath(taken["arc"].copy(), edges, 0, False))

    def finish(self, scores: Array) -> tuple[list[SpokenWord], bool]:
        """The words that are left, and whether the graph allows an end there."""
        with self._working():
            self._search.advance(scores, len(scores), self._max_active)
            path = self._search.best_path()
        return self._words(path), path.complete

    def prospects(self) -> Prospects:
        """Of the best path, which should be in a pause."""
        graph = self._graph.lg
        chain = self._leaders_chain()
        node = int(graph.arcs_at(self._search.links["arc"][chain[-1:]])["target"][0]) if len(chain) else graph.start
        nodes = list(epsilon_paths(graph, node))
        may_go_on = any((arcs["unit"] > SILENCE).any() for one in nodes for arcs, _ in graph.arcs_from(one))
        return Prospects(bool(np.isfinite(graph.final_costs_at(np.array(nodes))).any()), may_go_on)

    def _leaders_chain(self) -> Array:
        slots = self._search.slots
        active = slots.active[: self._search.tallies[0]["active"]]
        if not len(active):
            return np.zeros(0, np.int64)
        leader = active[slots.cells["peak"][active].argmax()]
        return trace_back(self._search.links, int(slots.tags[leader, slots.scores[leader].argmax()]))

    def _words(self, path: BestPath) -> list[SpokenWord]:
        return spoken_words(self._graph, self._inventory, replace(path, continued=self._continued))
