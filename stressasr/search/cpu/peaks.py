"""The cpu engine's search for the words alone, straight from a CTC model's outputs.

Such a model is sure of most frames, so few paths live, and tables for every unit would cost more than the search.
A path here stands at a node, either still in the token that led there or in the blanks after it.
"""

import threading
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.ctc import TokenScores
from stressasr.common.jit import jit
from stressasr.common.simd import prefetch
from stressasr.common.storage import Array
from stressasr.graph.graph import EPSILON, Graph
from stressasr.search.cpu.lanes import DEAD
from stressasr.search.cpu.tokens import NO_LINK

# `column` is its token's, or the blank's. Paths with one `key` have the same future.
_PATH = np.dtype([("key", "i4"), ("node", "i4"), ("column", "i4"), ("link", "i4"), ("score", "f4")])
_LINK = np.dtype([("previous", "i4"), ("unit", "i4"), ("frame", "i4")])
_STOP = np.dtype([("node", "i4"), ("score", "f4")])
_FIRST_LINKS = 1 << 22  # untouched pages cost no memory
_NO_ROOM = NO_LINK - 1
_MOST_STOPS = 1024  # on a path's way through epsilons, of which n-grams have one a node
_SPREAD = 2654435761  # for hashing keys
_FEW = 16  # paths, among which a key is looked for without hashing


class Peaks(NamedTuple):
    """The tokens of the best path."""

    units: Array  # int32 [tokens]
    frames: Array  # int32 [tokens]: where each begins
    score: float  # less that of each frame's best column


class _Room(threading.local):
    """The memory of one thread's searches."""

    def __init__(self, max_active: int) -> None:
        self.paths = np.empty((2, 4 * max_active), _PATH)  # of this frame and the last
        self.table = np.full(1 << (8 * max_active).bit_length(), -1, np.int32)
        self.stops = np.empty(_MOST_STOPS, _STOP)
        self.links = np.empty(_FIRST_LINKS, _LINK)


class PeakSearch:
    def __init__(self, graph: Graph, scale: float, beam: float, max_active: int) -> None:
        self._graph = (graph.start, np.asarray(graph.offsets), np.asarray(graph.arcs), np.asarray(graph.final_cost))
        self._settings = (float(scale), float(min(beam, 1e9)), max_active)
        self._room = _Room(max_active)

    def search(self, scores: TokenScores) -> Peaks:
        room = self._room
        while True:
            buffers = (room.paths, room.table, room.stops, room.links)
            link, score = _search(*self._graph, *scores, *self._settings, *buffers)
            if link != _NO_ROOM:
                return Peaks(*_trace(room.links, link), score)
            room.links = np.empty(4 * len(room.links), _LINK)


@jit(inline="always")
def _place_of(key: int, paths: Array, count: int, table: Array) -> int:
    """The index of the path with this key, or `count` if there is none. The first few are not in the table."""
    for index in range(min(count, _FEW)):
        if paths[index].key == key:
            return index
    if count < _FEW:
        return count
    bucket = (key * _SPREAD >> 8) & (len(table) - 1)
    while table[bucket] >= 0 and paths[table[bucket]].key != key:
        bucket = (bucket + 1) & (len(table) - 1)
    if table[bucket] < 0:
        table[bucket] = count
    return table[bucket]


@jit(inline="always")
def _forget(paths: Array, count: int, table: Array) -> None:
    for index in range(_FEW, count):
        bucket = (paths[index].key * _SPREAD >> 8) & (len(table) - 1)
        while table[bucket] >= 0:
            table[bucket] = -1
            bucket = (bucket + 1) & (len(table) - 1)


@jit(inline="always")
def _offer(paths: Array, count: int, table: Array, key: int, node: int, column: int, score: float, link: int) -> int:
    """Keep the path, unless a better one has its key. Returns the new count."""
    if count == len(paths):
        return count
    index = _place_of(key, paths, count, table)
    if index < count and paths[index].score >= score:
        return count
    path = paths[index]
    path.key = key
    path.node = node
    path.column = column
    path.score = score
    path.link = link
    return max(count, index + 1)


@jit(inline="always")
def _two_best_tokens(row: Array, blank: int) -> tuple[int, np.float32, np.float32]:
    """The best column but the blank, its score, and the next one's."""
    column = blank
    first = DEAD
    second = DEAD
    for index in range(len(row)):
        if row[index] > second and index != blank:
            second = min(row[index], first)
            column = index if row[index] > first else column
            first = max(row[index], first)
    return column, first, second


