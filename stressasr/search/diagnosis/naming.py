"""What was said where the text gives no hint: its phones, or the likeliest of the language's common words."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.grammar.ngrams import NgramModel
from stressasr.graph.graph import NO_WORD, Graph, Transducer
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.syllables import Pronunciation
from stressasr.lexicon.units import SILENCE
from stressasr.search.diagnosis.phones import PhoneSearch
from stressasr.search.reading import SpokenWord

_COMMON_WORDS = 4000
_WORD_SCALE = 0.5  # of a word's unigram cost
_PHONE_COST = 2.0
_PAUSE_COST = 1.0


class Named(NamedTuple):
    words: list[SpokenWord]
    shortfall: float  # of their phones' score from that of the best phones, in the mean frame


class Namer:
    """Its graph of words is built when it is first needed.

    Args:
        search: over the model's phones.
        lang: for pronunciations.
        ngrams: gives the model's own, whose unigrams say which words are common.
    """

    def __init__(self, search: PhoneSearch, lang: Lang, ngrams: Callable[[], NgramModel]) -> None:
        self._search = search
        self._lang = lang
        self._ngrams = ngrams
        phones = np.arange(SILENCE + 1, search.filler)
        loops = np.zeros_like(phones)
        costs = np.full(len(phones), _PHONE_COST)
        self._any_phones = search.graph(Transducer(0, loops, loops, phones, phones, costs, np.zeros(1)))

    def phones(self, scores: Array, frames: slice) -> Array:
        """int [phones]: those that fit these frames best."""
        path = self._search.best_path(self._any_phones, scores[frames])
        return self._any_phones.arc_words[path.arcs]

    def words(self, scores: Array, frames: slice) -> Named:
        """The words that fit these frames best, if any do."""
        graph, choices = self._common_words
        path = self._search.best_path(graph, scores[frames])
        if not path.complete:
            return Named([], np.inf)
        labels = graph.arc_words[path.arcs]
        words = []
        for first in np.flatnonzero(labels != NO_WORD).tolist():
            word, syllables = choices[labels[first]]
            units = np.array(self._search.inventory.of(syllables))
            words.append(SpokenWord(word, syllables, units, frames.start + path.edges[first : first + len(units) + 1]))
        return Named(words, -(path.score + graph.arcs["cost"][path.arcs].sum()) / (frames.stop - frames.start))

    @cached_property
    def _common_words(self) -> tuple[Graph, list[tuple[str, Pronunciation]]]:
        """From node 0, one or more words lead to node 1. A variant's first arc has its place among the choices."""
        ngrams = self._ngrams()
        log_probs = ngrams.orders[0].log_prob
        choices = []
        costs = []
        for index in np.argsort(-log_probs, kind="stable")[:_COMMON_WORDS].tolist():
            word = ngrams.words[index]
            for variant in self._lang.variants(word) if word[0].isalpha() and not self._lang.is_guessed(word) else ():
                choices.append((word, variant.syllables))
                costs.append(-_WORD_SCALE * np.log(10) * log_probs[index] - np.log(variant.probability))
        spelt = [self._search.phones_of(syllables) for _, syllables in choices]
        phones = np.concatenate([np.zeros(0, int), *spelt])
        ends = np.cumsum([len(own) for own in spelt], dtype=int)
        firsts = np.append(0, ends)[:-1]
        source = 2 + np.arange(len(phones))
        target = source + 1
        source[firsts] = 0
        target[ends - 1] = 1
        labels = np.full(len(phones), NO_WORD)
        labels[firsts] = np.arange(len(choices))
        cost = np.zeros(len(phones))
        cost[firsts] = costs
        final_cost = np.where(np.arange(len(phones) + 2) == 1, 0, np.inf)
        fst = Transducer(0, source, target, phones, labels, cost, final_cost)
        fst = fst.with_arcs(1, target[firsts], phones[firsts], labels[firsts], cost[firsts])
        return self._search.graph(fst.with_arcs([0, 1], [0, 1], SILENCE, NO_WORD, _PAUSE_COST)), choices
