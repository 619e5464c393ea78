"""The network as it is stored: a convolutional trunk at 40 ms, and light heads that restore the 10 ms detail.

The first head names each frame, for alignment and stress. Sequence training adds a second one, for the search: that
tells words apart better, but is free to put a phone's evidence anywhere near the phone.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.common.storage import Array, load_arrays, save_arrays, unreadable
from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import NUM_INPUTS, MeanPrior

STRIDE = 4  # frames to one step of the trunk
CHANNELS = 32  # of the front's convolutions
DETAIL = 128  # a head's width
FRONT = (((4, 5), 2, (1, 2)), ((4, 3), 2, (1, 1)), ((3, 3), 1, (1, 1)))  # each convolution's kernel, stride and padding
TIMING_HEAD = ""  # what the names of its weights begin with
SEARCH_HEAD = "search."
_DILATIONS = (1, 1, 2, 1, 3)


@dataclass(frozen=True)
class NetworkShape:
    phone_ids: Sequence[int]  # for each unit
    width: int = 256
    blocks: int = 10
    stress_features: bool = True
    # Checkpoints are fingerprinted by the repr, so later fields stay out of it.
    encoded: int = field(default=0, repr=False)  # a frame's values from a frozen encoder, which replaces the front
    search_head: bool = field(default=False, repr=False)
    encoder: str = field(default="wav2vec2", repr=False)  # if `encoded`

    @property
    def num_inputs(self) -> int:
        return NUM_INPUTS if self.stress_features else NUM_BANDS

    @property
    def dilations(self) -> list[int]:
        return [_DILATIONS[block % len(_DILATIONS)] for block in range(self.blocks)]

    @property
    def context(self) -> int:
        """How many frames to either side can reach an output; a multiple of STRIDE."""
        return STRIDE * (3 + sum(self.dilations))

    @property
    def phone_columns(self) -> Array:
        """int [columns]: for each part of each unit, the same part of its phone."""
        return (PARTS * np.array(self.phone_ids)[:, None] + np.arange(PARTS)).ravel()


@dataclass(frozen=True)
class NetworkWeights:
    shape: NetworkShape
    arrays: dict[str, Array]  # float16, under torch's names
    mean_prior: MeanPrior | None = None  # of its features; the networks of versions 0.1 and 0.2 have none

    @property
    def log_prior(self) -> Array:
        return self.arrays["log_prior"].astype(np.float32)

    def save(self, path: Path) -> None:
        save_arrays(path, "network", self.arrays, shape=asdict(self.shape), **prior_fields(self.mean_prior))

    @classmethod
    def load(cls, path: Path) -> "NetworkWeights":
        arrays, header = load_arrays(path, "network")
        try:
            weights = cls(NetworkShape(**header["shape"]), arrays, stored_prior(header))
            if weights.log_prior.shape != weights.shape.phone_columns.shape:
                raise ValueError("its priors do not match its units")
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise unreadable(path, error) from error
        return weights


def prior_fields(prior: MeanPrior | None) -> dict[str, Any]:
    """For the header of a network or a checkpoint."""
    return {} if prior is None else {"mean_prior": {"shape": prior.shape.tolist(), "frames": prior.frames}}


def stored_prior(header: dict[str, Any]) -> MeanPrior | None:
    if (stored := header.get("mean_prior")) is None:
        return None
    return MeanPrior(np.array(stored["shape"], np.float32).reshape(NUM_BANDS), float(stored["frames"]))
