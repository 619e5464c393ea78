"""The cpu engine's inner loops, compiled for one topology of unit automata."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from stressasr.common.files import digest
from stressasr.common.jit import jit
from stressasr.common.simd import add, largest, load, permute, prefetch, relax, splat, store
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.graph.graph import EPSILON
from stressasr.search.cpu.arrays import Fst, LookAhead, Nodes, Slots
from stressasr.search.cpu.lanes import ALIVE, DEAD, Topology
from stressasr.search.cpu.tokens import arc_at, arc_numbers, count_layers, reach_nodes

# With fewer slots alive the beam widens, so that a small grammar is not lost for want of one poor phone.
MIN_ACTIVE = 24
_ENTRIES_AHEAD = 12


def _compile(function: Any, topology: Topology) -> Any:
    # Cache files and symbols are named after the function, and each topology needs its own.
    function.__qualname__ = f"{function.__name__}_{digest(repr(topology))[:12]}"
    # They allocate nothing. With its runtime, numba counts references to arrays in the inner loops, which is slow.
    return jit(nogil=True, error_model="numpy", _nrt=False)(function)


@cache
def look_ahead_kernel(topology: Topology) -> Callable[..., None]:
    width = topology.width
    parts = topology.parts
    moves = topology.backward

    def look_ahead(scores: Array, fst: Fst, unit_cost: float, tables: LookAhead) -> None:
        """Fill the tables from float32 [frames, columns], as if any unit could follow any other at `unit_cost`."""
        entry = fst.entry
        exit = fst.exit
        weights = fst.backward
        emitted, ahead, on_entry, at_node = tables
        frames = len(scores)
        units = len(entry)
        ahead[frames] = 0
        at_node[frames] = 0
        no_tags = splat(0, width)
        for i in range(frames - 1, -1, -1):
            for column in range(units * PARTS):
                emitted[i, column] = scores[i, column]
            best = DEAD
            for unit in range(units):
                emission = permute(load(emitted, i * emitted.shape[1] + unit * PARTS, 4), parts)
                after = add(emission, load(ahead, ((i + 1) * units + unit) * width, width))
                store(ahead, (i * units + unit) * width, after)
                entered = largest(add(after, load(entry, unit * width, width)))
                on_entry[i, unit] = entered
                best = max(best, entered)
            at_node[i] = best
            onward = splat(best - unit_cost, width)
            for unit in range(units):
                at = (i * units + unit) * width
                leaving = add(onward, load(exit, unit * width, width))
                first_move = unit * weights.shape[1] * width
                staying, _ = relax(leaving, no_tags, load(ahead, at, width), no_tags, weights, first_move, moves)
                store(ahead, at, staying)

    return _compile(look_ahead, topology)


@cache
def advance_kernel(topology: Topology) -> Callable[..., float]:
    width = topology.width
    parts = topology.parts
    moves = topology.forward
    exit_lanes = topology.exits

    def advance(
        frames: int,
        beam: float,
        max_active: int,
        fst: Fst,
        tables: LookAhead,
        slots: Slots,
        nodes: Nodes,
        links: Array,
        tallies: Array,
        segments: Array,
        segment_beam: float,
    ) -> float:
        """Search `frames` more frames. Returns what was taken from all scores, to keep float32 exact."""
        offsets, arcs, overlay, entry, exit, weights, _ = fst
        emitted, ahead, on_entry, at_node = tables
        cells, scores, tags, active, free, cell_of, exits = slots
        tokens, token_of, stack, entries = nodes
        tally = tallies[0]
        num_active = tally.active
        num_free = tally.free
        num_exits = tally.exits
        num_links = tally.links
        units = len(entry)
        visits = 0

        shift = DEAD
        for index in range(num_active):
            shift = max(shift, largest(load(scores, active[index] * width, width)))
        shift = shift if shift > ALIVE else np.float32(0)
        for index in range(num_exits):
            exits[index].score -= shift
        best = DEAD
        for index in range(num_active):  # the look-ahead is new, and so are the peaks
            at = active[index]
            shifted = add(load(scores, at * width, width), splat(-shift, width))
            store(scores, at * width, shifted)
            cells[at].peak = largest(add(shifted, load(ahead, cells[at].unit * width, width)))
            best = max(best, cells[at].peak)

        for i in range(frames):
            if num_active > max_active:
                tally.beam = 0.9 * min(tally.beam, beam, 100)
            elif num_active < MIN_ACTIVE:
                tally.beam = min(tally.beam + 1, 4 * beam)
            else:
                tally.beam += 0.25 * (beam - tally.beam)
            now_beam = np.float32(tally.beam)
            threshold = max(best - now_beam, ALIVE)

            floor = max(threshold - at_node[i], ALIVE)
            # Branches here cannot be foreseen. So each list is always written to, and counts only what is wanted.
            num_entries = 0
            reached = reach_nodes(offsets, arcs, overlay, exits, num_exits, floor, tokens, token_of, stack)
            for layer in range(count_layers(overlay)):
                own_arcs = overlay.arcs if layer else arcs
                before = len(arcs) * layer
                for index in range(reached):
                    token = tokens[index]
                    first, end = arc_numbers(offsets, overlay, token.node, layer)
                    for arc_index in range(first, end):
                        arc = own_arcs[arc_index - before]
                        visits += 1
                        if arc.unit == EPSILON:
                            continue
                        score = token.score - arc.cost
                        if score < floor:
                            break
                        entering = entries[num_entries]
                        entering.arc = arc_index
                        entering.score = score
                        entering.link = token.link
                        num_entries += score + on_entry[i, arc.unit] >= threshold

            for index in range(num_entries):
                coming = entries[min(index + _ENTRIES_AHEAD, num_entries - 1)].arc
                prefetch(cell_of, arc_at(arcs, overlay, coming).slot)
                entering = entries[index]
                arc = arc_at(arcs, overlay, entering.arc)
                at = cell_of[arc.slot]
                if at < 0:
                    if num_free == 0:
                        continue
                    num_free -= 1
                    at = free[num_free]
                    cell_of[arc.slot] = at
                    active[num_active] = at
                    num_active += 1
                    cell = cells[at]
                    cell.slot = arc.slot
                    cell.unit = arc.unit
                    cell.target = arc.target
                    cell.entry = DEAD
                    store(scores, at * width, splat(DEAD, width))
                    prefetch(offsets, arc.target)
                    prefetch(token_of, arc.target)
                cell = cells[at]
                if entering.score > cell.entry:
                    cell.entry = entering.score
                    cell.link = entering.link
                    cell.arc = entering.arc
                    cell.peak = threshold

            kept = 0
            first_freed = num_free
            for index in range(num_active):
                at = active[index]
                is_kept = cells[at].peak >= threshold
                active[kept] = at
                free[num_free] = at
                kept += is_kept
                num_free += not is_kept
            for index in range(first_freed, num_free):
                cell_of[cells[free[index]].slot] = -1

            best = DEAD
            num_exits = 0
            for index in range(kept):
                at = active[index]
                cell = cells[at]
                # A large graph is not in the cache, and the path may soon be there.
                prefetch(arcs, offsets[min(cell.target, len(offsets) - 1)])
                unit = cell.unit
                lanes = at * width
                new, new_tags = relax(
                    add(splat(cell.entry, width), load(entry, unit * width, width)),
                    splat(num_links, width),
                    load(scores, lanes, width),
                    load(tags, lanes, width),
                    weights,
                    unit * weights.shape[1] * width,
                    moves,
                )
                link = links[num_links]
                link.previous = cell.link
                link.arc = cell.arc
                link.frame = tally.frame + i
                num_links += cell.entry > ALIVE
                new = add(new, permute(load(emitted, i * emitted.shape[1] + unit * PARTS, 4), parts))
                store(scores, lanes, new)
                store(tags, lanes, new_tags)
                cell.entry = DEAD
                peak = largest(add(new, load(ahead, ((i + 1) * units + unit) * width, width)))
                cell.peak = peak
                best = max(best, peak)
                leaving = DEAD
                by_lane = 0
                for lane in exit_lanes:
                    score = scores[at, lane] + exit[unit, lane]
                    by_lane = lane if score > leaving else by_lane
                    leaving = max(leaving, score)
                token = exits[num_exits]
                token.node = cell.target
                token.score = leaving
                token.link = tags[at, by_lane]
                num_exits += leaving + at_node[i + 1] > max(best - now_beam, ALIVE)
            num_active = kept
            visits = visits + kept

            for index in range(num_exits if segment_beam else 0):
                if exits[index].score + at_node[i + 1] > best - segment_beam:
                    segment = segments[tally.segments]
                    link = links[exits[index].link]
                    segment.arc = link.arc
                    segment.start = link.frame
                    segment.end = tally.frame + i + 1
                    tally.segments += 1

        tally.frame = tally.frame + frames
        tally.visits = tally.visits + visits
        tally.active = num_active
        tally.free = num_free
        tally.exits = num_exits
        tally.links = num_links
        return float(shift)

    return _compile(advance, topology)
