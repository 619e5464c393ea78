"""Small graphs put into a finished one, without compiling or sorting that again."""

from dataclasses import replace

import numpy as np

from stressasr.common.arrays import offsets_of
from stressasr.common.storage import Array
from stressasr.graph.graph import EPSILON, NO_OVERLAY, NO_WORD, Graph, Overlay, Transducer
from stressasr.lexicon.units import SILENCE

_MOST_COPIED_ARCS = 3_000_000


def root_of(graph: Graph) -> int:
    """The node that every history of an n-gram model backs off to."""
    return _back_offs(graph, graph.start)[-1][0]


def with_loop(graph: Graph, node: int, loop: Transducer) -> Graph:
    """The loop's start becomes the node. It is an overlay on the graph, which has none yet."""
    kept = (loop.source != loop.start) | (loop.unit != SILENCE)
    targets = np.where(loop.target == loop.start, node, graph.num_nodes + loop.target)
    source, target, unit, word, cost = (
        column[kept] for column in (loop.source, targets, loop.unit, loop.word, loop.cost)
    )
    own = Graph.of(Transducer(loop.start, source, target, unit, word, cost, loop.final_cost), graph.automata)
    own.arcs["slot"] += graph.num_slots
    overlay = Overlay(int(node), int(loop.start), own.offsets, own.arcs, own.arc_words)
    return replace(graph, num_slots=graph.num_slots + own.num_slots, overlay=overlay)


def merged(graph: Graph) -> Graph:
    """With its overlay in its own arrays, for k2 and for storing."""
    overlay = graph.overlay
    if not len(overlay.arcs):
        return graph
    sources = graph.sources_of(np.arange(len(graph.arcs), graph.num_arcs))
    columns = [sources, overlay.arcs["target"], overlay.arcs["unit"], overlay.arc_words, overlay.arcs["cost"]]
    plain = replace(graph, num_slots=int(overlay.arcs["slot"].min()), overlay=NO_OVERLAY)
    return _with_arcs(plain, columns, len(overlay.offsets) - 1, np.zeros(0, np.int64))


def with_slot_filled(graph: Graph, label: int, members: Transducer) -> Graph:
    """Each arc with this label, which takes no time, gives way to the members. Arcs to one node share a copy."""
    places = np.flatnonzero(graph.arc_words == label)
    sources = np.searchsorted(graph.offsets, places, "right") - 1
    targets = graph.arcs["target"][places]
    costs = graph.arcs["cost"][places]
    if len(np.unique(targets)) * len(members.source) > _MOST_COPIED_ARCS:
        # Only n-grams have so many. What follows a member then depends on the slot, and not on the word before it.
        shortest = [_back_offs(graph, target)[-2:][0] for target in targets.tolist()]
        targets = np.array([node for node, _ in shortest])
        costs = costs + np.array([cost for _, cost in shortest], np.float32)
    ends, copy_of = np.unique(targets, return_inverse=True)
    size = len(members.final_cost)
    firsts = graph.num_nodes + size * np.arange(len(ends))[:, None]
    entering = np.flatnonzero((members.source == members.start) & (members.unit != SILENCE))
    inner = np.flatnonzero(members.source != members.start)
    finals = np.flatnonzero(np.isfinite(members.final_cost))
    groups: list[tuple] = [
        (
            sources[:, None],
            firsts[copy_of] + members.target[entering],
            members.unit[entering],
            members.word[entering],
            costs[:, None] + members.cost[entering],
        ),
        (
            firsts + members.source[inner],
            firsts + members.target[inner],
            members.unit[inner],
            members.word[inner],
            members.cost[inner],
        ),
        (firsts + finals, ends[:, None], EPSILON, NO_WORD, members.final_cost[finals]),
    ]
    flat = [[column.ravel() for column in np.broadcast_arrays(*group)] for group in groups]
    return _with_arcs(graph, [np.concatenate(column) for column in zip(*flat, strict=True)], size * len(ends), places)


def with_rewards(graph: Graph, rewards: Array) -> Graph:
    """`rewards` has what is taken off the cost of each word."""
    fst = graph.transducer()
    return Graph.of(replace(fst, cost=fst.cost - np.append(rewards, 0)[fst.word]), graph.automata)


def _back_offs(graph: Graph, node: int) -> list[tuple[int, float]]:
    """The node and those that it backs off to, each with the cost of getting there."""
    chain = [(node, 0.0)]
    while len(chain) <= graph.num_nodes:
        own = slice(graph.offsets[chain[-1][0]], graph.offsets[chain[-1][0] + 1])
        found = graph.arcs[own][(graph.arcs["unit"][own] == EPSILON) & (graph.arc_words[own] == NO_WORD)]
        if not len(found):
            break
        chain.append((int(found[0]["target"]), chain[-1][1] + float(found[0]["cost"])))
    return chain


def _with_arcs(graph: Graph, columns: list[Array], more_nodes: int, dropped: Array) -> Graph:
    """`columns` are a Transducer's. New arcs that leave old nodes must take time."""
    final_cost = np.concatenate([graph.final_cost, np.full(more_nodes, np.inf, np.float32)])
    source, target, unit, word, cost = columns
    new = Graph.of(Transducer(graph.start, source, target, unit, word, cost, final_cost), graph.automata)
    new.arcs["slot"] += graph.num_slots
    places = np.full(len(new.arcs), len(graph.arcs))
    for node in np.flatnonzero(np.diff(new.offsets[: graph.num_nodes + 1])).tolist():
        old = graph.arcs[graph.offsets[node] : graph.offsets[node + 1]]
        own = slice(new.offsets[node], new.offsets[node + 1])
        order = np.where(old["unit"] == EPSILON, -np.inf, old["cost"])
        places[own] = graph.offsets[node] + np.searchsorted(order, new.arcs["cost"][own])
    arcs = np.insert(graph.arcs.view(np.complex128), places, new.arcs.view(np.complex128))  # plain types move faster
    words = np.insert(graph.arc_words, places, new.arc_words)
    offsets = np.pad(graph.offsets, (0, more_nodes), "edge") + new.offsets
    if len(dropped):
        moved = dropped + np.searchsorted(places, dropped, "right")
        arcs = np.delete(arcs, moved)
        words = np.delete(words, moved)
        offsets -= offsets_of(np.searchsorted(graph.offsets, dropped, "right") - 1, len(final_cost)).astype(np.int32)
    slots = graph.num_slots + new.num_slots
    return Graph(graph.start, offsets, arcs.view(graph.arcs.dtype), words, final_cost, slots, graph.automata)
