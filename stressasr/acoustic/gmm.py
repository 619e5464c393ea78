"""The classical acoustic model: spliced MFCCs, LDA, and Gaussian mixtures for tied triphones. It runs on the CPU."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from stressasr.acoustic.hearing import CONTEXT_FRAMES, Features
from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.common.arrays import log_softmax
from stressasr.common.errors import InputError
from stressasr.common.storage import Array, load_arrays, save_arrays, unreadable
from stressasr.corpus.samples import Samples
from stressasr.duration.automata import PARTS
from stressasr.features.cepstra import spliced_cepstra
from stressasr.features.frames import FRAME_SECONDS
from stressasr.features.inputs import NUM_INPUTS
from stressasr.lexicon.triphones import TriphoneInventory
from stressasr.lexicon.units import UnitInventory

_TEMPERATURE = 0.5  # mixtures are surer than a network; so tempered, the same beams and scales serve both
_FRAMES_AT_ONCE = 256


@dataclass(frozen=True)
class GmmWeights:
    """All arrays but `tied` are float32."""

    stress_features: bool
    projection: Array  # [spliced features, dimensions]
    weights: Array  # [columns, components]
    means: Array  # [columns, components, dimensions]
    variances: Array  # [columns, components, dimensions]
    log_prior: Array  # [columns]
    tied: Array  # as in TriphoneInventory

    def save(self, path: Path) -> None:
        arrays = asdict(self)
        save_arrays(path, "mixtures", arrays, stress_features=arrays.pop("stress_features"))


class GmmModel:
    """A state's likelihood is its best component's, which is close to the sum and far quicker."""

    frame_seconds = FRAME_SECONDS
    context_frames = CONTEXT_FRAMES

    def __init__(self, weights: GmmWeights, base: UnitInventory) -> None:
        self.inventory: UnitInventory = TriphoneInventory(base, weights.tied)
        self.log_prior = weights.log_prior
        self._weights = weights
        # A component's log-likelihood is linear in a frame's values and their squares.
        precisions = 1 / weights.variances
        spreads = weights.means**2 * precisions + np.log(2 * np.pi * weights.variances)
        with np.errstate(divide="ignore"):
            self._constants = (np.log(weights.weights) - 0.5 * spreads.sum(2)).T.copy()  # [components, columns]
        slopes = np.concatenate([weights.means * precisions, -0.5 * precisions], 2)
        self._slopes = slopes.transpose(2, 1, 0).copy()  # [values, components, columns]

    @classmethod
    def load(cls, path: Path, inventory: UnitInventory, device: str) -> "GmmModel":
        arrays, header = load_arrays(path, "mixtures")
        phones = max(inventory.phone_ids) + 1
        try:
            weights = GmmWeights(bool(header["stress_features"]), **arrays)
            if weights.tied.shape != (len(inventory), phones, phones):
                raise InputError(f"{path.parent}: its units do not match its mixtures; train it again")
            model = cls(weights, inventory)
            units = model.log_posteriors(np.zeros((1, NUM_INPUTS), np.float32)).shape[1] // PARTS
            if not np.array_equal(np.unique(weights.tied), np.arange(units)):
                raise ValueError("its tree does not match its mixtures")
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise unreadable(path, error) from error
        return model

    def emit(self, batch: Sequence[Samples], wanted: Wanted) -> list[Emissions]:
        found = []
        for samples in batch:
            features = Features.of(samples, wanted, uses_pitch=self._weights.stress_features)
            log_posteriors = self.log_posteriors(features.inputs)
            found.append(features.emissions(log_posteriors, log_posteriors))
        return found

    def log_posteriors(self, inputs: Array) -> Array:
        """float32 [frames, columns], from `network_inputs`."""
        scores = self.log_likelihoods(inputs, slice(None))
        for first in range(0, len(scores), _FRAMES_AT_ONCE):
            frames = slice(first, first + _FRAMES_AT_ONCE)
            scores[frames] = log_softmax(scores[frames] + self.log_prior)
        return scores

    def log_likelihoods(self, inputs: Array, columns: Array | slice) -> Array:
        """float32 [frames, those columns], tempered."""
        projected = spliced_cepstra(inputs, self._weights.stress_features) @ self._weights.projection
        constants = self._constants[:, columns]
        slopes = self._slopes[:, :, columns].reshape(len(self._slopes), -1)
        found = np.empty((len(inputs), constants.shape[1]), np.float32)
        for first in range(0, len(inputs), _FRAMES_AT_ONCE):
            frames = projected[first : first + _FRAMES_AT_ONCE]
            by_component = (np.hstack([frames, frames**2]) @ slopes).reshape(len(frames), *constants.shape)
            by_component += constants
            found[first : first + _FRAMES_AT_ONCE] = _TEMPERATURE * by_component.max(1)
        return found
