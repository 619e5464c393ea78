"""A narrower beam where the network has less doubt.

Pauses are searched like speech: a search head does not tell them apart frame by frame, and skipping its surest saved
under 2% of the frames.
"""

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE

_DOUBTS = (0.6, 0.9)  # at which the beam is narrowest and widest


def beam_for(log_posteriors: Array, least_beam: float, beam: float) -> float:
    """Between the two. A segment's doubt is the surprise of the best column, in its mean frame of speech."""
    speech = 1 - np.exp(log_posteriors[:, PARTS * SILENCE : PARTS * (SILENCE + 1)]).sum(1)
    doubt = -log_posteriors.max(1) @ speech / (speech.sum() + 1e-3)
    return float(np.interp(doubt, _DOUBTS, (min(least_beam, beam), beam)))
