"""The diagnosing graph: a text, with arcs for what a reader may say in its place.

Beside each expected phone lie its substitutes and its omission, and after a consonant an added vowel. Beside each word
lie its omission and a filler for another word, and between words a filler for added ones.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressasr.common.storage import Array
from stressasr.graph.graph import EPSILON, NO_WORD, Transducer
from stressasr.lexicon.language import phone_classes
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.syllables import Pronunciation
from stressasr.lexicon.units import SILENCE
from stressasr.search.diagnosis.phones import PhoneSearch

NO_PHONE = -1
_VARIANTS_KEPT = 20_000
_MOST_FILLERS = 4  # in a row, for another word; a single one is so short that it could stand for an omission


class Costs(NamedTuple):
    """In nats."""

    near_phone: float = 3.0  # another vowel, or a consonant of the same manner
    far_phone: float = 4.0  # any other consonant
    omitted_phone: float = 4.0
    added_vowel: float = 7.0
    omitted_word: float = 5.0
    next_omitted_word: float = 2.0
    other_word: float = 4.0
    added_word: float = 1.0
    pause: float = 1.5


class _Kind(IntEnum):
    PHONE = 0
    ADDED_VOWEL = 1
    OTHER_WORD = 2
    ADDED_WORD = 3


_ARC = np.dtype(
    [*((name, "i4") for name in ("source", "target", "phone", "kind", "word", "variant", "place")), ("cost", "f4")]
)


class Attempt(NamedTuple):
    """What was made of one word of the text. Phones are numbers among `PhoneSearch.names`."""

    word: int  # its place in the text
    variant: int  # the pronunciation that it is nearest to
    frames: slice
    said: Array | None  # int [its phones]: what stood for each, or NO_PHONE; None if it was another word altogether
    added: Array  # int [its phones]: the vowel that was added after each, or NO_PHONE


class Reading(NamedTuple):
    """The best path through the graph."""

    attempts: list[Attempt]  # a word that has none was omitted
    additions: list[tuple[int, slice]]  # speech that is not in the text: the word that it comes before, and its frames
    matched: float  # the share of the text's phones that were said, or if larger the share of the speech that they are


class DiagnosingGraphs:
    """Builds and searches the graph of any text."""

    def __init__(self, search: PhoneSearch, costs: Costs | None = None) -> None:
        self._search = search
        self._costs = costs or Costs()
        language = search.inventory.language
        manners = phone_classes(language)
        self._is_vowel = np.array([name in language.vowel_set for name in search.names])
        manner = np.array([manners.get(name, "").split(" ")[-1] for name in search.names])
        near = manner[:, None] == manner
        self._substitution = np.where(near, self._costs.near_phone, self._costs.far_phone)
        self._substitution[self._is_vowel[:, None] != self._is_vowel] = np.inf
        self._substitution[:, SILENCE] = np.inf
        np.fill_diagonal(self._substitution, 0)
        self._arcs_of = lru_cache(_VARIANTS_KEPT)(self._variant_arcs)

    def read(self, words: Sequence[Sequence[Variant]], scores: Array) -> Reading:
        """`words` has each one's variants, and `scores` come from the search's `scores`."""
        arcs, nodes = self._arcs(words)
        final_cost = np.full(nodes, np.inf, np.float32)
        final_cost[len(words)] = 0
        labels = np.where(arcs["phone"] > SILENCE, np.arange(len(arcs)), NO_WORD)
        graph = self._search.graph(
            Transducer(0, arcs["source"], arcs["target"], arcs["phone"], labels, arcs["cost"], final_cost)
        )

        def search(*, thorough: bool) -> Reading:
            path = self._search.best_path(graph, scores, thorough=thorough)
            taken = graph.arc_words[path.arcs]
            is_speech = taken != NO_WORD
            return self._reading(words, arcs[taken[is_speech]], path.edges[:-1][is_speech], path.edges[1:][is_speech])

        reading = search(thorough=False)
        # A path that lags behind the text looks cheap until it pays for its omissions, and may have pruned the best.
        return reading if len(reading.attempts) == len(words) else search(thorough=True)

    def _arcs(self, words: Sequence[Sequence[Variant]]) -> tuple[Array, int]:
        """Node i comes before word i. Then come a track of nodes that pass over words, and each word's own."""
        costs = self._costs
        filler = self._search.filler
        boundaries = np.arange(len(words) + 1)
        before, after = boundaries[:-1], boundaries[1:]
        passed = len(boundaries) + before
        parts = [
            _made(boundaries, boundaries, SILENCE, costs.pause),
            _made(boundaries, boundaries, filler, costs.added_word, _Kind.ADDED_WORD, word=boundaries),
            _made(before, passed, EPSILON, costs.omitted_word),
            _made(passed[:-1], passed[1:], EPSILON, costs.next_omitted_word),
            _made(passed, after, EPSILON, 0.0),
        ]
        nodes = len(boundaries) + len(words)
        for word, variants in enumerate(words):
            fillers = min(len(self._search.phones_of(variants[0].syllables)), _MOST_FILLERS)
            track = np.array([word, *range(nodes, nodes + fillers - 1), word + 1])
            cost = np.append(costs.other_word, np.zeros(fillers - 1))
            parts.append(_made(track[:-1], track[1:], filler, cost, _Kind.OTHER_WORD, word=np.array(word)))
            nodes += fillers - 1
            for index, variant in enumerate(variants):
                own = self._arcs_of(variant.syllables).copy()
                last = nodes + int(own["target"].max())
                own["source"] += nodes
                own["target"] += nodes
                own["word"] = word
                own["variant"] = index
                parts += [own, _made([word, last], [nodes, word + 1], EPSILON, [-math.log(variant.probability), 0])]
                nodes = last + 1
        return np.concatenate(parts), nodes

    def _variant_arcs(self, pronunciation: Pronunciation) -> Array:
        """Node i comes before its phone i."""
        phones = self._search.phones_of(pronunciation)
        places = np.arange(len(phones))
        place, said = np.nonzero(np.isfinite(self._substitution[phones]))
        consonant, vowel = np.nonzero(~self._is_vowel[phones, None] & self._is_vowel)
        omissible = places if len(phones) > 1 else places[:0]
        return np.concatenate(
            [
                _made(place, place + 1, said, self._substitution[phones[place], said], place=place),
                _made(omissible, omissible + 1, EPSILON, self._costs.omitted_phone),
                _made(consonant + 1, consonant + 1, vowel, self._costs.added_vowel, _Kind.ADDED_VOWEL, place=consonant),
            ]
        )

    def _reading(self, words: Sequence[Sequence[Variant]], arcs: Array, starts: Array, ends: Array) -> Reading:
        """From the path's arcs of speech, with their frames."""
        is_added = arcs["kind"] == _Kind.ADDED_WORD
        attempts = []
        is_matched = np.zeros(len(arcs), bool)
        for word in np.unique(arcs["word"][~is_added]).tolist():
            at = np.flatnonzero(~is_added & (arcs["word"] == word))
            own = arcs[at]
            expected = self._search.phones_of(words[word][own["variant"][0]].syllables)
            said, added = np.full((2, len(expected)), NO_PHONE)
            for phones, kind in ((said, _Kind.PHONE), (added, _Kind.ADDED_VOWEL)):
                phones[own["place"][own["kind"] == kind]] = own["phone"][own["kind"] == kind]
            is_matched[at] = (own["kind"] == _Kind.PHONE) & (own["phone"] == expected[own["place"]])
            is_other = own["kind"][0] == _Kind.OTHER_WORD
            frames = slice(int(starts[at[0]]), int(ends[at[-1]]))
            attempts.append(Attempt(word, int(own["variant"][0]), frames, None if is_other else said, added))
        spans = zip(arcs["word"][is_added].tolist(), starts[is_added].tolist(), ends[is_added].tolist(), strict=True)
        of_text = is_matched.sum() / max(sum(len(self._search.phones_of(one[0].syllables)) for one in words), 1)
        of_speech = (ends - starts)[is_matched].sum() / max((ends - starts).sum(), 1)
        return Reading(attempts, [(word, slice(start, end)) for word, start, end in spans], max(of_text, of_speech))


def _made(
    source: ArrayLike, target: ArrayLike, phone: ArrayLike, cost: ArrayLike, kind: int = _Kind.PHONE, **more: Array
) -> Array:
    """Arcs, from arrays or single values."""
    arcs = np.zeros(np.size(source), _ARC)
    fields = {"source": source, "target": target, "phone": phone, "cost": cost, "kind": kind, **more}
    for name, values in fields.items():
        arcs[name] = values
    return arcs
