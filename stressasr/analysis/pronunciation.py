"""Each phone's and word's `score`, and the faults: a phone's `said` and `added`, and a word's `error`."""

from collections.abc import Sequence

import numpy as np

from stressasr.acoustic.protocol import Wanted
from stressasr.analysis.evidence import Evidence
from stressasr.analysis.protocol import AlignedPassage
from stressasr.common.storage import Array
from stressasr.phonetics.scorer import PronunciationScorer, Ratings, SentenceEvidence
from stressasr.results.types import MISPRONOUNCED, STRESS, Word
from stressasr.search.diagnosis.diagnoser import Saying

FAULTY_PHONE = 70.0  # a score, below which what the graph heard in its place is a fault
_FAULTY_WORD = 35.0
_WITH_ADDED_VOWEL = 60.0  # a word's score, below which a vowel that the graph heard added is a fault
_MISPLACED = 0.8  # of `wrong`, which gives the expected syllable no head start
_SHARPNESS = 0.3  # the power of a phone's posterior that stands for its rating, where there is no scorer


class PronunciationAnalysis:
    """The graph says what was said, and the scores say whether a listener would mind.

    Args:
        evidence: gathers what the scorer reads.
        scorer: the model's, if it has one.
    """

    wanted = Wanted(timing=True, prosody=True)

    def __init__(self, evidence: Evidence, scorer: PronunciationScorer | None) -> None:
        self.evidence = evidence
        self.scorer = scorer

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        for sentence, evidence in zip(passage.sentences, self.evidence.of_sentences(passage), strict=True):
            ratings = self.scorer(evidence) if self.scorer else _from_posteriors(evidence, self.evidence.names)
            by_word = np.split(100 * ratings.phones, np.cumsum(evidence.lengths)[:-1])
            for index, phone_scores, (accuracy, misplaced) in zip(sentence, by_word, ratings.words, strict=True):
                word = passage.words[index]
                word.score = 100 * float(accuracy)
                word.stress_score = 100 * (1 - float(misplaced))
                word.sentence_scores = tuple((100 * ratings.sentence).tolist())
                _name_faults(word, phone_scores, passage.sayings[index])
        return passage


def _name_faults(word: Word, phone_scores: Array, saying: Saying) -> None:
    score = word.score or 0.0
    for phone, own, said, added in zip(word.phones, phone_scores.tolist(), saying.said, saying.added, strict=True):
        phone.score = own
        phone.said = said if own < FAULTY_PHONE else None
        phone.added = added if score < _WITH_ADDED_VOWEL else None
    is_misplaced = word.checked and (word.wrong or 0) > _MISPLACED
    if any(phone.said is not None or phone.added for phone in word.phones) or (
        score < _FAULTY_WORD and not is_misplaced
    ):
        word.error = MISPRONOUNCED
        word.said = saying.other_word
    elif is_misplaced:
        word.error = STRESS
    word.is_other_word = saying.is_other_word and word.error == MISPRONOUNCED


def _from_posteriors(evidence: SentenceEvidence, names: Sequence[str]) -> Ratings:
    """By rule: sounds by their posteriors, fluency by the time in pauses, and prosody by stress and lengths."""
    columns = dict(zip(names, evidence.rows.T, strict=True))
    firsts = np.cumsum(evidence.lengths) - evidence.lengths
    phones = np.minimum(np.exp(_SHARPNESS * columns["fit: best log"]), 1)
    words = (np.add.reduceat(phones, firsts) / evidence.lengths + np.minimum.reduceat(phones, firsts)) / 2
    fluency = 1 - columns["time: sentence's pausing"][0]
    prosody = (1 - columns["stress: sentence's wrong"][0]) * min(
        1.3 - columns["duration model: sentence's misfit"][0], 1
    )
    sentence = np.clip([words.mean(), fluency, prosody], 0, 1)
    return Ratings(
        phones, np.column_stack([words, columns["stress: wrong"][firsts]]), np.append(sentence, sentence.mean())
    )
