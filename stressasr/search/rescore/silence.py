"""No words from what is not speech, even under a grammar that demands some."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord

_LEAST_SPEECH = 0.5  # the mean probability of speech, in the surest word of a phrase
PHRASE_GAP = 30  # frames
_LONGEST_FAINT = 2  # words
SILENCE_HANDICAP = 0.15  # for each frame; a network that has learnt noises takes a clipped word for one


def drop_words_of_blank_audio(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
    return replace(hypothesis, words=[]) if emissions.is_blank else hypothesis


def drop_undetected_phrases(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
    """The words between two pauses go if the detector hears speech in none of them."""
    speech = emissions.speech
    if speech is None:
        return hypothesis
    heard = (
        words for words in phrases_of(hypothesis) if any(speech[word.frames].mean() >= _LEAST_SPEECH for word in words)
    )
    return replace(hypothesis, words=[word for words in heard for word in words])


def drop_faint_phrases(hypothesis: Hypothesis, emissions: Emissions, least_lead: float) -> Hypothesis:
    """A word or two between pauses go if their phones lead silence by less than this, in the mean frame."""
    if not hypothesis.is_complete:  # they may be a part of a longer phrase
        return hypothesis
    kept = []
    for words in phrases_of(hypothesis):
        if len(words) > _LONGEST_FAINT or mean_lead(words, hypothesis) >= least_lead:
            kept += words
    return replace(hypothesis, words=kept)


def drop_words_of_non_speech(hypothesis: Hypothesis, emissions: Emissions, handicap: float) -> Hypothesis:
    """All the words go if silence explains each one's frames better than its own phones do, by the handicap."""
    if any(mean_lead([word], hypothesis) > -handicap for word in hypothesis.words):
        return hypothesis
    return replace(hypothesis, words=[])


def mean_lead(words: Sequence[SpokenWord], hypothesis: Hypothesis) -> float:
    """Of their phones' scores over silence's, in a frame."""
    return float(np.concatenate([_leads(word, hypothesis) for word in words]).mean())


def _leads(word: SpokenWord, hypothesis: Hypothesis) -> Array:
    """[the word's frames]: the score of its phone less that of silence."""
    scores = hypothesis.scores[word.frames]
    by_unit = scores.reshape(len(scores), -1, PARTS)
    units = np.repeat(word.units, np.diff(word.edges))
    return by_unit[np.arange(len(units)), units].max(1) - by_unit[:, SILENCE].max(1)


def phrases_of(hypothesis: Hypothesis) -> list[list[SpokenWord]]:
    phrases: list[list[SpokenWord]] = []
    for word in hypothesis.words:
        if not phrases or word.frames.start - phrases[-1][-1].frames.stop > PHRASE_GAP:
            phrases.append([])
        phrases[-1].append(word)
    return phrases
