"""Mel cepstra, for Gaussian mixtures. Each function takes what `network_inputs` gives."""

import numpy as np

from stressasr.common.storage import Array
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import STRESS_FEATURES, deltas

_CEPSTRA = 13
_SPLICE = 4  # frames on either side
_COSINES = np.cos(np.pi / NUM_BANDS * (np.arange(NUM_BANDS)[:, None] + 0.5) * np.arange(_CEPSTRA)).astype(np.float32)


def cepstra_with_deltas(inputs: Array) -> Array:
    """float32 [frames, 39]: the cepstra, with their first and second deltas."""
    static = inputs[:, :NUM_BANDS] @ _COSINES
    change = deltas(static)
    return np.hstack([static, change, deltas(change)])


def spliced_cepstra(inputs: Array, stress_features: bool) -> Array:
    """Each frame's cepstra, and maybe its stress features, beside its neighbours'."""
    own = inputs[:, :NUM_BANDS] @ _COSINES
    if stress_features:
        own = np.hstack([own, inputs[:, NUM_BANDS : NUM_BANDS + len(STRESS_FEATURES)]])
    around = np.arange(len(inputs))[:, None] + np.arange(-_SPLICE, _SPLICE + 1)
    return own[around.clip(0, len(inputs) - 1)].reshape(len(inputs), -1)
