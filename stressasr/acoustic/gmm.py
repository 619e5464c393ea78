"""Diagonal Gaussian mixtures on cepstra: the model of the flat start."""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import deltas

_CEPSTRA = 13
_COSINES = torch.cos(math.pi / NUM_BANDS * (torch.arange(NUM_BANDS)[:, None] + 0.5) * torch.arange(_CEPSTRA))


def cepstra(inputs: Tensor) -> Tensor:
    """From `network_inputs` to MFCCs with their first and second deltas, [frames, 39]."""
    static = inputs[:, :NUM_BANDS] @ _COSINES
    change = deltas(static)
    return torch.cat([static, change, deltas(change)], 1)


@dataclass
class Mixtures:
    weights: Tensor  # [states, components]
    means: Tensor  # [states, components, features]
    variances: Tensor  # [states, components, features]

    def select(self, states: Tensor | slice) -> "Mixtures":
        return Mixtures(self.weights[states], self.means[states], self.variances[states])

    def component_scores(self, frames: Tensor) -> Tensor:
        """[frames, components, states]: the log of weight times density."""
        linear, constant = self._coefficients
        scores = torch.addmm(constant, torch.cat([frames, frames**2], 1), linear)
        return scores.view(len(frames), *self.weights.T.shape)

    def scores(self, frames: Tensor) -> Tensor:
        """[frames, states]: log-likelihoods by the best component, which is close to the sum and far quicker."""
        return torch.cat([self.component_scores(piece).amax(1) for piece in frames.split(256)])

    @cached_property
    def _coefficients(self) -> tuple[Tensor, Tensor]:
        precision = 1 / self.variances
        constant = self.weights.log() - 0.5 * (self.means**2 * precision + (2 * math.pi * self.variances).log()).sum(2)
        linear = torch.cat([self.means * precision, -0.5 * precision], 2)
        return linear.permute(2, 1, 0).flatten(1), constant.T.flatten()

    def split(self) -> "Mixtures":
        """Twice the components: each one moved a little to either side."""
        offset = 0.2 * self.variances.sqrt() * torch.randn_like(self.means).sign()
        means = torch.cat([self.means + offset, self.means - offset], 1)
        return Mixtures(self.weights.repeat(1, 2) / 2, means, self.variances.repeat(1, 2, 1))
