"""The arrays that the kernels work on.

`width` is the number of lanes, and `capacity` the most slots that may be active.
"""

from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.graph.graph import Graph, Overlay
from stressasr.search.cpu.lanes import Lanes, aligned
from stressasr.search.cpu.tokens import CELL, ENTRY, TOKEN


class Fst(NamedTuple):
    """The graph and its units' automata, which never change."""

    offsets: Array  # int32 [nodes + 1]: where each node's arcs begin
    arcs: Array  # ARC [arcs]
    overlay: Overlay
    entry: Array  # float32 [units, width]
    exit: Array  # float32 [units, width]
    forward: Array  # float32 [units, patterns, width]: the weights of the moves into each lane
    backward: Array  # float32 [units, patterns, width]: and of those out of it

    @classmethod
    def of(cls, graph: Graph, lanes: Lanes) -> "Fst":
        return cls(graph.offsets, graph.arcs, graph.overlay, lanes.entry, lanes.exit, lanes.forward, lanes.backward)


class LookAhead(NamedTuple):
    """For a path that has yet to read frame i of a block, the best that the rest of the block could add."""

    emitted: Array  # float32 [rows, columns + 1]: the scores, padded so that four can be loaded from any unit's first
    inside: Array  # float32 [rows, units, width]: for a path inside a unit
    on_entry: Array  # float32 [rows, units]: for one that is about to enter a unit
    at_node: Array  # float32 [rows]: the most for one between units

    @classmethod
    def empty(cls, rows: int, units: int, width: int) -> "LookAhead":
        return cls(
            emitted=np.zeros((rows, units * PARTS + 1), np.float32),
            inside=aligned((rows, units, width), np.float32),
            on_entry=np.empty((rows, units), np.float32),
            at_node=np.empty(rows, np.float32),
        )


class Slots(NamedTuple):
    """The active slots. Each has a cell, and that row of `scores` and `tags`."""

    cells: Array  # CELL [capacity]
    scores: Array  # float32 [capacity, width]
    tags: Array  # int32 [capacity, width]: the link of each lane's path
    active: Array  # int32 [capacity]: the cells in use
    free: Array  # int32 [capacity]: the others
    cell_of: Array  # int32 [slots]; -1 for a slot that is not active
    exits: Array  # TOKEN [capacity + 1]: the paths that left a unit in the last frame

    @classmethod
    def empty(cls, capacity: int, width: int, cell_of: Array) -> "Slots":
        return cls(
            cells=np.zeros(capacity, CELL),
            scores=aligned((capacity, width), np.float32),
            tags=aligned((capacity, width), np.int32),
            active=np.empty(capacity, np.int32),
            free=np.empty(capacity, np.int32),
            cell_of=cell_of,
            exits=np.empty(capacity + 1, TOKEN),
        )


class Nodes(NamedTuple):
    """Room for the paths between two frames. It is sized for the worst case; untouched pages cost no memory."""

    tokens: Array  # TOKEN [nodes]
    token_of: Array  # int32 [nodes]; -1 for a node that has none
    stack: Array  # int32 [arcs + 1]
    entries: Array  # ENTRY [arcs + 1]

    @classmethod
    def empty(cls, graph: Graph) -> "Nodes":
        return cls(
            tokens=np.empty(graph.num_nodes, TOKEN),
            token_of=np.full(graph.num_nodes, -1, np.int32),
            stack=np.empty(graph.num_arcs + 1, np.int32),
            entries=np.empty(graph.num_arcs + 1, ENTRY),
        )


class Workspace(NamedTuple):
    """The large arrays, which a search needs only while it advances. Live searches take turns in them."""

    tables: LookAhead
    nodes: Nodes
    cell_of: Array  # as in `Slots`
