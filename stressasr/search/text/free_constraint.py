"""Free speech as the constraint of a text: any prose, in which the user's own phrases are favoured."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.common.storage import Array
from stressasr.lexicon.readings import Reading
from stressasr.search.text.first_pass import FirstPass
from stressasr.search.text.ngram_costs import NgramCosts
from stressasr.search.text.phrases import FavouredPhrases
from stressasr.search.text.sound_alikes import SoundAlikes
from stressasr.search.text.speller import spelling_of
from stressasr.search.text.texts import Finish, Step, Text, Words
from stressasr.text.vocabulary import Vocabulary

_INSIDE_NUMBERS = (b":", b"/")


@dataclass(frozen=True)
class FreeSettings:
    """Reaches are below the log-probability of the decoder's likeliest token."""

    tokens: int = 3  # the most of a text's next ones that are tried
    reach: float = 1.8  # of those
    hint_reach: float = 2.0  # of the first pass's next word, and of the user's words
    end_reach: float = 8.0
    ngram_weight: float = 0.2
    ngram_bonus: float = 6.0  # a usual word's cost
    phrase_bonus: float = 2.0  # where the decoder spells one of the user's, of weight 1


@dataclass(frozen=True)
class Prose:
    """What the clips of free speech share."""

    vocabulary: Vocabulary
    penalties: Array  # float32 [tokens]: minus infinity for those that it may not have
    readings_of: Callable[[str], Sequence[Reading]]  # of what stands between two spaces
    phrases: FavouredPhrases
    context: NgramCosts  # which judges the decoder's words beside one of those that sounds like them
    ngrams: NgramCosts | None = None  # whose costs count for every word


class FreeConstraint:
    """A `Constraint` for one clip. It tries only where the decoder is unsure, so mostly the search has one row.

    Args:
        prose: what all clips share.
        first_pass: its next word is worth a try, and it says which of the user's phrases the frames have.
        settings: the bonuses, and how much is tried.
    """

    def __init__(self, prose: Prose, first_pass: FirstPass, settings: FreeSettings) -> None:
        self._prose = prose
        self._vocabulary = prose.vocabulary
        self._first_pass = first_pass
        self._settings = settings
        self._marks = prose.vocabulary.marks
        self._sound_alikes = SoundAlikes(prose.phrases, prose.context, first_pass)

    def may_end(self, text: Text, log_probs: Array) -> bool:
        return bool(text.tokens) and log_probs[-1] >= log_probs.max() - self._settings.end_reach

    def ending_cost(self, words: Words) -> float:
        return 0.0

    def finishes(self, text: Text) -> Iterator[Finish]:
        settings = self._settings
        phrases = self._prose.phrases
        readings = self._prose.readings_of(self._vocabulary.text_of(text.tokens[text.first :]).strip()) or [()]
        said = readings[0]
        cost = 0.0
        if ngrams := self._prose.ngrams:
            cost += settings.ngram_weight * (ngrams.cost(text.words, said) - settings.ngram_bonus * len(said))
        if not (phrases.weights and said):
            yield Finish(readings, cost)
            return
        weight = phrases.weight_of_ending(text.words.last(phrases.longest) + said)
        yield Finish(readings, cost - settings.phrase_bonus * weight)
        if not weight:
            yield from self._sound_alikes.finishes(text, said)

    def steps(self, text: Text, finished: Callable[[], list[Words]], log_probs: Array) -> Iterator[Step]:
        text = text._replace(is_guide=False)
        scores = self._allowed(text, log_probs)
        likely = self._likely(scores)
        least = scores[likely[0]] - self._settings.hint_reach
        inner = [token for token in likely if not self._begins_word(text, token)]
        outer = [token for token in likely if self._begins_word(text, token)]
        if text.letters:
            yield from self._steps_by(text, inner + self._phrase_tokens(text.letters, scores, least), scores)
        for words in finished() if outer else ():
            hinted = self._hinted_tokens(words, scores, least) + self._phrase_tokens(b"", scores, least)
            yield from self._steps_by(text.after(words), outer + hinted, scores)

    def _steps_by(self, text: Text, tokens: Sequence[int], scores: Array) -> Iterator[Step]:
        for token in dict.fromkeys(tokens):
            log_prob = float(scores[token])
            longer = text._replace(letters=text.letters + self._vocabulary.letters[token])
            yield Step(longer, token, log_prob, -log_prob)

    def _begins_word(self, text: Text, token: int) -> bool:
        return not text.tokens or self._vocabulary.letters[token].startswith(b" ")

    def _allowed(self, text: Text, log_probs: Array) -> Array:
        scores = log_probs[:-1] + self._prose.penalties[:-1]
        if text.letters[-1:].isdigit():
            inner = [token for mark in _INSIDE_NUMBERS for token in self._vocabulary.tokens_beginning(mark)]
            scores[inner] = log_probs[inner]
        return scores

    def _likely(self, scores: Array) -> list[int]:
        """From the best down. Punctuation changes no word, so it is taken where it is the best, and only there."""
        best = int(scores.argmax())
        near = np.flatnonzero(scores > scores[best] - self._settings.reach)
        others = [token for token in near[np.argsort(-scores[near])].tolist() if token != best]
        others = [token for token in others if token not in self._marks]
        if best in self._marks:
            others = [token for token in others if not self._vocabulary.letters[token].startswith(b" ")]
        return [best, *others][: self._settings.tokens]

    def _hinted_tokens(self, words: Words, scores: Array, least: float) -> list[int]:
        """The beginning of the first pass's next word."""
        place = self._first_pass.place_after(words)
        if place == len(self._first_pass.names):
            return []
        tokens = self._vocabulary.tokens_beginning(spelling_of(self._first_pass.names[place]))
        longest = sorted(tokens, key=lambda token: (len(self._vocabulary.letters[token]), scores[token]))[-1:]
        return [token for token in longest if scores[token] > least]

    def _phrase_tokens(self, letters: bytes, scores: Array, least: float) -> list[int]:
        """Those that go on from these letters of a word of the user's."""
        if not self._prose.phrases.weights:
            return []
        tokens = self._prose.phrases.speller.continuations(letters).tokens
        near = tokens[scores[tokens] > least]
        return list(near[np.argsort(-scores[near])][: self._settings.tokens].tolist())
