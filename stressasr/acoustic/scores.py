"""Scores as the search adds them, and on disk as .npy files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.errors import InputError
from stressasr.common.files import atomic_file
from stressasr.common.storage import Array
from stressasr.corpus.utterance import Seconds
from stressasr.duration.automata import PARTS

_LOWEST = -1e4  # stands for log 0


@dataclass(frozen=True)
class ScoreScale:
    """From log-posteriors to log-likelihoods that are weighed beside the grammar's costs."""

    acoustic: float
    prior: float
    log_prior: Array  # float32 [columns]

    def scores(self, log_posteriors: Array) -> Array:
        scores = log_posteriors - np.float32(self.prior) * self.log_prior
        return np.multiply(scores, np.float32(self.acoustic), out=scores)

    def log_posteriors(self, scores: Array) -> Array:
        return scores / np.float32(self.acoustic) + np.float32(self.prior) * self.log_prior


class ScoreReader(Protocol):
    """What the rows of a .npy file mean."""

    @property
    def columns(self) -> range:
        """How many a row may have."""
        ...

    def speech_levels(self, rows: Array) -> Array:
        """[frames]: lowest in the pauses."""
        ...

    def emissions(self, rows: Array) -> Emissions: ...


@dataclass(frozen=True)
class OwnScores:
    """The reader of what `stressasr scores` writes.

    Only the search head is stored, so these emissions are those of a model with that one head.
    """

    scale: ScoreScale
    frame_seconds: Seconds

    @property
    def columns(self) -> range:
        return range(len(self.scale.log_prior), len(self.scale.log_prior) + 1)

    def speech_levels(self, rows: Array) -> Array:
        return rows.max(1) - rows[:, :PARTS].max(1)

    def emissions(self, rows: Array) -> Emissions:
        log_posteriors = self.scale.log_posteriors(rows)
        return Emissions(len(rows) / (1 / self.frame_seconds), log_posteriors, log_posteriors)


def save_scores(path: Path, scores: Array) -> None:
    with atomic_file(path) as temporary, open(temporary, "wb") as file:
        np.save(file, scores)


def load_scores(path: Path) -> Array:
    try:
        return np.lib.format.open_memmap(path, "r")
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"not a whole .npy file ({error}); run `stressasr scores` again") from error


def checked_scores(scores: Array, columns: range) -> Array:
    if scores.ndim == 3 and len(scores) == 1:  # a batch of one, as networks give it
        scores = scores[0]
    if scores.ndim != 2 or scores.shape[1] not in columns or not len(scores) or scores.dtype.kind != "f":
        raise InputError(
            f"the scores are {scores.dtype} {scores.shape}, and this model's are float32 (frames, {columns.start})"
        )
    if not scores.max() < np.inf:
        raise InputError("the scores hold NaN or infinity")
    if scores.min() < _LOWEST:
        scores = np.maximum(scores, _LOWEST)
    return np.ascontiguousarray(scores, np.float32)
