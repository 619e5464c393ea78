"""Less search where the network has no doubt: a narrower beam on clear speech, and none inside clear pauses."""

from dataclasses import dataclass, replace

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE
from stressasr.search.path import BestPath, Engine

_SILENT = slice(PARTS * SILENCE, PARTS * (SILENCE + 1))
_DOUBTS = (1.0, 1.5)  # at which the beam is narrowest and widest: the best column's surprise, in a frame of speech
_CLEAR_SILENCE = 0.6  # a posterior
_MARGIN = 6  # frames of a clear pause that are searched at either end


@dataclass(frozen=True)
class Effort:
    """The beams between which a segment's search lies."""

    least_beam: float
    beam: float
    max_active: int

    def search(self, engine: Engine, scores: Array, log_posteriors: Array, lattice_beam: float) -> BestPath:
        """The path has the frames of all the `scores`, but its own score leaves out those that were skipped."""
        silence = np.exp(log_posteriors[:, _SILENT]).sum(1)
        beam = np.interp(doubt(log_posteriors, silence), _DOUBTS, (min(self.least_beam, self.beam), self.beam))
        kept = _outside_clear_pauses(silence)
        path = engine.search(scores[kept[:-1]], float(beam), self.max_active, lattice_beam)
        segments = path.segments.copy()
        segments["start"] = kept[segments["start"]]
        segments["end"] = kept[segments["end"]]
        return replace(path, edges=kept[path.edges], segments=segments)


def doubt(log_posteriors: Array, silence: Array) -> float:
    """`silence` is its posterior in each frame."""
    speech = 1 - silence
    return float(-log_posteriors.max(1) @ speech / (speech.sum() + 1e-3))


def _outside_clear_pauses(silence: Array) -> Array:
    """int: those frames, and then the number of all."""
    unclear = np.cumsum(np.pad(silence < _CLEAR_SILENCE, (_MARGIN + 1, _MARGIN), constant_values=True))
    is_kept = unclear[2 * _MARGIN + 1 :] > unclear[: -2 * _MARGIN - 1]
    return np.flatnonzero(np.append(is_kept, True))
