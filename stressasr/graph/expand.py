"""H∘LG written out in full, one frame an arc, for k2 and for other toolkits' decoders.

Its states are the graph's nodes, and then each slot's copy of its unit's states. A unit's last frame is read on
the way into a node, so that leaving a unit needs no epsilon.
"""

from typing import NamedTuple

import numpy as np

from stressasr.common.arrays import gather_rows, offsets_of
from stressasr.common.memory import require_memory
from stressasr.common.storage import Array
from stressasr.graph.graph import EPSILON, NO_WORD, Graph

NO_ARC = -1
_BYTES_PER_ARC = 110


class Expanded(NamedTuple):
    """Arcs are int32 and float32 arrays, sorted by source. State 0 is the start, and node n is state n + 1."""

    source: Array
    target: Array
    label: Array  # the column of the scores + 1; 0 for an epsilon
    cost: Array
    origin: Array  # the graph's arc that begins here, or NO_ARC
    final_cost: Array


class _Closure(NamedTuple):
    """For each node, the nodes where a path that reaches it may go on."""

    offsets: Array
    node: Array
    cost: Array
    labelled: Array  # the epsilon on the way that outputs a word, or NO_ARC


def expand(graph: Graph, fold_epsilons: bool, keep_words: bool = False) -> Expanded:
    """With `fold_epsilons`, each epsilon path moves back into the arcs that leave the unit before it.

    Removing epsilons in the usual way, forwards, would copy the unigram state's arcs to every history. With
    `keep_words`, an arc that takes in an epsilon with a word has that for its origin; a word has only one such arc.
    """
    automata, arcs = graph.automata, graph.arcs
    size, columns = len(automata.parts), automata.columns + 1
    moves = np.argwhere(np.isfinite(automata.transitions).any(0))
    estimate = graph.num_slots * (len(moves) + size + 4) + len(arcs)
    require_memory(
        estimate * _BYTES_PER_ARC,
        f"the expanded graph, of about {estimate:,} arcs,",
        lambda _: "use the cpu engine, which needs none, or `--duration hmm`, or prune the language model",
    )
    closure = _closure(graph, fold_epsilons)
    parts: list[list[Array]] = []

    def add(*columns: Array | int) -> None:
        source, target, label, cost, origin = np.broadcast_arrays(*columns)
        keep = np.isfinite(cost)
        typed = zip((source, target, label, cost, origin), ("i4", "i4", "i4", "f4", "i4"), strict=True)
        parts.append([column[keep].astype(dtype) for column, dtype in typed])

    def read_frame(source: Array, slot: Array, state: int, cost: Array, origin: Array) -> None:
        """Arcs into one state of the slots, and, if it can be a unit's last, on to the nodes beyond."""
        unit = slot_unit[slot]
        add(source, 1 + graph.num_nodes + slot * size + state, columns[unit, state], cost, origin)
        if np.isfinite(automata.exit[:, state]).any():
            row, at = gather_rows(closure.offsets, slot_target[slot])
            leaving = cost[row] - automata.exit[unit[row], state] + closure.cost[at]
            origins = (
                np.where(closure.labelled[at] == NO_ARC, origin[row], closure.labelled[at])
                if keep_words
                else origin[row]
            )
            add(source[row], 1 + closure.node[at], columns[unit[row], state], leaving, origins)

    # The start state has a copy of the arcs that can come first.
    _, at = gather_rows(closure.offsets, np.array([graph.start]))
    row, first_arcs = gather_rows(graph.offsets, closure.node[at])
    origin = np.concatenate([first_arcs, np.arange(len(arcs))])
    source = np.concatenate([np.zeros_like(first_arcs), 1 + graph.sources()])
    cost = np.concatenate([closure.cost[at][row], np.zeros(len(arcs))]) + arcs["cost"][origin]
    timed = arcs["unit"][origin] != EPSILON
    if not fold_epsilons:
        add(source[~timed], 1 + arcs["target"][origin[~timed]], 0, cost[~timed], origin[~timed])
    source, cost, origin = source[timed], cost[timed], origin[timed]
    slot_unit, slot_target = np.zeros((2, graph.num_slots), np.int32)
    slot_unit[arcs["slot"][origin]], slot_target[arcs["slot"][origin]] = arcs["unit"][origin], arcs["target"][origin]

    for state in np.flatnonzero(np.isfinite(automata.entry).any(0)).tolist():
        read_frame(source, arcs["slot"][origin], state, cost - automata.entry[arcs["unit"][origin], state], origin)
    slots, no_arcs = np.arange(graph.num_slots), np.full(graph.num_slots, NO_ARC)
    for before, after in moves.tolist():
        inside = 1 + graph.num_nodes + slots * size + before
        read_frame(inside, slots, after, -automata.transitions[slot_unit, before, after], no_arcs)

    order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
    source, target, label, cost, origin = (np.concatenate(column)[order] for column in zip(*parts, strict=True))
    start_final = (closure.cost[at] + graph.final_cost[closure.node[at]]).min(initial=np.inf)
    final_cost = np.concatenate([[start_final], graph.final_cost, np.full(graph.num_slots * size, np.inf)])
    return Expanded(source, target, label, cost, origin, final_cost.astype(np.float32))


def _closure(graph: Graph, follow_epsilons: bool) -> _Closure:
    nodes = np.arange(graph.num_nodes)
    unlabelled = np.full(graph.num_nodes, NO_ARC, np.int32)
    if not follow_epsilons:
        return _Closure(np.arange(graph.num_nodes + 1), nodes, np.zeros(graph.num_nodes), unlabelled)
    places = np.flatnonzero(graph.arcs["unit"] == EPSILON).astype(np.int32)
    epsilons = graph.arcs[places]
    offsets = offsets_of(graph.sources()[places], graph.num_nodes)
    places[graph.arc_words[places] == NO_WORD] = NO_ARC
    layers = [(nodes, nodes, np.zeros(graph.num_nodes), unlabelled)]
    while len(layers[-1][0]):
        begin, node, cost, labelled = layers[-1]
        row, at = gather_rows(offsets, node)
        further = cost[row] + epsilons["cost"][at]
        layers.append(_cheapest(begin[row], epsilons["target"][at], further, np.maximum(labelled[row], places[at])))
    begin, node, cost, labelled = _cheapest(*(np.concatenate(column) for column in zip(*layers, strict=True)))
    is_useful = ((np.diff(graph.offsets) > np.diff(offsets)) | np.isfinite(graph.final_cost))[node]
    return _Closure(
        offsets_of(begin[is_useful], graph.num_nodes), node[is_useful], cost[is_useful], labelled[is_useful]
    )


def _cheapest(begin: Array, end: Array, cost: Array, labelled: Array) -> tuple[Array, Array, Array, Array]:
    """The cheapest path for each pair of ends, sorted."""
    order = np.lexsort((cost, end, begin))
    first = order[(np.diff(begin[order], prepend=-1) != 0) | (np.diff(end[order], prepend=-1) != 0)]
    return begin[first], end[first], cost[first], labelled[first]
