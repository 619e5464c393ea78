"""Sentences for a scorer to learn from: learners' with their experts' ratings, and natives' against altered texts.

Learners' faults are mostly near misses, and a text that a native did not read gives clear ones whose place is known.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from rapidfuzz.distance import Levenshtein

from stressasr.acoustic.protocol import Wanted
from stressasr.analysis.evidence import Evidence
from stressasr.analysis.protocol import AlignedPassage
from stressasr.corpus.audio import load_audio
from stressasr.corpus.samples import Samples
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.syllables import phones_of
from stressasr.phonetics.scorer import SENTENCE_OUTPUTS, Ratings, SentenceEvidence
from stressasr.pipeline.recognizer import Recognizer
from stressasr.results.types import INSERTED, OMITTED, Word
from stressasr.training.scorer import RatedSentence
from stressasr.tuning.ratings import ExpertRatings, paired

_NEIGHBOURS_AMONG = 10_000  # of the commonest words
_ALTERED = 0.08  # the share of a native's words, in every second text
_KEPT = 1 / 3  # of their sentences; more lower the agreement with the experts on learners
_WHOLLY = 0.25  # of those, the share that becomes any other word, and not one that differs in a phone
_ALONE = 4  # of each utterance's longest words are also cut out, and assessed against their own text and another
_SHORTEST_ALONE = 0.25  # seconds
_VOWEL = "vowel"
_ONE_FAULT = 0.4  # the accuracy of a word with one wrong phone


@dataclass
class _Gatherer:
    """An `Analysis` that keeps each sentence's evidence, with its words."""

    evidence: Evidence
    sentences: list[tuple[SentenceEvidence, list[Word]]] = field(default_factory=list)
    wanted = Wanted()

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        words = ([passage.words[index] for index in sentence] for sentence in passage.sentences)
        self.sentences += zip(self.evidence.of_sentences(passage), words, strict=True)
        return passage


def _assessed(
    recognizer: Recognizer, samples: Samples, words: Sequence[str]
) -> list[tuple[SentenceEvidence, list[tuple[int, Word]]]]:
    """Each sentence's evidence, and its words with their places among these."""
    gatherer = _Gatherer(recognizer.assessor.pronunciation.evidence)
    result = recognizer.assess(samples, " ".join(words), analyses=[gatherer])
    expected = [word for word in result.words if word.error != INSERTED]
    if len(expected) != len(words):
        return []
    places = (place for place, word in enumerate(expected) if word.error != OMITTED)
    return [(evidence, [(next(places), word) for word in own]) for evidence, own in gatherer.sentences]


def of_learner(recognizer: Recognizer, utterance: Utterance, ratings: ExpertRatings) -> list[RatedSentence]:
    rated = []
    for evidence, words in _assessed(recognizer, load_audio(utterance, SAMPLE_RATE), ratings.text.split()):
        experts = [ratings.words[place] for place, _ in words]
        phones = [own.scores_for(_phones(word)) for own, (_, word) in zip(experts, words, strict=True)]
        of_words = np.array([(own.accuracy, own.is_misplaced) for own in experts])
        rated.append(RatedSentence(evidence, Ratings(np.concatenate(phones), of_words, ratings.sentence)))
    return rated


class NativeReadings:
    """Makes rated sentences of speech that is taken to have no faults."""

    def __init__(self, recognizer: Recognizer) -> None:
        self._recognizer = recognizer
        self._lang = recognizer.lang
        ngrams = recognizer.model.folder.ngrams
        commonest = (ngrams.words[index] for index in np.argsort(-ngrams.orders[0].log_prob)[:_NEIGHBOURS_AMONG])
        self._words = [word for word in commonest if word in self._lang.lexicon]
        self._alike = defaultdict(list)
        for word in self._words:
            for pattern in _patterns(word, self._lang):
                self._alike[pattern].append(word)

    def __call__(self, utterance: Utterance, random: Generator) -> list[RatedSentence]:
        samples = load_audio(utterance, SAMPLE_RATE)
        said = self._lang.words_of(required_text(utterance))
        share = _ALTERED if random.random() < 0.5 else 0.0
        text = [self._altered(word, random) if random.random() < share else word for word in said]
        sentences = _assessed(self._recognizer, samples, text)
        rated = [self._rated(*sentence, said) for sentence in sentences if random.random() < _KEPT]
        long_words = [
            word
            for _, words in sentences
            for place, word in words
            if text[place] == said[place] and word.end - word.start >= _SHORTEST_ALONE and len(word.syllables) == 1
        ]
        for word in sorted(long_words, key=lambda word: word.start - word.end)[:_ALONE]:
            clip = samples[round(word.start * SAMPLE_RATE) : round(word.end * SAMPLE_RATE)]
            for shown in (word.word, self._altered(word.word, random, only_vowels=random.random() < 0.5)):
                alone = _assessed(self._recognizer, clip, [shown])
                rated += [self._rated(*sentence, [word.word]) for sentence in alone]
        return rated

    def _altered(self, word: str, random: Generator, *, only_vowels: bool = False) -> str:
        patterns = (pattern for pattern in _patterns(word, self._lang) if _VOWEL in pattern or not only_vowels)
        others = [other for pattern in patterns for other in self._alike.get(pattern, ()) if other != word]
        choices = others if others and random.random() >= _WHOLLY else self._words
        return choices[random.integers(len(choices))]

    def _rated(self, evidence: SentenceEvidence, words: list[tuple[int, Word]], said: Sequence[str]) -> RatedSentence:
        """A phone is right where the nearest pronunciation of the word that was said has it too."""
        phones = []
        accuracies = []
        for place, word in words:
            expected = _phones(word)
            spoken = (list(phones_of(variant.syllables)) for variant in self._lang.variants(said[place]))
            nearest = min(spoken, key=lambda own: Levenshtein.distance(own, expected), default=expected)
            partners = paired(nearest, np.arange(len(nearest)), expected)
            phones += [
                not np.isnan(at) and nearest[int(at)] == phone for at, phone in zip(partners, expected, strict=True)
            ]
            accuracies.append(_ONE_FAULT ** Levenshtein.distance(nearest, expected))
        of_words = np.column_stack([accuracies, np.full(len(accuracies), np.nan)])
        sentence = np.full(len(SENTENCE_OUTPUTS), np.nan)
        return RatedSentence(evidence, Ratings(np.array(phones, float), of_words, sentence))


def _phones(word: Word) -> list[str]:
    return [phone.phone for phone in word.phones]


def _patterns(word: str, lang: Lang) -> Iterator[tuple[str, ...]]:
    """Its phones, with each in turn left open for another of its kind."""
    for variant in lang.lexicon.get(word)[:1]:
        phones = phones_of(variant.syllables)
        for place, phone in enumerate(phones):
            yield (*phones[:place], _VOWEL if phone in lang.language.vowel_set else "consonant", *phones[place + 1 :])
