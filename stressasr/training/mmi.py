"""Lattice-free maximum mutual information (Povey et al. 2016), on chunks of aligned speech.

The sums are compiled loops, and need no k2: PyPI has k2 only for a torch that cannot train in bfloat16.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from stressasr.common.jit import jit
from stressasr.common.simd import add, divide, load, multiply, splat, store
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS

_LONG_HISTORIES = 300  # the commonest pairs of units are trigram histories
_LOWEST = -30.0  # below a frame's best score; it keeps float32 sums from reaching 0
_LANES = 16  # chunks that are summed side by side, in one vector


@dataclass(frozen=True)
class Denominator:
    """Every sequence of units, as a graph whose states each score one column. Weights are float32 probabilities.

    A chunk may end in any state. After each frame a path may also start afresh, at `leak` times the `initial` weights.
    """

    columns: Array  # int [states]
    initial: Array  # [states]
    source: Array  # int [arcs]
    target: Array  # int [arcs]
    weight: Array  # [arcs]
    leak: float = 1e-3

    @classmethod
    def estimate(cls, alignments: Sequence[Array], num_units: int) -> "Denominator":
        """An unsmoothed n-gram model of the aligned units, each unit being three states with free self-loops."""
        columns = np.concatenate(alignments).astype(np.int64)
        units = columns[(np.diff(columns, prepend=-1) != 0) & (columns % PARTS == 0)] // PARTS
        pairs = np.roll(units, 1) * num_units + units
        is_long = np.isin(pairs, np.argsort(-np.bincount(pairs), kind="stable")[:_LONG_HISTORIES])
        keys, history, visits = np.unique(
            np.where(is_long, pairs + num_units, units), return_inverse=True, return_counts=True
        )
        moves, counts = np.unique(history * len(keys) + np.roll(history, -1), return_counts=True)
        before, after = np.divmod(moves, len(keys))
        states = np.arange(PARTS * len(keys))
        inner = states[states % PARTS < PARTS - 1]
        return cls(
            PARTS * (keys % num_units)[states // PARTS] + states % PARTS,
            np.repeat(visits / (PARTS * len(units)), PARTS).astype(np.float32),
            np.concatenate([states, inner, PARTS * before + PARTS - 1]),
            np.concatenate([states, inner + 1, PARTS * after]),
            np.concatenate([np.ones(len(states) + len(inner)), counts / visits[before]]).astype(np.float32),
        )


class _Graph(NamedTuple):
    """A denominator in a form that compiled loops can take."""

    columns: Array
    initial: Array
    source: Array
    target: Array
    weight: Array
    leak: np.float32


def mmi_loss(scores: Tensor, columns: Tensor, denominator: Denominator, tolerance: int, boost: float = 0.0) -> Tensor:
    """log(the denominator's paths) - log(the paths that read the aligned columns), summed over the batch.

    `scores` is [batch, frames, columns], and `columns` the alignment, whose edges may move by `tolerance` frames.
    Rivals gain `boost` for each frame in a wrong unit (Povey et al. 2008). The aligned paths carry no n-gram weights,
    which would be a constant for each chunk.
    """
    with torch.no_grad():
        shifted = (scores - scores.amax(2, keepdim=True)).clamp_(min=_LOWEST).exp_().cpu()
        gradient = torch.zeros_like(shifted)
        aligned = _aligned_sums(shifted.numpy(), columns.cpu().numpy(), tolerance, gradient.numpy())
        gradient.neg_()
        own_unit = columns.cpu()[..., None] // PARTS * PARTS + torch.arange(PARTS)
        shifted.scatter_(2, own_unit, shifted.gather(2, own_unit) * np.exp(-boost))
        arcs = (denominator.source, denominator.target, denominator.weight)
        graph = _Graph(denominator.columns, denominator.initial, *arcs, np.float32(denominator.leak))
        everything = _all_sums(shifted.numpy(), graph, gradient.numpy())
        gradient = gradient.to(scores.device)
    tangent = torch.dot(scores.flatten(), gradient.flatten())
    return tangent - tangent.detach() + (everything - aligned)


@jit(error_model="numpy", nogil=True)
def _aligned_sums(likelihoods: Array, alignments: Array, tolerance: int, occupancy: Array) -> float:
    """The log of the aligned paths' sum. Adds each frame's and column's share of it to `occupancy`."""
    frames, total = alignments.shape[1], 0.0
    for row in range(len(alignments)):
        changes = alignments[row, 1:] != alignments[row, :-1]
        run = np.concatenate((np.zeros(1, np.int64), np.cumsum(changes)))
        column = np.zeros(run[-1] + 1, np.int64)
        column[run] = alignments[row]
        first = run[np.maximum(np.arange(frames) - tolerance, 0)]
        last = run[np.minimum(np.arange(frames) + tolerance, frames - 1)]
        # Index s + 1 stands for run s, so that both ends have a neighbour.
        forward, sums = np.zeros((frames, len(column) + 2)), np.zeros(frames)
        for t in range(frames):
            for s in range(first[t], last[t] + 1):
                arriving = forward[t - 1, s] + forward[t - 1, s + 1] if t else 1.0
                forward[t, s + 1] = arriving * likelihoods[row, t, column[s]]
                sums[t] += forward[t, s + 1]
            forward[t, first[t] + 1 : last[t] + 2] /= sums[t]
        onward = np.zeros((frames + 1, len(column) + 2))
        onward[frames] = 0.5
        for t in range(frames - 1, -1, -1):
            for s in range(first[t], last[t] + 1):
                backward = onward[t + 1, s + 1] + onward[t + 1, s + 2]
                occupancy[row, t, column[s]] += forward[t, s + 1] * backward
                onward[t, s + 1] = backward * likelihoods[row, t, column[s]] / sums[t]
        total += np.log(sums).sum()
    return total


@jit(inline="always")
def _row(array: Array, index: int) -> Any:
    return load(array, index * _LANES, _LANES)


@jit(inline="always")
def _add_to_row(array: Array, index: int, vector: Any) -> None:
    store(array, index * _LANES, add(_row(array, index), vector))


@jit()
def _spread(values: Array, source: Array, target: Array, weight: Array, into: Array) -> None:
    for arc in range(len(source)):
        _add_to_row(into, target[arc], multiply(splat(weight[arc], _LANES), _row(values, source[arc])))


@jit()
def _into_lanes(chunks: Array, lanes: Array) -> None:
    """From [chunks, columns] to [columns, _LANES]."""
    for lane in range(len(chunks)):
        for column in range(len(lanes)):
            lanes[column, lane] = chunks[lane, column]


@jit(error_model="numpy", nogil=True)
def _all_sums(likelihoods: Array, graph: _Graph, occupancy: Array) -> float:
    """As `_aligned_sums`, for the denominator."""
    batch, frames, _ = likelihoods.shape
    forward = np.empty((frames, len(graph.columns), _LANES), np.float32)
    total = 0.0
    for first in range(0, batch, _LANES):
        chunks = likelihoods[first : first + _LANES]
        sums = _forward(chunks, graph, forward)
        _backward(chunks, graph, forward, sums, occupancy[first : first + _LANES])
        total += np.log(sums[:, : len(chunks)].astype(np.float64)).sum()
    return total


@jit(error_model="numpy")
def _forward(chunks: Array, graph: _Graph, forward: Array) -> Array:
    """Fills `forward`, [frames, states, _LANES], and returns the sum that each frame of it was divided by."""
    columns, initial, source, target, weight, leak = graph
    frames, states, _ = forward.shape
    heard = np.ones((chunks.shape[2], _LANES), np.float32)  # a lane without a chunk stays finite
    sums = np.zeros((frames, _LANES), np.float32)
    for t in range(frames):
        now = forward[t]
        for state in range(states):
            store(now, state * _LANES, splat(initial[state] * leak if t else initial[state], _LANES))
        if t:
            _spread(forward[t - 1], source, target, weight, now)
        _into_lanes(chunks[:, t], heard)
        for state in range(states):
            reached = multiply(_row(now, state), _row(heard, columns[state]))
            store(now, state * _LANES, reached)
            _add_to_row(sums, t, reached)
        for state in range(states):
            store(now, state * _LANES, divide(_row(now, state), _row(sums, t)))
    return sums


@jit(error_model="numpy")
def _backward(chunks: Array, graph: _Graph, forward: Array, sums: Array, occupancy: Array) -> None:
    columns, initial, source, target, weight, leak = graph
    restart = leak * initial
    frames, states, _ = forward.shape
    heard = np.ones((chunks.shape[2], _LANES), np.float32)
    shares = np.empty_like(heard)
    backward = np.ones((states, _LANES), np.float32)
    onward = np.empty_like(backward)
    for t in range(frames - 1, -1, -1):
        now = forward[t]
        _into_lanes(chunks[:, t], heard)
        shares[:] = 0
        afresh = splat(np.float32(0), _LANES)
        for state in range(states):
            later = _row(backward, state)
            _add_to_row(shares, columns[state], multiply(_row(now, state), later))
            entering = divide(multiply(later, _row(heard, columns[state])), _row(sums, t))
            store(onward, state * _LANES, entering)
            afresh = add(afresh, multiply(splat(restart[state], _LANES), entering))
        for state in range(states):
            store(backward, state * _LANES, afresh)
        _spread(onward, target, source, weight, backward)
        for lane in range(len(chunks)):
            for column in range(len(shares)):
                occupancy[lane, t, column] += shares[column, lane]
