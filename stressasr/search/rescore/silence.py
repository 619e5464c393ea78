"""No words from what is not speech, even under a grammar that demands some."""

from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord

_LEAST_SPEECH = 0.5  # the mean probability of speech, in the surest word of a phrase
_PHRASE_GAP = 30  # frames
_SILENCE_HANDICAP = 0.15  # for each frame; a network that has learnt noises takes a clipped word for one


def drop_words_of_blank_audio(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
    return replace(hypothesis, words=[]) if emissions.is_blank else hypothesis


def drop_undetected_phrases(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
    """The words between two pauses go if the detector hears speech in none of them."""
    speech = emissions.speech
    if speech is None:
        return hypothesis
    phrases: list[list[SpokenWord]] = []
    for word in hypothesis.words:
        if not phrases or word.frames.start - phrases[-1][-1].frames.stop > _PHRASE_GAP:
            phrases.append([])
        phrases[-1].append(word)
    heard = (words for words in phrases if any(speech[word.frames].mean() >= _LEAST_SPEECH for word in words))
    return replace(hypothesis, words=[word for words in heard for word in words])


def drop_words_of_non_speech(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
    """All the words go if silence explains each one's frames better than its own phones do."""
    by_unit = hypothesis.scores.reshape(len(hypothesis.scores), -1, PARTS)
    handicap = _SILENCE_HANDICAP if emissions.shows_edges else 0
    for word in hypothesis.words:
        frames = np.arange(word.frames.start, word.frames.stop)
        units = np.repeat(word.units, np.diff(word.edges))
        if by_unit[frames, units].max(1).mean() > by_unit[frames, SILENCE].max(1).mean() - handicap:
            return hypothesis
    return replace(hypothesis, words=[])
