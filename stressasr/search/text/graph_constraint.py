"""The user's graph as the constraint of a text: its words in any case, with punctuation, and numbers in digits."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stressasr.common.storage import Array
from stressasr.lexicon.readings import Reading
from stressasr.search.text.ngram_costs import NgramCosts
from stressasr.search.text.speller import Continuations, Speller, spelling_of
from stressasr.search.text.texts import Finish, Step, Text, Words
from stressasr.search.text.word_graph import WordGraph, WordState
from stressasr.text.vocabulary import Vocabulary

_SPELLERS_KEPT = 20_000
_MOST_MARKS = 2  # in a row
_JOINING_MARKS = (b"-", b".")  # a word may follow them with no space, as in `ill-disposed` and `U.S.`
_NUMBER = re.compile(r" ?(?:[$£€]|[$£€-]?\d\S*)")
_CURRENCIES = "$£€"


@dataclass(frozen=True)
class GraphSettings:
    """Weights and costs are beside the decoder's log-probabilities, and were tuned on dev speech."""

    weight: float = 0.2  # of the graph's costs
    rarity_weight: float = 0.55  # the graph says how likely words are, so this takes back some of the decoder's view
    renormalising: float = 1.0  # the share of what the decoder loses on forbidden tokens that is given back
    other_reading_cost: float = 1.0  # of a number or an abbreviation, beside its plainest
    tokens: int = 8  # the most of a text's next ones that are tried as spellings
    free_tokens: int = 3  # of the likeliest, which are tried as numbers and abbreviations
    marks: int = 2  # the most that are tried
    likely_mark: float = -2.0  # the log-probability from which the guide tries one
    whole_tokens: bool = True  # whether two tokens are passed over if one could stand for both


class SpeltGraph:
    """A graph's words in a vocabulary's tokens. Threads may share it.

    Args:
        graph: the words that may follow each other.
        vocabulary: the decoder's.
        readings_of: the ways to say a written number or abbreviation.
        ngrams: their costs take the place of the graph's, if they are given.
    """

    def __init__(
        self,
        graph: WordGraph,
        vocabulary: Vocabulary,
        readings_of: Callable[[str], Sequence[Reading]],
        ngrams: NgramCosts | None = None,
    ) -> None:
        self.graph = graph
        self.vocabulary = vocabulary
        self.readings_of = readings_of
        self.ngrams = ngrams
        self._speller = lru_cache(_SPELLERS_KEPT)(self._speller_at)

    def continuations(self, state: WordState, letters: bytes) -> Continuations:
        """After these letters of the next word. A token may come several times."""
        found = [(self._speller(node).continuations(letters), cost) for node, cost in self.graph.reached(state).items()]
        tokens = np.concatenate([own.tokens for own, _ in found])
        return Continuations(tokens, np.concatenate([own.costs + cost for own, cost in found]))

    def spelt(self, state: WordState, letters: bytes) -> list[str]:
        """The next words that have exactly these letters."""
        words = (word for node in self.graph.reached(state) for word in self._speller(node).spelt(letters))
        return list(dict.fromkeys(words))

    def _speller_at(self, node: int) -> Speller[str]:
        region = self.graph.region(node)
        words = [self.graph.words[label] for label in region.labels.tolist()]
        return Speller(zip(map(spelling_of, words), words, region.costs.tolist(), strict=True), self.vocabulary)


