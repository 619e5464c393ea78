"""No words from what is not speech, even under a grammar that demands some."""

from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE
from stressasr.search.hypothesis import Hypothesis


def drop_words_of_blank_audio(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
    return replace(hypothesis, words=[]) if emissions.is_blank else hypothesis


def drop_words_of_non_speech(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
    """All the words go if silence explains each one's frames better than its own phones do."""
    by_unit = hypothesis.scores.reshape(len(hypothesis.scores), -1, PARTS)
    for word in hypothesis.words:
        frames = np.arange(word.frames.start, word.frames.stop)
        units = np.repeat(word.units, np.diff(word.edges))
        if by_unit[frames, units].max(1).sum() > by_unit[frames, SILENCE].max(1).sum():
            return hypothesis
    return replace(hypothesis, words=[])
