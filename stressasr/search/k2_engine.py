"""The k2 engine: pruned intersection of the fully expanded graph with the scores, on any torch device."""

from collections.abc import Sequence

import k2
import numpy as np
import torch
from torch.nn.functional import pad
from torch.nn.utils.rnn import pad_sequence

from stressasr.common.jit import jit
from stressasr.common.progress import log
from stressasr.common.storage import Array
from stressasr.graph.expand import NO_ARC, expand
from stressasr.graph.graph import Graph
from stressasr.search.path import SEGMENT, BestPath

# k2 1.23 returns nothing if no final state is in the beam, so a path may also stop inside a unit. That costs the beam
# and more than any final cost: a complete path then wins, unless only the least number of active states kept it alive.
_STOP_MARGIN = 30.0
_MOST_STOP_COST = 2000.0
_STOPPED = -2  # the origin of such an arc
_MIN_ACTIVE = 200
_OUTPUT_BEAM = 1.0
_LARGE = 100_000  # arcs


class K2Engine:
    name = "k2"

    def __init__(self, graph: Graph, device: str) -> None:
        if len(graph.arcs) > _LARGE:
            log.info("expanding the graph for k2")
        full = expand(graph, fold_epsilons=True)
        is_inside = np.arange(len(full.final_cost)) > graph.num_nodes
        final_cost = np.where(is_inside, np.float32(0), full.final_cost)
        ending = np.flatnonzero(np.isfinite(final_cost))
        at = np.searchsorted(full.source, ending)
        arcs = np.empty((len(full.source) + len(ending), 4), np.int32)
        arcs[:, 0] = np.insert(full.source, at, ending)
        arcs[:, 1] = np.insert(full.target, at, len(final_cost))
        arcs[:, 2] = np.insert(full.label, at, -1)
        arcs[:, 3] = np.insert(-full.cost, at, -final_cost[ending]).view(np.int32)
        origin = np.insert(full.origin, at, np.where(is_inside[ending], _STOPPED, NO_ARC))
        del full
        _sort_arcs(arcs, origin)
        fsa = k2.Fsa(torch.from_numpy(arcs))
        fsa.origin = torch.from_numpy(origin)
        self._fsa = k2.create_fsa_vec([fsa]).to(device)
        self._stops = torch.from_numpy(np.flatnonzero(origin == _STOPPED)).to(device)
        self._device = device
        self._stop_cost = 0.0

    def search(self, scores: Array, beam: float, max_active: int, lattice_beam: float = 0.0) -> BestPath:
        return self.search_all([scores], beam, max_active, lattice_beam)[0]

    def search_all(self, batch: Sequence[Array], beam: float, max_active: int, lattice_beam: float) -> list[BestPath]:
        if (stop_cost := min(beam + _STOP_MARGIN, _MOST_STOP_COST)) != self._stop_cost:
            # Only assigning the whole attribute reaches k2's arcs.
            self._fsa.scores = self._fsa.scores.index_fill_(0, self._stops, -stop_cost)
            self._stop_cost = stop_cost
        padded = pad_sequence([torch.tensor(scores, dtype=torch.float32) for scores in batch], batch_first=True)
        padded = padded.to(self._device)
        # Each frame's best is made 0, to keep float32 sums exact on long recordings.
        best = padded.amax(2, keepdim=True)
        spans = torch.tensor([[row, 0, len(scores)] for row, scores in enumerate(batch)], dtype=torch.int32)
        dense = k2.DenseFsaVec(pad(padded, (1, 0)) - best, spans)
        least = min(_MIN_ACTIVE, max_active - 1)
        output_beam = min(max(lattice_beam, _OUTPUT_BEAM), 1e3)
        lattices = k2.intersect_dense_pruned(self._fsa, dense, min(beam, 1e6), output_beam, least, max_active)
        paths = k2.shortest_path(lattices, use_double_scores=True).to("cpu")
        offsets = best.double().sum((1, 2))
        return [
            self._read(paths[row], lattices[row] if lattice_beam else None, len(scores), float(offsets[row]))
            for row, scores in enumerate(batch)
        ]

    def _read(self, path: k2.Fsa, lattice: k2.Fsa | None, frames: int, offset: float) -> BestPath:
        origin = path.origin.numpy()
        if not len(origin):
            return BestPath(origin, np.array([frames]), -np.inf, False)
        complete = bool(origin[-1] != _STOPPED)
        score = float(path.scores.double().sum()) + offset + (0 if complete else self._stop_cost)
        starts = np.flatnonzero(origin >= 0)
        segments = np.zeros(0, SEGMENT) if lattice is None else _segments(lattice)
        return BestPath(origin[starts], np.append(starts, frames), score, complete, segments)


@jit()
def _sort_arcs(arcs: Array, origin: Array) -> None:
    """k2 asks for each state's arcs by label, with -1 last, and then by target. Its own sort would copy the graph."""
    first = 0
    for end in range(1, len(arcs) + 1):
        if end == len(arcs) or arcs[end, 0] != arcs[first, 0]:
            if end - first > 1:
                own = arcs[first:end].astype(np.int64)
                order = first + np.argsort((own[:, 2] & 0x7FFF_FFFF) << 32 | own[:, 1], kind="mergesort")
                arcs[first:end] = arcs[order]
                origin[first:end] = origin[order]
            first = end


def _segments(lattice: k2.Fsa) -> Array:
    source, target, label, _ = lattice.arcs.values().cpu().numpy().T.copy()
    origin = lattice.origin.cpu().numpy()
    at_node = np.zeros(target.max() + 1, bool)
    at_node[source[(origin >= 0) | ((label == -1) & (origin != _STOPPED))]] = True
    held = _follow_units(source, target, origin, lattice.scores.cpu().numpy(), len(at_node))
    return np.unique(held[at_node[target]], axis=0).ravel().view(SEGMENT)


@jit()
def _follow_units(source: Array, target: Array, origin: Array, score: Array, states: int) -> Array:
    """For each arc of k2's lattice: the graph's arc that the best path through it is in, its start, and the frame."""
    best = np.full(states, -np.inf)
    at_state = np.zeros((states, 3), np.int32)
    best[0] = 0
    held = np.empty((len(source), 3), np.int32)
    for index in range(len(source)):
        arc, start, frame = at_state[source[index]]
        if origin[index] >= 0:
            arc = origin[index]
            start = frame
        held[index, 0] = arc
        held[index, 1] = start
        held[index, 2] = frame + 1
        if best[source[index]] + score[index] > best[target[index]]:
            best[target[index]] = best[source[index]] + score[index]
            at_state[target[index]] = held[index]
    return held