class GraphConstraint:
    """A `Constraint` for one clip.

    Args:
        spelt: the graph.
        guide: the first pass's words. They keep a row of their own, however the decoder dislikes them.
        ending_cost: the graph's, for ending the clip with some words; infinite where it may not.
        word_bonus: what is taken off the graph's cost of each word, or short texts would win.
        settings: the weight of the graph, and how much is tried.
    """

    def __init__(
        self,
        spelt: SpeltGraph,
        guide: Sequence[str],
        ending_cost: Callable[[Words], float],
        word_bonus: float,
        settings: GraphSettings,
    ) -> None:
        self._spelt = spelt
        self._graph = spelt.graph
        self._vocabulary = spelt.vocabulary
        self._guide = tuple(guide)
        self._ending_cost = ending_cost
        self._word_bonus = word_bonus
        self._settings = settings

    def may_end(self, text: Text, log_probs: Array) -> bool:
        return True

    def ending_cost(self, words: Words) -> float:
        return self._settings.weight * self._ending_cost(words)

    def finishes(self, text: Text) -> Iterator[Finish]:
        if text.is_read:
            readings = self._readings_of(self._written(text))
        else:
            readings = [(word,) for word in self._spelt.spelt(text.words.state, text.letters)]
        for place, reading in enumerate(readings):
            if step := self._through(text.words.state, reading):
                cost = self._spelt.ngrams.cost(text.words, reading) if self._spelt.ngrams else step[0]
                extra = self._settings.other_reading_cost * (text.is_read and place > 0)
                yield Finish([reading], self._weighted(cost, len(reading)) + extra, step[1])

    def steps(self, text: Text, finished: Callable[[], list[Words]], log_probs: Array) -> Iterator[Step]:
        """A token's cost for confidence is among those that the graph allows."""
        openings = [text] if text.letters else []
        for words in finished():
            openings.append(text.after(words))
            if text.marks and self._vocabulary.letters[text.tokens[-1]] in _JOINING_MARKS:
                openings.append(text.after(words)._replace(letters=b" "))
        likeliest = _best(log_probs[:-1], self._settings.free_tokens).tolist()
        tries = [one for text in openings for one in self._tries(text._replace(is_guide=False), log_probs, likeliest)]
        tries += [one for text in openings if text.is_guide for one in self._guided_tries(text, log_probs)]
        allowed = np.logaddexp.reduce(log_probs[list({token for _, token, _ in tries})], initial=-np.inf)
        given_back = -self._settings.renormalising * float(np.logaddexp(allowed, log_probs[-1]))
        for longer, token, ahead in tries:
            log_prob = float(log_probs[token])
            bonus = given_back + self._settings.rarity_weight * float(self._vocabulary.rarities[token])
            yield Step(longer, token, log_prob + bonus, float(allowed) - log_prob, ahead)

    def _tries(self, text: Text, log_probs: Array, likeliest: Sequence[int]) -> Iterator[tuple[Text, int, float]]:
        """Each has the text with the next token's letters, that token, and the least cost of its word."""
        letters = self._vocabulary.letters
        for token, cost in () if text.is_read else self._spelling_tokens(text, log_probs).items():
            if not (text.letters and self._settings.whole_tokens and self._vocabulary.are_one(text.tokens[-1], token)):
                yield text._replace(letters=text.letters + letters[token], marks=0), token, self._weighted(cost)
        for token in likeliest:
            if (cost := self._cost_as_read(text, token)) < np.inf:
                longer = text._replace(letters=text.letters + letters[token], is_read=True, marks=0)
                yield longer, token, self._weighted(cost)
        yield from self._mark_tries(text, log_probs)

    def _mark_tries(self, text: Text, log_probs: Array) -> Iterator[tuple[Text, int, float]]:
        """A mark pays ahead for what must follow. Or it would seem cheaper than a word, since it puts that off."""
        if text.letters or not text.words.placed or text.marks == _MOST_MARKS:
            return
        least = self._spelt.continuations(text.words.state, b"").costs.min(initial=np.inf)
        ahead = min(self._weighted(float(least)), self.ending_cost(text.words))
        marks = np.array(self._vocabulary.marks, int)
        for token in marks[_best(log_probs[marks], self._settings.marks)].tolist():
            yield text._replace(marks=text.marks + 1), token, ahead

    def _guided_tries(self, text: Text, log_probs: Array) -> Iterator[tuple[Text, int, float]]:
        """The guide takes its word's longest token. The likeliest may be one letter, which leads on to dear ones."""
        place = len(text.words.placed)
        if text.words.last(None) != self._guide[:place]:
            return
        yield from (one for one in self._mark_tries(text, log_probs) if log_probs[one[1]] > self._settings.likely_mark)
        if place == len(self._guide) or not (spelling := spelling_of(self._guide[place])).startswith(text.letters):
            return
        letters = self._vocabulary.letters
        tokens = self._vocabulary.tokens_beginning(spelling[len(text.letters) :])
        if tokens and (step := self._graph.after(text.words.state, self._guide[place])):
            token = max(tokens, key=lambda token: (len(letters[token]), log_probs[token]))
            yield text._replace(letters=text.letters + letters[token], marks=0), token, self._weighted(step[0])

    def _spelling_tokens(self, text: Text, log_probs: Array) -> dict[int, float]:
        """The best that go on with a word of the graph, each with the graph's least cost for that word."""
        tokens, costs = self._spelt.continuations(text.words.state, text.letters)
        scores = log_probs[tokens] - self._settings.weight * costs
        scores += self._settings.rarity_weight * self._vocabulary.rarities[tokens]
        best = _best(scores, self._settings.tokens)
        best = best[np.argsort(scores[best])]  # of a token that comes twice, the cheaper is last
        return dict(zip(tokens[best].tolist(), costs[best].tolist(), strict=True))

    def _cost_as_read(self, text: Text, token: int) -> float:
        """The graph's least for the first word of a number that has this token, or of an abbreviation that it is."""
        piece = self._vocabulary.pieces[token]
        is_first = text.letters in (b"", b" ")
        has_its_space = piece.startswith(" ") == (not text.letters)
        if not has_its_space or not (is_first or text.is_read):
            return np.inf
        written = (self._written(text) + piece).strip()
        readings: Sequence[Reading] = []
        if not _NUMBER.fullmatch(written):
            if is_first and written.isalpha() and not written.islower():
                readings = self._spelt.readings_of(written)[1:]
        elif written in _CURRENCIES:
            return 0.0
        else:
            readings = self._readings_of(written)
        steps = (self._graph.after(text.words.state, word) for word in {reading[0] for reading in readings})
        return min((step[0] for step in steps if step), default=np.inf)

    def _readings_of(self, written: str) -> list[Reading]:
        """A bare number may stand for an ordinal, as in `July 12`."""
        ordinals = self._spelt.readings_of(f"{written}th") if written.isdecimal() else ()
        return list(dict.fromkeys([*self._spelt.readings_of(written), *ordinals]))

    def _through(self, state: WordState, words: Sequence[str]) -> tuple[float, WordState] | None:
        total = 0.0
        for word in words:
            if (step := self._graph.after(state, word)) is None:
                return None
            total += step[0]
            state = step[1]
        return total, state

    def _weighted(self, cost: float, words: int = 1) -> float:
        return self._settings.weight * (cost - words * self._word_bonus)

    def _written(self, text: Text) -> str:
        """The word under way."""
        return self._vocabulary.text_of(text.tokens[text.first :]).strip()


def _best(scores: Array, count: int) -> Array:
    """The places of so many of the highest, in any order."""
    return np.argpartition(scores, -count)[-count:] if len(scores) > count else np.arange(len(scores))
