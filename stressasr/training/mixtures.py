"""Estimating Gaussian mixtures from aligned frames."""

import torch
from torch import Tensor

from stressasr.training.gaussians import Mixtures

_PRIOR_FRAMES = 10  # a component with little data stays near its former self
_VARIANCE_FLOOR = 0.02


def one_gaussian(frames: Tensor, states: int) -> Mixtures:
    """The same for every state."""
    shape = (states, 1, -1)
    return Mixtures(torch.ones(shape[:2]), frames.mean(0).expand(shape), (frames.var(0) + 1e-6).expand(shape))


def updated(mixtures: Mixtures, frames: Tensor, states: Tensor, variance: Tensor) -> Mixtures:
    """Two steps of expectation maximisation within each state. A component with no weight stays so."""
    by_state = frames[states.argsort()].split(torch.bincount(states, minlength=len(mixtures.weights)).tolist())
    made = []
    for state, own in enumerate(by_state):
        old = new = mixtures.select(slice(state, state + 1))
        for _ in range(2):
            shares = new.component_scores(own)[..., 0].softmax(1).clamp(min=1e-10).T
            counts = shares.sum(1, keepdim=True) + _PRIOR_FRAMES
            means = (shares @ own + _PRIOR_FRAMES * old.means) / counts
            squares = (shares @ own**2 + _PRIOR_FRAMES * (old.variances + old.means**2)) / counts
            weights = counts.T * (old.weights > 0)
            new = Mixtures(
                weights / weights.sum(), means, torch.maximum(squares - means**2, _VARIANCE_FLOOR * variance)
            )
        made.append(new)
    return Mixtures(*(torch.cat([getattr(one, name) for one in made]) for name in ("weights", "means", "variances")))