@jit(nogil=True, error_model="numpy", _nrt=False)  # counting references to arrays would take a third of the time
def _search(
    start: int,
    offsets: Array,
    arcs: Array,
    final_cost: Array,
    rows: Array,
    column_of: Array,
    blank: int,
    closing: Array,
    scale: float,
    widest: float,
    max_active: int,
    both: Array,
    table: Array,
    stops: Array,
    links: Array,
) -> tuple[int, float]:
    """The best path's last link and its score. The link is _NO_ROOM if there are too few."""
    frames = len(rows) + len(closing)
    num_links = 0
    count = _offer(both[0], 0, table, 2 * start, start, blank, 0.0, NO_LINK)
    total = 0.0  # what was taken from all scores, to keep float32 exact
    beam = widest
    for frame in range(frames):
        old = both[frame % 2]
        new = both[1 - frame % 2]
        row = rows[frame] if frame < len(rows) else closing[frame - len(rows)]
        leader, first, second = _two_best_tokens(row, blank)
        top = max(first, row[blank])
        beam = 0.9 * min(beam, 100.0) if count > max_active else beam + 0.25 * (widest - beam)
        shift = float(DEAD)
        for index in range(count):
            shift = max(shift, old[index].score)
        total += shift
        best = float(DEAD)
        for index in range(count):
            path = old[index]
            path.score -= shift
            if path.score >= -beam:
                prefetch(arcs, offsets[path.node])
                best = max(best, path.score + scale * (max(row[blank], row[path.column]) - top))
        made = 0
        for index in range(count):
            path = old[index]
            if path.score < -beam:
                continue
            score = path.score + scale * (row[blank] - top)
            if score >= best - beam:
                made = _offer(new, made, table, 2 * path.node, path.node, blank, score, path.link)
            score = path.score + scale * (row[path.column] - top)
            if path.column != blank and score >= best - beam:
                made = _offer(new, made, table, path.key, path.node, path.column, score, path.link)
            # A token that follows itself needs a blank between, so this path can enter only the others.
            most = scale * ((second if path.column == leader else first) - top)
            stops[0].node = path.node
            stops[0].score = path.score
            depth = 1 if path.score + most >= best - beam else 0
            while depth:
                depth -= 1
                node = stops[depth].node
                so_far = stops[depth].score
                for number in range(offsets[node], offsets[node + 1]):
                    arc = arcs[number]
                    score = so_far - arc.cost
                    if arc.unit == EPSILON:
                        if score + most >= best - beam and depth < _MOST_STOPS:
                            stops[depth].node = arc.target
                            stops[depth].score = score
                            depth += 1
                        continue
                    if score + most < best - beam:
                        break
                    column = column_of[arc.unit]
                    score += scale * (row[column] - top)
                    if score < best - beam or column == blank or column == path.column:  # noqa: SIM109
                        continue
                    if num_links == len(links):
                        _forget(new, made, table)
                        return _NO_ROOM, 0.0
                    links[num_links].previous = path.link
                    links[num_links].unit = arc.unit
                    links[num_links].frame = frame
                    made = _offer(new, made, table, 2 * arc.slot + 1, arc.target, column, score, num_links)
                    num_links += 1
                    prefetch(offsets, arc.target)
                    best = max(best, score)
        _forget(new, made, table)
        count = made
    link, score = _best_ending(both[frames % 2][:count], offsets, arcs, final_cost, stops)
    return link, total + score


@jit(inline="always")
def _best_ending(paths: Array, offsets: Array, arcs: Array, final_cost: Array, stops: Array) -> tuple[int, float]:
    """The last link and the score of the best path that can end, or else of the best of all."""
    best = -np.inf
    link = NO_LINK
    for path in paths:
        stops[0].node = path.node
        stops[0].score = path.score
        depth = 1
        while depth:
            depth -= 1
            node = stops[depth].node
            so_far = stops[depth].score
            if so_far - final_cost[node] > best:
                best = so_far - final_cost[node]
                link = path.link
            for number in range(offsets[node], offsets[node + 1]):
                if arcs[number].unit != EPSILON or depth == _MOST_STOPS:
                    break
                stops[depth].node = arcs[number].target
                stops[depth].score = so_far - arcs[number].cost
                depth += 1
    if best == -np.inf:
        for path in paths:
            if path.score > best:
                best = path.score
                link = path.link
    return link, best


@jit()
def _trace(links: Array, last: int) -> tuple[Array, Array]:
    length = 0
    link = last
    while link != NO_LINK:
        length += 1
        link = links[link].previous
    units = np.empty(length, np.int32)
    frames = np.empty(length, np.int32)
    link = last
    for index in range(length - 1, -1, -1):
        units[index] = links[link].unit
        frames[index] = links[link].frame
        link = links[link].previous
    return units, frames
