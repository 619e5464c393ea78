"""Paths from the first state to the last of an acyclic graph, whose arcs lead forwards and are sorted by source."""

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array

_ERROR = 1e6  # outweighs any difference in cost, which then settles ties


@jit(inline="always")
def _either(one: float, other: float, summed: bool) -> float:
    least = min(one, other)
    return least - np.log1p(np.exp(-abs(one - other))) if summed and least < np.inf else least


@jit()
def costs_from_both_ends(states: int, source: Array, target: Array, cost: Array, summed: bool) -> tuple[Array, Array]:
    """For each state, the cost of reaching it and of going on from it: by the best path, or `summed` over all."""
    before = np.full(states, np.inf)
    after = np.full(states, np.inf)
    before[0] = after[-1] = 0
    for arc in range(len(source)):
        before[target[arc]] = _either(before[target[arc]], before[source[arc]] + cost[arc], summed)
    for arc in range(len(source) - 1, -1, -1):
        after[source[arc]] = _either(after[source[arc]], after[target[arc]] + cost[arc], summed)
    return before, after


@jit()
def best_arcs(states: int, source: Array, target: Array, cost: Array) -> Array:
    after = np.full(states, np.inf)
    taken = np.zeros(states, np.int64)
    after[-1] = 0
    for arc in range(len(source) - 1, -1, -1):
        if after[target[arc]] + cost[arc] <= after[source[arc]]:
            after[source[arc]] = after[target[arc]] + cost[arc]
            taken[source[arc]] = arc
    path = np.empty(states, np.int64)
    state = 0
    length = 0
    while state < states - 1:
        path[length] = taken[state]
        state = target[taken[state]]
        length = length + 1
    return path[:length]


@jit()
def closest_arcs(states: int, source: Array, target: Array, cost: Array, label: Array, wanted: Array) -> Array:
    """The path whose labels are the fewest edits from `wanted`. A negative label is none."""
    size = len(wanted)
    # From each state, with the first n wanted labels done: the cost, and twice the arc, plus one if it reads a label.
    rest = np.full((states, size + 1), np.inf)
    move = np.zeros((states, size + 1), np.int32)
    rest[-1] = _ERROR * np.arange(size, -1, -1)
    for arc in range(len(source) - 1, -1, -1):
        here = source[arc]
        there = target[arc]
        for done in range(size, -1, -1):
            best = cost[arc] + rest[there, done] + _ERROR * (label[arc] >= 0)
            choice = 2 * arc
            if done < size:
                matched = cost[arc] + rest[there, done + 1] + _ERROR * (label[arc] != wanted[done])
                if label[arc] >= 0 and matched < best:
                    best = matched
                    choice = 2 * arc + 1
                if rest[here, done + 1] + _ERROR < best:
                    best = rest[here, done + 1] + _ERROR
                    choice = -1
            if best < rest[here, done]:
                rest[here, done] = best
                move[here, done] = choice
    path = np.empty(states, np.int64)
    state = done = length = 0
    while state < states - 1:
        choice = move[state, done]
        done += choice % 2
        if choice >= 0:
            path[length] = choice // 2
            state = target[choice // 2]
            length = length + 1
    return path[:length]
