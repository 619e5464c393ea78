"""Scores for alignment, where the words are known and the speaker may say them in any accent."""

from collections.abc import Callable
from typing import cast

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE, UnitInventory

_PRIOR_SCALE = 0.3  # divided by the whole prior, rare phones outscore the silence beside them
# Unscaled log-likelihood for each frame.
_OTHER_STRESS_COST = 0.5
_WORST_PHONE_COST = 12.0
_WORST_CLASS_COST = 6.0
# For tokens, before their scale.
_WORST_TOKEN_COST = 10.0
_TOKEN_FILLER_COST = 4.0
_BLANK_FILLER_COST = 0.2
_TRAILING_BLANK_COST = 0.5  # so that a pause goes to silence
_TOKEN_SCALE = 3.0
_FRAMES_AT_ONCE = 500
_FRAMES_KEPT = 30_000


class Tolerance:
    def __init__(self, inventory: UnitInventory, log_prior: Array, silence_bonus: float, filler_cost: float) -> None:
        self._filler_cost = filler_cost
        self._log_prior = np.float32(_PRIOR_SCALE) * log_prior
        self._log_prior[PARTS * SILENCE : PARTS * (SILENCE + 1)] -= silence_bonus
        self._other_stress = (PARTS * np.array(inventory.other_stress)[:, None] + np.arange(PARTS)).ravel()
        self._is_vowel = np.repeat([unit.phone in inventory.language.vowel_set for unit in inventory.units], PARTS)

    def scores(self, log_posteriors: Array) -> Array:
        """Misplaced stress costs little, and a wrong phone a bounded amount. The columns of a filler unit are added.

        Whether a frame sounds like a vowel at all counts on top, so an unexpected vowel still has its edges right.
        """
        scores = np.empty((len(log_posteriors), log_posteriors.shape[1] + PARTS), np.float32)
        for first in range(0, len(scores), _FRAMES_AT_ONCE):
            given, made = (array[first : first + _FRAMES_AT_ONCE] for array in (log_posteriors, scores))
            given = given - self._log_prior
            vowel, other = (given.compress(kind, 1).max(1, keepdims=True) for kind in (self._is_vowel, ~self._is_vowel))
            best = np.maximum(vowel, other)
            restressed = given.take(self._other_stress, axis=1) - _OTHER_STRESS_COST
            made[:, :-PARTS] = np.maximum(np.maximum(given, restressed), best - _WORST_PHONE_COST)
            made[:, :-PARTS] += np.maximum(np.where(self._is_vowel, vowel, other) - best, -_WORST_CLASS_COST)
            made[:, -PARTS:] = best - self._filler_cost
        return scores

    def on_demand(self, log_posteriors: Array) -> Array:
        """For the cpu engine, which reads its scores a block at a time. An hour's would take half a gigabyte."""
        if len(log_posteriors) <= _FRAMES_KEPT:
            return self.scores(log_posteriors)
        return cast(Array, _ScoresOnDemand(log_posteriors, self.scores))


class TokenTolerance(Tolerance):
    """For a CTC model, which puts all of a token's evidence into one frame."""

    def __init__(self) -> None:
        """It needs to know nothing of the units."""

    def scores(self, log_posteriors: Array) -> Array:
        best = log_posteriors.max(1, keepdims=True)
        scores = np.pad(np.maximum(log_posteriors - best, -_WORST_TOKEN_COST), ((0, 0), (0, PARTS)))
        scores[:, -PARTS:] = -_TOKEN_FILLER_COST
        scores[:, -PARTS:] = np.maximum(scores[:, -PARTS:], scores[:, :1] - _BLANK_FILLER_COST)
        scores[:, 2::PARTS] -= _TRAILING_BLANK_COST
        return np.float32(_TOKEN_SCALE) * scores


class _ScoresOnDemand:
    ndim = 2

    def __init__(self, log_posteriors: Array, scores_of: Callable[[Array], Array]) -> None:
        self.shape = (len(log_posteriors), log_posteriors.shape[1] + PARTS)
        self._log_posteriors = log_posteriors
        self._scores_of = scores_of
        self._first = 0
        self._kept = scores_of(log_posteriors[:0])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, frames: slice) -> Array:
        start, stop, _ = frames.indices(len(self))
        if start < self._first or stop > self._first + len(self._kept):
            self._first = start
            self._kept = self._scores_of(self._log_posteriors[start : max(stop, start + _FRAMES_KEPT)])
        return self._kept[start - self._first : stop - self._first]
