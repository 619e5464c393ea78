"""The attention of a few tokens, as compiled loops.

ONNX Runtime repacks the keys for every product, which took longer than all the decoder's weights. Here the audio's are
kept in 8 bits and read as they lie. Each row is summed by itself, so it gets the same result among any others.
"""

from typing import NamedTuple

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array

_LARGEST = np.float32(127)
_LOWEST_SCORE = np.float32(-30)  # below the best; its share is as good as nothing
_SQUARINGS = 8


class Rounded(NamedTuple):
    """Rows that stand for `steps * scales + middles`."""

    steps: Array  # int8 [steps, width]; or float32, if nothing was rounded
    scales: Array  # float32 [width]
    middles: Array

    @classmethod
    def of(cls, rows: Array, *, quantised: bool) -> "Rounded":
        scales = np.ones(rows.shape[1], np.float32)
        middles = np.zeros_like(scales)
        return cls(_round(rows, scales, middles) if quantised else rows, scales, middles)


def attend_to_audio(queries: Array, keys: Rounded, values: Rounded, log_weights: Array, heads: int) -> Array:
    """From [rows, width] to the same. The keys' middles move all scores alike, so they change nothing."""
    mixed = _attend_to_all(queries * keys.scales, keys.steps, values.steps, log_weights, heads)
    return mixed * values.scales + values.middles


@jit(nogil=True, fastmath=True)
def attend_to_tokens(queries: Array, keys: Array, values: Array, places: Array, offsets: Array, heads: int) -> Array:
    """From [rows, width] to the same. A row attends to the `places` between its offset and the next."""
    mixed = np.zeros_like(queries)
    for row in range(len(queries)):
        own = places[offsets[row] : offsets[row + 1]]
        _attend(queries[row], keys, values, own, np.zeros(len(own), np.float32), heads, mixed[row])
    return mixed


@jit(nogil=True, fastmath=True)
def _attend_to_all(queries: Array, keys: Array, values: Array, log_weights: Array, heads: int) -> Array:
    mixed = np.zeros_like(queries)
    places = np.arange(len(keys))
    for row in range(len(queries)):
        _attend(queries[row], keys, values, places, log_weights, heads, mixed[row])
    return mixed


@jit(nogil=True, fastmath=True, error_model="numpy")
def _attend(query: Array, keys: Array, values: Array, places: Array, bias: Array, heads: int, mixed: Array) -> None:
    size = np.uint64(len(query) // heads)
    shares = np.empty((heads, len(places)), np.float32)
    for step in range(len(places)):
        key = keys[places[step]]
        for head in range(heads):
            first = np.uint64(head) * size
            score = np.float32(0)
            for index in range(size):
                score += query[first + index] * np.float32(key[first + index])
            shares[head, step] = score + bias[step]
    for head in range(heads):
        _softmax(shares[head])
    for step in range(len(places)):
        value = values[places[step]]
        for head in range(heads):
            first = np.uint64(head) * size
            share = shares[head, step]
            for index in range(size):
                mixed[first + index] += share * np.float32(value[first + index])


@jit(nogil=True, fastmath=True, error_model="numpy")
def _softmax(scores: Array) -> None:
    """In place. The exponential is a short series, squared again and again, since that can use vectors."""
    best = scores[0]
    for index in range(len(scores)):
        best = max(best, scores[index])
    total = np.float32(0)
    for index in range(len(scores)):
        small = max(scores[index] - best, _LOWEST_SCORE) * np.float32(0.5**_SQUARINGS)
        series = np.float32(1 / 2) + small * np.float32(1 / 6)
        power = np.float32(1) + small * (np.float32(1) + small * series)
        for _ in range(_SQUARINGS):
            power *= power
        scores[index] = power
        total += power
    for index in range(len(scores)):
        scores[index] /= total


@jit(nogil=True, fastmath=True, error_model="numpy")
def _round(rows: Array, scales: Array, middles: Array) -> Array:
    """It fills in each column's scale and middle."""
    lows = rows[0].copy()
    highs = rows[0].copy()
    for row in range(len(rows)):
        for column in range(len(scales)):
            lows[column] = min(lows[column], rows[row, column])
            highs[column] = max(highs[column], rows[row, column])
    factors = np.empty_like(scales)
    for column in range(len(scales)):
        middles[column] = (highs[column] + lows[column]) / 2
        scales[column] = max(highs[column] - middles[column], np.float32(1e-6)) / _LARGEST
        factors[column] = 1 / scales[column]
    steps = np.empty(rows.shape, np.int8)
    for row in range(len(rows)):
        for column in range(len(scales)):
            steps[row, column] = np.int32(np.rint((rows[row, column] - middles[column]) * factors[column]))
    return steps
