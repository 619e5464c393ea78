"""Scores for alignment, where the words are known and the speaker may say them in any accent."""

from collections.abc import Callable
from typing import cast

import numpy as np

from stressasr.common.jit import jit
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
_FRAMES_KEPT = 30_000
_LOWEST = np.float32(-1e30)


class Tolerance:
    shortest_sound = 2  # frames that one must win to count as heard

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
        given = np.require(log_posteriors, np.float32, ["C", "W"])
        _tolerate(given, self._log_prior, self._other_stress, self._is_vowel, np.float32(self._filler_cost), scores)
        return scores

    def on_demand(self, log_posteriors: Array) -> Array:
        """For the cpu engine, which reads its scores a block at a time. An hour's would take half a gigabyte."""
        if len(log_posteriors) <= _FRAMES_KEPT:
            return self.scores(log_posteriors)
        return cast(Array, _ScoresOnDemand(log_posteriors, self.scores))


@jit(fastmath={"nnan", "nsz", "reassoc"})
def _tolerate(
    log_posteriors: Array,
    log_prior: Array,
    other_stress: Array,
    is_vowel: Array,
    filler_cost: np.float32,
    scores: Array,
) -> None:
    columns = len(log_prior)
    given = np.empty(columns, np.float32)
    for frame in range(len(log_posteriors)):
        vowel = _LOWEST
        other = _LOWEST
        for column in range(columns):
            given[column] = log_posteriors[frame, column] - log_prior[column]
            vowel = max(vowel, given[column] if is_vowel[column] else _LOWEST)
            other = max(other, _LOWEST if is_vowel[column] else given[column])
        best = max(vowel, other)
        worst = best - np.float32(_WORST_PHONE_COST)
        as_vowel = max(vowel - best, -np.float32(_WORST_CLASS_COST))
        as_other = max(other - best, -np.float32(_WORST_CLASS_COST))
        for column in range(columns):
            restressed = given[other_stress[column]] - np.float32(_OTHER_STRESS_COST)
            scores[frame, column] = max(given[column], restressed, worst) + (as_vowel if is_vowel[column] else as_other)
        for part in range(PARTS):
            scores[frame, columns + part] = best - filler_cost


class TokenTolerance(Tolerance):
    """For a CTC model, which puts all of a token's evidence into one frame."""

    shortest_sound = 1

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
