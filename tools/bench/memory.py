"""The machine's memory, as a yardstick for the search."""

import time

import numpy as np
from numba import njit

from stressasr.common.storage import Array

_BYTES, _LINE, _HOPS = 512 << 20, 64, 5_000_000


@njit
def _chase(following: Array, hops: int) -> int:
    at = 0
    for _ in range(hops):
        at = following[at, 0]
    return at


def latency_and_bandwidth() -> tuple[float, float]:
    """Nanoseconds for a read that depends on the one before, and GB a second for reading in order."""
    order = np.random.default_rng(0).permutation(_BYTES // _LINE)
    following = np.zeros((len(order), _LINE // 8), np.int64)
    following[order, 0] = np.roll(order, -1)
    _chase(following, 1)
    began = time.process_time()
    _chase(following, _HOPS)
    chased = time.process_time()
    for _ in range(4):
        following.sum()
    return 1e9 * (chased - began) / _HOPS, 4 * _BYTES / (time.process_time() - chased) / 1e9
