"""The user's own words and phrases, from hotwords and `--lexicon`, with their weights and their spellings."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.readings import Reading
from stressasr.search.reading import SpokenWord
from stressasr.search.text.speller import Speller, spelling_of
from stressasr.text.vocabulary import Vocabulary

_MOST_DIFFERENT = 0.5  # the share of its phones in which a phrase may differ from what the decoder wrote for it
_RIVALS = 3  # phrases that are weighed against the same words
_KEPT = 2000


def places_of(
    phrases: Mapping[Reading, object], lengths: Sequence[int], words: Sequence[str]
) -> dict[int, list[Reading]]:
    """The phrases that begin at each place of the words. `lengths` are those that the phrases have."""
    found: dict[int, list[Reading]] = {}
    for place in range(len(words)):
        runs = (tuple(words[place : place + length]) for length in lengths if place + length <= len(words))
        if own := [run for run in runs if run in phrases]:
            found[place] = own
    return found


class FavouredPhrases:
    """For free speech. Threads may share it.

    Args:
        graph: the one that they were added to.
        vocabulary: the decoder's.
        sounds_of: the phones of some words.
    """

    def __init__(
        self, graph: DecodingGraph, vocabulary: Vocabulary, sounds_of: Callable[[Sequence[str]], list[int]]
    ) -> None:
        self.weights = graph.phrase_weights
        self.costs = {tuple(words): cost for words, cost in graph.origin.added or ()}  # beside the n-grams'
        self._spellings = graph.spelt_phrases
        self._lengths = sorted(set(map(len, self.weights)))
        self.longest = max(self._lengths, default=0)
        words = {word for phrase in self.weights for word in phrase}
        self.speller = Speller(((spelling_of(word), word, 0.0) for word in words), vocabulary)
        self._vocabulary = vocabulary
        self._sounds_of = sounds_of
        self._sounds = {phrase: self._sound(phrase) for phrase in self.weights}
        self._in_graph = {phrase: sound for phrase, sound in self._sounds.items() if phrase in self.costs}
        self.sounding_like = lru_cache(_KEPT)(self._sounding_like)

    def written(self, phrase: Reading) -> str:
        return self._spellings.get(phrase) or " ".join(word.capitalize() for word in phrase)

    def places_in(self, words: Sequence[str]) -> dict[int, list[Reading]]:
        return places_of(self.weights, self._lengths, words)

    def distance(self, phrase: Reading, words: Reading) -> float:
        """The share of their phones that differ."""
        return float(Levenshtein.normalized_distance(self._sounds[phrase], self._sound(words)))

    def weight_of_ending(self, words: Reading) -> float:
        """That of the weightiest phrase that they end in, or 0."""
        return max(self.weights.get(words[-length:], 0.0) for length in self._lengths)

    def is_in_tokens(self, phrase: Reading) -> bool:
        """Whether each of its words is one token."""
        letters = self._vocabulary.letters
        spellings = map(spelling_of, phrase)
        return all(own in map(letters.__getitem__, self._vocabulary.tokens_beginning(own)) for own in spellings)

    def _sounding_like(self, words: Reading) -> list[Reading]:
        """The nearest phrases, unless the words are one. None is as near without their first word, or their last."""
        if (*words[:-1], words[-1].removesuffix("'S")) in self.weights or words in self.weights:
            return []
        scorer = Levenshtein.normalized_distance
        found = process.extract(
            self._sound(words), self._in_graph, scorer=scorer, score_cutoff=_MOST_DIFFERENT, limit=_RIVALS
        )
        parts = (words[1:], words[:-1]) if len(words) > 1 else ()
        return [
            one for _, _, one in found if all(self.distance(one, words) < self.distance(one, part) for part in parts)
        ]

    def _sound(self, words: Reading) -> str:
        return "".join(map(chr, self._sounds_of(words)))


class Respeller:
    """Gives the user's phrases the user's own case and marks, such as `MainHall`."""

    def __init__(self, spellings: Mapping[Reading, str]) -> None:
        self._spellings = spellings
        self._lengths = sorted(set(map(len, spellings)))

    def __call__(self, words: Sequence[SpokenWord]) -> list[SpokenWord]:
        words = list(words)
        for place, phrases in places_of(self._spellings, self._lengths, [word.word for word in words]).items():
            first = place
            end = place + len(phrases[-1])
            while first and words[first].is_joined:
                first -= 1
            while end < len(words) and words[end].is_joined:
                end += 1
            words[first:end] = _respelt(words[first:end], self._spellings[phrases[-1]])
        return words


def _respelt(words: Sequence[SpokenWord], spelling: str) -> list[SpokenWord]:
    """All else that their tokens have is kept: punctuation, the other half of `John-Paul`, a sentence's capital."""
    tokens = [word.written or "" for word in words if not word.is_joined]
    pattern = r"(?<!\w)" + r"\W*".join(map(re.escape, filter(str.isalnum, spelling))) + r"(?!\w)"
    text = " ".join(tokens)
    if not (found := re.search(pattern, text, re.IGNORECASE)):
        return list(words)
    if spelling.islower() and found[0][0].isupper():
        spelling = spelling[0].upper() + spelling[1:]
    text = text[: found.start()] + spelling + text[found.end() :].removeprefix(re.findall(r"\W*$", spelling)[0])
    if len(text.split()) != len(tokens):
        return [replace(word, written=text, is_joined=place > 0) for place, word in enumerate(words)]
    parts = iter(text.split())
    respelt: list[SpokenWord] = []
    for word in words:
        written = respelt[-1].written if word.is_joined and respelt else next(parts)
        respelt.append(replace(word, written=written))
    return respelt
