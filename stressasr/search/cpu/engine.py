"""The cpu engine: a beam search on LG in which each active unit's states advance as one vector.

Paths are pruned on their score so far plus a look-ahead: the best that the coming frames could add, were any
unit free to follow any other. Most paths that a plain beam would carry for several frames then never start.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.graph.graph import Graph
from stressasr.search.cpu.arrays import Fst, LookAhead, Nodes, Slots, Workspace
from stressasr.search.cpu.kernel import advance_kernel, look_ahead_kernel
from stressasr.search.cpu.lanes import ALIVE, Lanes
from stressasr.search.cpu.tokens import LINK, NO_LINK, TALLY, collect_links, last_tokens, trace_back
from stressasr.search.path import SEGMENT, BestPath

BLOCK = 96  # frames searched with one look-ahead table, which then fits the L2 cache
MARGIN = 20  # frames that the look-ahead sees past the block
UNIT_COST = 2.5  # the look-ahead's guess at what the grammar charges for a unit
# A path that ends within the lattice's beam may be further behind on the way. A narrow beam is asked for its speed.
_SEGMENT_MARGIN = 3.0
_NARROW = 4.0
_LINKS_BEFORE_COLLECTING = 1 << 19


class CpuEngine:
    name = "cpu"

    def __init__(self, graph: Graph, lanes: Lanes | None = None) -> None:
        """`lanes` saves time where many small graphs have the same automata."""
        self._graph = graph
        self._lanes = lanes or Lanes.of(graph.automata)
        self.visits = 0  # arcs scanned and slots advanced, for the benchmark
        self._idle: list[Search] = []  # a search's memory is used again, and never by two threads at once

    def search(self, scores: Array, beam: float, max_active: int, lattice_beam: float = 0.0) -> BestPath:
        if scores.ndim != 2 or scores.shape[1] != PARTS * self._graph.automata.num_units:
            raise ValueError(f"scores of shape {scores.shape} do not fit the graph")
        capacity = min(self._graph.num_slots, 4 * max_active)
        try:
            search = self._idle.pop()
        except IndexError:
            search = None
        if search is None or search.capacity != capacity:
            search = Search(self._graph, self._lanes, capacity, new_workspace(self._graph, self._lanes))
        margin = _SEGMENT_MARGIN if lattice_beam > _NARROW else _SEGMENT_MARGIN / 3
        search.begin(beam, lattice_beam and min(lattice_beam + margin, 1e9))
        search.advance(scores, len(scores), max_active)
        path = search.best_path()
        self.visits += search.tallies[0]["visits"]
        self._idle.append(search)
        return path

    def free_idle_memory(self) -> None:
        self._idle.clear()

    def search_all(self, batch: Sequence[Array], beam: float, max_active: int, lattice_beam: float) -> list[BestPath]:
        return [self.search(scores, beam, max_active, lattice_beam) for scores in batch]


def new_workspace(graph: Graph, lanes: Lanes) -> Workspace:
    tables = LookAhead.empty(BLOCK + MARGIN + 1, graph.automata.num_units, lanes.topology.width)
    return Workspace(tables, Nodes.empty(graph), np.full(graph.num_slots, -1, np.int32))


class Search:
    """One search under way, which may be given its scores a block at a time."""

    def __init__(self, graph: Graph, lanes: Lanes, capacity: int, workspace: Workspace) -> None:
        self.graph = graph
        self.capacity = capacity
        self._topology = lanes.topology
        self._fst = Fst.of(graph, lanes)
        self._tables = workspace.tables
        self._nodes = workspace.nodes
        self.slots = Slots.empty(capacity, lanes.topology.width, workspace.cell_of)
        self.links = np.empty(0, LINK)
        self._new_segments = np.empty(BLOCK * capacity, SEGMENT)
        self.tallies = np.zeros(1, TALLY)

    def enter(self, workspace: Workspace) -> None:
        """Go on in this workspace, which no other search may be in."""
        self._tables = workspace.tables
        self._nodes = workspace.nodes
        self.slots = self.slots._replace(cell_of=workspace.cell_of)
        active = self.slots.active[: self.tallies[0]["active"]]
        workspace.cell_of[self.slots.cells["slot"][active]] = active

    def leave(self) -> None:
        """Its workspace then has no trace of it."""
        slots = self.slots
        slots.cell_of[slots.cells["slot"][slots.active[: self.tallies[0]["active"]]]] = -1

    def begin(self, beam: float, segment_beam: float) -> None:
        self.leave()
        slots = self.slots
        slots.free[:] = np.arange(self.capacity)[::-1]
        slots.exits[0] = (self.graph.start, 0, NO_LINK)
        self.beam = float(min(beam, 1e9))
        self.tallies[:] = 0
        self.tallies["free"] = self.capacity
        self.tallies["exits"] = 1
        self.tallies["beam"] = self.beam
        self.segment_beam = float(segment_beam)
        self.segments = [np.zeros(0, SEGMENT)]
        self.offset = 0.0
        self.collect_at = _LINKS_BEFORE_COLLECTING

    def advance(self, scores: Array, frames: int, max_active: int) -> None:
        """Search the first `frames`. Later scores serve the look-ahead."""
        for start in range(0, frames, BLOCK):
            window = np.require(scores[start : start + BLOCK + MARGIN], np.float32, ["C", "W"])
            self._advance_block(window, min(BLOCK, frames - start), max_active)

    def _advance_block(self, window: Array, frames: int, max_active: int) -> None:
        self._make_room_for_links(frames * self.capacity + 1)
        look_ahead_kernel(self._topology)(window, self._fst, np.float32(UNIT_COST), self._tables)
        self.offset += advance_kernel(self._topology)(
            frames,
            self.beam,
            max_active,
            self._fst,
            self._tables,
            self.slots,
            self._nodes,
            self.links,
            self.tallies,
            self._new_segments,
            self.segment_beam,
        )
        if self.segment_beam:
            self.segments.append(self._new_segments[: self.tallies[0]["segments"]].copy())
            self.tallies[0]["segments"] = 0

    @contextmanager
    def trial(self, beam: float) -> Iterator[None]:
        """What is searched in the block, at this beam, is undone after it."""
        slots = self.slots
        tallies = self.tallies.copy()
        active = slots.active[: tallies[0]["active"]].copy()
        by_cell = [(array, array[active]) for array in (slots.cells, slots.scores, slots.tags)]
        lists = [(slots.free, slots.free.copy()), (slots.exits, slots.exits[: tallies[0]["exits"]].copy())]
        offset = self.offset
        collect_at = self.collect_at
        own_beam = self.beam
        self.collect_at = sys.maxsize
        self.beam = float(min(beam, own_beam))
        self.tallies["beam"] = np.minimum(tallies["beam"], self.beam)
        try:
            yield
        finally:
            self.leave()
            for array, rows in by_cell:
                array[active] = rows
            for array, items in [*lists, (slots.active, active)]:
                array[: len(items)] = items
            slots.cell_of[slots.cells["slot"][active]] = active
            self.tallies[:] = tallies
            self.offset = offset
            self.collect_at = collect_at
            self.beam = own_beam

    def collect(self) -> tuple[Array, Array]:
        """Drop dead links. Returns the active cells and the exits."""
        tally = self.tallies[0]
        active = self.slots.active[: tally["active"]]
        exits = self.slots.exits[: tally["exits"]]
        tally["links"] = collect_links(self.links, tally["links"], active, self.slots.scores, self.slots.tags, exits)
        return active, exits

    def _make_room_for_links(self, room: int) -> None:
        tally = self.tallies[0]
        if tally["links"] > self.collect_at:
            self.collect()
            self.collect_at = max(self.collect_at, 2 * tally["links"])
        if (used := tally["links"]) + room > len(self.links):
            grown = np.empty(2 * (used + room), LINK)
            grown[:used] = self.links[:used]
            self.links = grown

    def best_path(self) -> BestPath:
        graph = self.graph
        tally = self.tallies[0]
        room = (self._nodes.tokens, self._nodes.token_of, self._nodes.stack)
        tokens = last_tokens(graph.offsets, graph.arcs, graph.overlay, self.slots.exits, tally["exits"], *room)
        totals = tokens["score"] - graph.final_costs_at(tokens["node"])
        links = tokens["link"]
        complete = bool(np.isfinite(totals).any())
        if not complete:
            active = self.slots.active[: tally["active"]]
            totals = np.concatenate([self.slots.scores[active].ravel(), [ALIVE]])
            links = np.concatenate([self.slots.tags[active].ravel(), [NO_LINK]])
        best = int(totals.argmax())
        taken = self.links[trace_back(self.links, int(links[best]))]
        score = float(totals[best]) + self.offset if totals[best] > ALIVE else -np.inf
        edges = np.append(taken["frame"], tally["frame"])
        segments = np.concatenate(self.segments) if self.segment_beam else self.segments[0]
        return BestPath(taken["arc"].copy(), edges, score, complete, segments)
