"""The best way through a unit's automaton in a given stretch of frames."""

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS, UnitAutomata


def segment_scores(automata: UnitAutomata, scores: Array, unit: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """Each segment's best score, with its duration weights; and how many frames each part then has, [n, PARTS]."""
    size = len(scores) + 1
    keys, index = np.unique((unit.astype(np.int64) * size + start) * size + end, return_inverse=True)
    before, after = np.nonzero(np.isfinite(automata.transitions).any(0))
    weights = (automata.entry, np.ascontiguousarray(automata.transitions[:, before, after]), automata.exit)
    totals, part_frames = _viterbi(scores, keys, automata.parts, before.copy(), after.copy(), *weights)
    return totals[index], part_frames[index]


@jit()
def _viterbi(
    scores: Array, keys: Array, parts: Array, before: Array, after: Array, entry: Array, moves: Array, exit: Array
) -> tuple[Array, Array]:
    """Keys are sorted, so segments that share a unit and a start share one pass."""
    size = len(scores) + 1
    states = len(parts)
    totals = np.empty(len(keys))
    part_frames = np.empty((len(keys), PARTS), np.int32)
    # Two frames in turn. A path's frames in each part are packed into one number.
    best = np.empty((2, states))
    spent = np.zeros((2, states), np.int64)
    frame = now = 0
    for index, key in enumerate(keys):
        unit = key // (size * size)
        start = key // size % size
        end = key % size
        if index == 0 or key // size != keys[index - 1] // size:
            frame = start
        while frame < end:
            now = 1 - now
            for state in range(states):
                best[now, state] = entry[unit, state] if frame == start else -np.inf
                spent[now, state] = 0
            for move in range(len(before) if frame > start else 0):
                moved = best[1 - now, before[move]] + moves[unit, move]
                if moved > best[now, after[move]]:
                    best[now, after[move]] = moved
                    spent[now, after[move]] = spent[1 - now, before[move]]
            for state in range(states):
                best[now, state] += scores[frame, PARTS * unit + parts[state]]
                spent[now, state] += 1 << 21 * parts[state]
            frame += 1
        last = 0
        for state in range(states):
            if best[now, state] + exit[unit, state] > best[now, last] + exit[unit, last]:
                last = state
        totals[index] = best[now, last] + exit[unit, last]
        for part in range(PARTS):
            part_frames[index, part] = spent[now, last] >> 21 * part & (1 << 21) - 1
    return totals, part_frames
