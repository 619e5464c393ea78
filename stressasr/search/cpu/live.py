"""The cpu engine on scores that are still coming."""

from dataclasses import replace

import numpy as np

from stressasr.common.storage import Array
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.units import UnitInventory
from stressasr.search.cpu.engine import Search
from stressasr.search.cpu.lanes import DEAD, Lanes
from stressasr.search.cpu.tokens import NO_LINK, shared_lengths, trace_back
from stressasr.search.path import BestPath
from stressasr.search.reading import SpokenWord, spoken_words

PATIENCE = 150  # frames


class LiveSearch:
    """A word is certain once every living path has it, or once it ended PATIENCE ago on the best path.

    Paths that lack it are then dropped, so it can never change. Without that, rivals would live on through any pause.
    """

    def __init__(self, graph: DecodingGraph, inventory: UnitInventory, beam: float, max_active: int) -> None:
        self._graph = graph
        self._inventory = inventory
        self._max_active = max_active
        lg = graph.lg
        self._search = Search(lg, Lanes.of(lg.automata), min(lg.num_slots, 4 * max_active))
        self._search.begin(beam, 0)
        self._continued = False

    def advance(self, scores: Array, frames: int) -> list[SpokenWord]:
        """Search the first `frames`, and give the words that have become certain."""
        search = self._search
        search.advance(scores, frames, self._max_active)
        active, exits = search.collect()
        if not len(active):
            return []
        leader = active[search.slots.cells["peak"][active].argmax()]
        now = search.tallies[0]["frame"]
        chain = trace_back(search.links, search.slots.tags[leader, search.slots.scores[leader].argmax()])
        taken = search.links[chain]
        shared = shared_lengths(search.links, search.tallies[0]["links"], chain)
        living = np.append(search.slots.tags[active], exits["link"])
        agreed = shared[living[living != NO_LINK]].min(initial=len(chain))
        settled = max(agreed, np.searchsorted(taken["frame"], now - PATIENCE, "right"))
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

    def finish(self, scores: Array) -> list[SpokenWord]:
        self._search.advance(scores, len(scores), self._max_active)
        return self._words(self._search.best_path())

    def _words(self, path: BestPath) -> list[SpokenWord]:
        return spoken_words(self._graph, self._inventory, replace(path, continued=self._continued))
