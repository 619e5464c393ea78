"""Small operations on arrays. A ragged one is kept as flat values and offsets."""

import numpy as np

from stressasr.common.storage import Array


def offsets_of(sorted_rows: Array, num_rows: int) -> Array:
    """int64 [num_rows + 1]: where each row's values begin."""
    return np.concatenate([[0], np.cumsum(np.bincount(sorted_rows, minlength=num_rows))])


def gather_rows(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """For every value in the given rows: its position in `rows`, and its index among the values."""
    begin = offsets[rows].astype(np.int64)
    lengths = offsets[rows + 1] - begin
    owner = np.repeat(np.arange(len(rows)), lengths)
    return owner, np.arange(len(owner)) + (begin - (np.cumsum(lengths) - lengths))[owner]


def log_softmax(rows: Array) -> Array:
    shifted = rows - rows.max(1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(1, keepdims=True))
