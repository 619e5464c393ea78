"""Unit automata laid out for vector arithmetic: a state is a lane."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import UnitAutomata

DEAD = np.float32(-1e30)  # stands for -inf, which would make NaNs
ALIVE = np.float32(-1e29)  # every real score is above this


class Topology(NamedTuple):
    """What all units share, and the kernel is compiled for. Patterns are as in `simd`."""

    width: int
    parts: str
    forward: str  # for each lane, a lane that leads to it
    backward: str  # for each lane, a lane that it leads to
    exits: tuple[int, ...]


@dataclass(frozen=True)
class Lanes:
    topology: Topology
    entry: Array  # float32 [units, width]
    exit: Array  # float32 [units, width]
    forward: Array  # float32 [units, patterns, width]
    backward: Array  # float32 [units, patterns, width]

    @classmethod
    def of(cls, automata: UnitAutomata) -> "Lanes":
        size = len(automata.parts)
        width = max(4, 1 << (size - 1).bit_length())
        entry, exit = aligned((2, automata.num_units, width), np.float32, DEAD)
        entry[:, :size] = np.maximum(automata.entry, DEAD)
        exit[:, :size] = np.maximum(automata.exit, DEAD)
        forward_patterns, forward = _moves(automata.transitions.transpose(0, 2, 1), width)
        backward_patterns, backward = _moves(automata.transitions, width)
        parts = _pattern(np.pad(automata.parts, (0, width - size)))
        exits = tuple(np.flatnonzero((exit > ALIVE).any(0)).tolist())
        return cls(Topology(width, parts, forward_patterns, backward_patterns, exits), entry, exit, forward, backward)


def aligned(shape: tuple[int, ...], dtype: type, fill: object = None) -> Array:
    """An array of 4-byte items that begins on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare: Array = np.empty(size + 16, dtype)
    begin = -spare.ctypes.data % 64 // 4
    array = spare[begin : begin + size].reshape(shape)
    if fill is not None:
        array[...] = fill
    return array


def _pattern(lanes: Array) -> str:
    return " ".join(map(str, lanes.tolist()))


def _moves(weights: Array, width: int) -> tuple[str, Array]:
    """Cover the arcs `weights[unit, lane, other lane]` with as few patterns as the busiest lane allows."""
    others = [np.flatnonzero(row) for row in np.isfinite(weights).sum(0)]
    count = max(1, *map(len, others))
    patterns = np.tile(np.arange(width), (count, 1))
    laid_out = aligned((len(weights), count, width), np.float32, DEAD)
    for lane, other in enumerate(others):
        patterns[: len(other), lane] = other
        laid_out[:, : len(other), lane] = np.maximum(weights[:, lane, other], DEAD)
    return ";".join(map(_pattern, patterns)), laid_out
