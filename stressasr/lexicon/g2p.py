"""Pronouncing unknown words with a joint-sequence n-gram model (Bisani and Ney 2008), stress included."""

import unicodedata
from pathlib import Path

import numpy as np

from stressasr.common.arrays import offsets_of
from stressasr.common.jit import jit
from stressasr.common.progress import log
from stressasr.common.storage import Array
from stressasr.grammar.acceptor import BACKOFF, ngram_acceptor
from stressasr.grammar.estimate import estimate
from stressasr.grammar.ngrams import NgramModel
from stressasr.lexicon.graphones import align_letters
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.syllables import PRIMARY, Pronunciation, marked_phones, parse_syllable, syllabify, with_stress_on

MAX_LETTERS = 100
_ORDER = 8
_MAX_NGRAMS = 350_000
_BEAM = 24


class G2P:
    """The model's tokens are `letter<tab>phones`. Words are read from the end, since suffixes decide stress."""

    def __init__(self, model: NgramModel, language: Language) -> None:
        self.model = model
        self.language = language
        self._automaton = g = ngram_acceptor(model)
        g.label, g.target = g.label.astype(np.int64), g.target.astype(np.int64)  # the search's tuples need one type
        self._offsets = offsets_of(self._automaton.source, len(self._automaton.final_cost))
        self._tokens_of: dict[str, tuple[int, int]] = {}  # the tokens are sorted, so a letter's form a range
        self._phones = []
        for index, token in enumerate(model.words):
            letter, _, phones = token.partition("\t")
            self._tokens_of[letter] = (self._tokens_of.get(letter, (index,))[0], index + 1)
            self._phones.append([parse_syllable(phone, language) for phone in phones.split()])
        self._primaries = np.array([sum(p.stress == PRIMARY for p in phones) for phones in self._phones])

    @classmethod
    def train(cls, lexicon: Lexicon) -> "G2P | None":
        pairs = [
            (word, [phone for syllable in variant.syllables for phone in marked_phones(syllable)])
            for word in sorted(lexicon)
            for variant in lexicon[word]
            if sum(syllable.stress == PRIMARY for syllable in variant.syllables) == lexicon.language.has_stress
            and len(word) <= MAX_LETTERS
            and not any(lexicon.language.vowel_set.intersection(syllable.coda) for syllable in variant.syllables)
        ]
        words = [[f"{letter}\t{' '.join(phones)}" for letter, phones in word[::-1]] for word in align_letters(pairs)]
        if not words:
            log.warning("no G2P: it needs words with one stressed syllable, and at most two phones a letter")
            return None
        return cls(estimate(words, _ORDER, max_ngrams=_MAX_NGRAMS), lexicon.language)

    @classmethod
    def load(cls, path: Path, language: Language) -> "G2P":
        return cls(NgramModel.load(path, "g2p"), language)

    def save(self, path: Path) -> None:
        self.model.save(path, "g2p")

    def pronounce(self, word: str) -> Pronunciation | None:
        """The likeliest pronunciation with one primary stress, or None if the letters are foreign."""
        letters = [
            letter
            for written in word
            for letter in (written if written in self._tokens_of else _plain_letters(written))
            if letter in self._tokens_of
        ]
        if not 0 < len(letters) <= MAX_LETTERS or 2 * len(letters) < sum(map(str.isalpha, word)):
            return None
        ranges = np.array([self._tokens_of[letter] for letter in reversed(letters)])
        g = self._automaton
        tokens = _best_tokens(ranges, self._primaries, self._offsets, g.label, g.target, g.cost, g.final_cost, g.start)
        phones = [phone for token in tokens[::-1] for phone in self._phones[token]]
        if not phones:
            return None
        stresses = [phone.stress for phone in phones if phone.nucleus]
        found = syllabify([phone.phones[0] for phone in phones], stresses, self.language)
        lacks_stress = self.language.has_stress and stresses and PRIMARY not in stresses
        return with_stress_on(found, 0) if lacks_stress else found


_UNDECOMPOSABLE = {"Æ": "AE", "Œ": "OE", "Ø": "O", "ẞ": "SS", "Ł": "L", "Đ": "D", "Ð": "TH", "Þ": "TH"}


def _plain_letters(letter: str) -> str:
    return _UNDECOMPOSABLE.get(letter) or unicodedata.normalize("NFKD", letter)


@jit()
def _best_tokens(
    ranges: Array,
    primaries: Array,
    offsets: Array,
    label: Array,
    target: Array,
    cost: Array,
    final_cost: Array,
    start: int,
) -> Array:
    """Beam search. A hypothesis is (cost, state, primary stresses so far, parent, token)."""
    layers = [[(0.0, start, 0, 0, 0)]]
    for step in range(len(ranges)):
        low, high = ranges[step]
        candidates = []
        for parent, (total, state, stressed, _, _) in enumerate(layers[-1]):
            seen = np.zeros(high - low, np.bool_)
            while True:
                first, end = offsets[state], offsets[state + 1]
                for arc in range(first + np.searchsorted(label[first:end], low), end):
                    token = label[arc]
                    if token >= high:
                        break
                    if not seen[token - low]:
                        seen[token - low] = True
                        count = stressed + primaries[token]
                        penalty = 100.0 if count > 1 else 0.0
                        candidates.append((total + cost[arc] + penalty, target[arc], min(count, 1), parent, token))
                if first == end or label[first] != BACKOFF:
                    break
                total, state = total + cost[first], target[first]
        kept = candidates[:0]
        room = np.full(2, _BEAM)  # apart, so that words with and without their stress both go on
        for index in np.argsort(np.array([candidate[0] for candidate in candidates])):
            candidate = candidates[index]
            is_new = room[candidate[2]] > 0
            for other in kept:
                is_new = is_new and (other[1] != candidate[1] or other[2] != candidate[2])
            if is_new:
                kept.append(candidate)
                room[candidate[2]] -= 1
        layers.append(kept)
    totals = np.zeros(len(layers[-1]))
    for index, (total, state, stressed, _, _) in enumerate(layers[-1]):
        while np.isinf(final_cost[state]):
            total, state = total + cost[offsets[state]], target[offsets[state]]
        totals[index] = total + final_cost[state] + (0 if stressed else 50)
    tokens = np.zeros(len(ranges), np.int64)
    index = np.argmin(totals)
    for step in range(len(ranges), 0, -1):
        _, _, _, index, tokens[step - 1] = layers[step][index]
    return tokens
