"""A hypothesis beside its reference, word by word, as sclite aligns them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from stressasr.common.jit import jit
from stressasr.common.storage import Array

CORRECT, SUBSTITUTION, DELETION, INSERTION = "CSDI"
_SUBSTITUTION_COST = 4
_GAP_COST = 3
_BOTH, _REFERENCE_ONLY, _HYPOTHESIS_ONLY = range(3)
_MOST_CELLS = 500_000_000  # a byte each. Past that, the alignment is the one with the fewest errors.


class Pair(NamedTuple):
    said: str | None
    heard: str | None

    @property
    def kind(self) -> str:
        if self.said is None or self.heard is None:
            return INSERTION if self.said is None else DELETION
        return CORRECT if self.said == self.heard else SUBSTITUTION


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    ids: dict[str, int] = {}
    said, heard = ([ids.setdefault(word, len(ids)) for word in words] for words in (reference, hypothesis))
    if len(said) * len(heard) > _MOST_CELLS:
        moves = _fewest_errors(said, heard)
    else:
        moves = _cheapest_moves(np.array(said, np.int64), np.array(heard, np.int64)).tolist()
    next_said = iter(reference)
    next_heard = iter(hypothesis)
    return [
        Pair(
            None if move == _HYPOTHESIS_ONLY else next(next_said), None if move == _REFERENCE_ONLY else next(next_heard)
        )
        for move in moves
    ]


def _fewest_errors(said: Sequence[int], heard: Sequence[int]) -> list[int]:
    moves = []
    for block in Levenshtein.opcodes(said, heard):
        move = {"delete": _REFERENCE_ONLY, "insert": _HYPOTHESIS_ONLY}.get(block.tag, _BOTH)
        moves += [move] * max(block.src_end - block.src_start, block.dest_end - block.dest_start)
    return moves


@jit()
def _cheapest_moves(said: Array, heard: Array) -> Array:
    """Ties are broken as sclite breaks them, since that decides the counts."""
    came_by = np.empty((len(said) + 1, len(heard) + 1), np.int8)
    came_by[0, :] = _HYPOTHESIS_ONLY
    came_by[:, 0] = _REFERENCE_ONLY
    costs = np.empty(len(heard) + 1, np.int64)
    for column in range(len(costs)):
        costs[column] = _GAP_COST * column
    for row in range(1, len(said) + 1):
        diagonal = costs[0]
        costs[0] += _GAP_COST
        for column in range(1, len(costs)):
            both = diagonal + (0 if said[row - 1] == heard[column - 1] else _SUBSTITUTION_COST)
            deleted = costs[column] + _GAP_COST
            inserted = costs[column - 1] + _GAP_COST
            diagonal = costs[column]
            costs[column] = min(both, deleted, inserted)
            if both == costs[column]:
                came_by[row, column] = _BOTH
            else:
                came_by[row, column] = _REFERENCE_ONLY if deleted < inserted else _HYPOTHESIS_ONLY
    moves = np.empty(len(said) + len(heard), np.int8)
    first = len(moves)
    row = len(said)
    column = len(heard)
    while row or column:
        first -= 1
        moves[first] = came_by[row, column]
        row -= moves[first] != _HYPOTHESIS_ONLY
        column -= moves[first] != _REFERENCE_ONLY
    return moves[first:]
