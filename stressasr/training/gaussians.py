"""Diagonal Gaussian mixtures in torch, as training splits and scores them."""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor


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

    def split(self, states: Tensor | None = None) -> "Mixtures":
        """Twice the components: each one moved a little to either side. Only the chosen states use the new ones."""
        share = torch.full((len(self.weights), 1), 0.5) if states is None else states[:, None] / 2
        offset = 0.4 * share[..., None] * self.variances.sqrt() * torch.randn_like(self.means).sign()
        means = torch.cat([self.means + offset, self.means - offset], 1)
        return Mixtures(
            torch.cat([self.weights * (1 - share), self.weights * share], 1), means, self.variances.repeat(1, 2, 1)
        )
