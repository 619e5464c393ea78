"""From the segments that either engine kept to a word lattice.

A segment says only that a slot was held from one frame to another. Here every arc of the graph into that slot is
tried, so paths that the search merged come apart again.
"""

import threading
from functools import cached_property

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import EPSILON, NO_WORD, Overlay
from stressasr.lexicon.units import SILENCE
from stressasr.search.cpu.tokens import arc_numbers, count_layers
from stressasr.search.lattice.acyclic import costs_from_both_ends
from stressasr.search.lattice.lattice import PHONE, WORD_ARC, Lattice
from stressasr.search.path import SEGMENT, BestPath
from stressasr.search.segments import segment_scores

# An arc of the lattice of units.
_STEP = np.dtype(
    [(name, "i8") for name in ("source", "target", "unit", "word")] + [("graph", "f8"), ("acoustic", "f8")]
)
# A word under way: from the state `origin`, by `step` after the partial word `previous`. `next` lists a state's.
_PARTIAL = np.dtype(
    [(name, "i4") for name in ("origin", "word", "previous", "step", "next", "phones")]
    + [("graph", "f8"), ("acoustic", "f8")]
)


class LatticeBuilder:
    def __init__(self, graph: DecodingGraph) -> None:
        self._graph = graph.lg
        self._words = graph.words
        self._marks = threading.local()  # as large as the graph, so made once for each thread

    @cached_property
    def _between_words(self) -> Array:
        """bool [nodes]. Determinization moves the labels, but a silence can only come between words."""
        found = np.zeros(self._graph.num_nodes, bool)
        for first, arcs in ((0, self._graph.arcs), (len(self._graph.arcs), self._graph.overlay.arcs)):
            found[self._graph.sources_of(first + np.flatnonzero(arcs["unit"] == SILENCE))] = True
        return found

    def build(self, scores: Array, path: BestPath, beam: float) -> Lattice:
        """The path must be complete."""
        own = np.empty(len(path.arcs), SEGMENT)
        own["arc"] = path.arcs
        own["start"] = path.edges[:-1]
        own["end"] = path.edges[1:]
        nodes, frames, steps = self._unit_lattice(scores, np.concatenate([path.segments, own]))
        source, target = (steps[name].astype(np.int32) for name in ("source", "target"))
        costs = steps["graph"] + steps["acoustic"]
        before, after = costs_from_both_ends(len(nodes), source, target, costs, False)
        limit = after[0] + min(beam, 1e9)
        steps = steps[before[source] + costs + after[target] <= limit]
        is_edge = np.append(self._between_words[nodes[:-1]], True)
        arcs, phones = _join_words(steps, is_edge, frames, before, after, limit)
        return Lattice(self._words, frames, arcs[np.argsort(arcs["source"], kind="stable")], phones).pruned(beam)

    def _unit_lattice(self, scores: Array, segments: Array) -> tuple[Array, Array, Array]:
        """Each state's node and frame, and the steps between the states."""
        graph = self._graph
        size = self._graph.num_nodes
        total = len(scores)
        held = graph.arcs_at(segments["arc"])
        openings = segments["start"].astype(np.int64) * graph.num_slots + held["slot"]
        order = np.argsort(spans := openings * (total + 1) + segments["end"])
        first = order[np.diff(spans[order], prepend=-1) > 0]
        segments = segments.take(first)
        held = held.take(first)
        openings = openings[first]
        ends = segments["end"].astype(np.int64) * size + held["target"]
        # A state's key is its frame * size + its node.
        reached = np.append(graph.start, np.sort(ends))
        seen_at, opened = self._marks.__dict__.pop("clean", None) or (
            np.full(length, -1, np.int32) for length in (size, graph.num_slots)
        )
        opened_units = np.zeros((total + 1, graph.automata.num_units), bool)
        opened_units[segments["start"], held["unit"]] = True
        found = _follow_arcs(
            graph.offsets, graph.arcs, graph.overlay, reached, openings, opened_units, ends, seen_at, opened
        )
        seen_at[graph.start] = seen_at[held["target"]] = opened[held["slot"]] = -1
        seen_at[found[found[:, 3] < 0, 1] % size] = -1
        self._marks.clean = seen_at, opened
        source, target, arc, segment = found[_leads_to_end(found, graph.final_cost, size, total)].T
        free = segment < 0
        acoustic = np.zeros(len(segment))
        timed = segments.take(segment[~free])
        units = held["unit"][segment[~free]]
        acoustic[~free] = -segment_scores(graph.automata, scores, units, timed["start"], timed["end"])[0]
        keys, index = np.unique(np.concatenate([reached[:1], source, target]), return_inverse=True)
        source, target = index[1:].reshape(2, -1)
        depth = np.zeros(len(keys), np.int64)
        while (depth[target[free]] <= depth[source[free]]).any():
            np.maximum.at(depth, target[free], depth[source[free]] + 1)
        order = np.lexsort((depth, keys // size))
        (frames, nodes) = np.divmod(keys[order], size)
        rank = np.argsort(order)
        finals = np.flatnonzero((frames == total) & np.isfinite(graph.final_costs_at(nodes)))
        taken_arcs = graph.arcs_at(arc)
        steps = np.zeros(len(arc) + len(finals), _STEP)
        for name, taken, ending in (
            ("source", rank[source], finals),
            ("target", rank[target], len(keys)),
            ("unit", taken_arcs["unit"], EPSILON),
            ("word", graph.words_at(arc), NO_WORD),
            ("graph", taken_arcs["cost"], graph.final_costs_at(nodes[finals])),
            ("acoustic", acoustic, 0),
        ):
            steps[name][: len(arc)] = taken
            steps[name][len(arc) :] = ending
        return np.append(nodes, 0), np.append(frames, total), steps[np.argsort(steps["source"], kind="stable")]


@jit()
def _follow_arcs(
    offsets: Array,
    arcs: Array,
    overlay: Overlay,
    reached: Array,
    openings: Array,
    opened_units: Array,
    ends: Array,
    seen_at: Array,
    opened: Array,
) -> Array:
    """[steps, 4]: the keys of each step's source and target, its arc, and its segment or -1. Inputs are sorted."""
    found = np.empty((4 * len(ends) + 16, 4), np.int64)
    count = 0
    size = len(seen_at)
    slots = len(opened)
    layers = count_layers(overlay)
    overlaid = overlay.arcs
    waiting = np.empty(size, np.int32)
    index = segment = 0
    while index < len(reached):
        frame = reached[index] // size
        depth = 0
        while index < len(reached) and reached[index] // size == frame:
            node = reached[index] % size
            if seen_at[node] < frame:
                seen_at[node] = frame
                waiting[depth] = node
                depth += 1
            index += 1
        first = segment = np.searchsorted(openings, frame * slots)
        while segment < len(openings) and openings[segment] // slots == frame:
            if opened[openings[segment] % slots] < first:
                opened[openings[segment] % slots] = segment
            segment += 1
        while depth:
            depth -= 1
            node = waiting[depth]
            for layer in range(layers):
                first_arc, end_arc = arc_numbers(offsets, overlay, node, layer)
                for at in range(first_arc, end_arc):
                    arc = arcs[at] if layer == 0 else overlaid[at - len(arcs)]
                    taken = last = -1
                    if arc.unit == EPSILON:
                        last = 0
                        if seen_at[arc.target] < frame:
                            seen_at[arc.target] = frame
                            waiting[depth] = arc.target
                            depth += 1
                    elif first == segment:
                        break
                    elif not opened_units[frame, arc.unit]:  # most arcs, which then need no look at the large array
                        continue
                    elif opened[arc.slot] >= first:
                        taken = last = opened[arc.slot]
                        while last < segment and openings[last] == openings[taken]:
                            last += 1
                    for one in range(taken, last):
                        if count == len(found):
                            found = np.concatenate((found, found))
                        target = frame * size + arc.target if one < 0 else ends[one]
                        found[count, 0] = frame * size + node
                        found[count, 1] = target
                        found[count, 2] = at
                        found[count, 3] = one
                        count += 1
    return found[:count]


@jit()
def _leads_to_end(found: Array, final_cost: Array, size: int, total: int) -> Array:
    """bool [steps], for what `_follow_arcs` found. Most steps are dead ends, and need not be scored or sorted."""
    leads = np.zeros(len(found), np.bool_)
    last = found[:, 1][found[:, 1] >= total * size]
    last = last[last % size < len(final_cost)]  # no node of an overlay is final
    alive = set(last[np.isfinite(final_cost[last % size])])
    end = len(found)
    while end:
        first = end - 1
        frame_key = found[end - 1, 0] // size * size
        while first and found[first - 1, 0] >= frame_key:
            first -= 1
        known = -1
        while known < len(alive):  # a frame's epsilon steps come in any order
            known = len(alive)
            for step in range(first, end):
                if not leads[step] and found[step, 1] in alive:
                    leads[step] = True
                    alive.add(found[step, 0])
        end = first
    return leads


def _join_words(
    steps: Array, is_edge: Array, frames: Array, before: Array, after: Array, limit: float
) -> tuple[Array, Array]:
    """The best path for each word between each two states that are edges of words, and the paths' phones."""
    partials = _partial_words(steps, is_edge, before, after, limit)
    whole = np.flatnonzero(is_edge[steps["target"][partials["step"]]])
    arcs = np.empty(len(whole), WORD_ARC)
    done = partials[whole]
    arcs["source"] = done["origin"]
    arcs["target"] = steps["target"][done["step"]]
    for name in ("word", "graph", "acoustic"):
        arcs[name] = done[name]
    arcs["end_phone"] = at = np.cumsum(done["phones"])
    arcs["first_phone"] = at - done["phones"]
    phones = np.empty(at[-1], PHONE)
    while len(whole):  # a phone of every word at once, from the last to the first
        step = steps[partials["step"][whole]]
        timed = step["unit"] != EPSILON
        at = at - timed
        step = step[timed]
        place = at[timed]
        phones["unit"][place] = step["unit"]
        phones["start"][place] = frames[step["source"]]
        phones["end"][place] = frames[step["target"]]
        whole = partials["previous"][whole]
        at = at[whole >= 0]
        whole = whole[whole >= 0]
    return arcs, phones


@jit()
def _partial_words(steps: Array, is_edge: Array, before: Array, after: Array, limit: float) -> Array:
    partials = np.empty(4 * len(steps), _PARTIAL)
    count = 0
    first_at = np.full(len(is_edge), -1, np.int32)
    for index in range(len(steps)):
        step = steps[index]
        previous = -1 if is_edge[step.source] else first_at[step.source]
        while previous >= 0 or is_edge[step.source]:
            origin = step.source
            word = step.word
            graph = step.graph
            acoustic = step.acoustic
            phones = int(step.unit != EPSILON)
            if previous >= 0:
                old = partials[previous]
                origin = old.origin
                word = max(word, old.word)
                phones = phones + old.phones
                graph = graph + old.graph
                acoustic = acoustic + old.acoustic
            if before[origin] + graph + acoustic + after[step.target] <= limit:
                rival = first_at[step.target]
                while rival >= 0 and (partials[rival].origin != origin or partials[rival].word != word):
                    rival = partials[rival].next
                if rival < 0:
                    if count == len(partials):
                        grown = np.empty(2 * count, _PARTIAL)
                        grown[:count] = partials
                        partials = grown
                    partials[count].next = first_at[step.target]
                    partials[count].graph = np.inf
                    partials[count].acoustic = 0
                    first_at[step.target] = rival = count
                    count += 1
                new = partials[rival]
                if graph + acoustic < new.graph + new.acoustic:
                    new.origin = origin
                    new.word = word
                    new.previous = previous
                    new.step = index
                    new.phones = phones
                    new.graph = graph
                    new.acoustic = acoustic
            if previous < 0:
                break
            previous = partials[previous].next
    return partials[:count]
