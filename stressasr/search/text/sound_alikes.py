"""The user's phrases as readings of other words that a decoder writes. It cannot spell a name that it never saw."""

import math
from collections.abc import Iterator

from stressasr.lexicon.readings import Reading
from stressasr.search.text.first_pass import FirstPass
from stressasr.search.text.ngram_costs import NgramCosts
from stressasr.search.text.phrases import FavouredPhrases
from stressasr.search.text.texts import Finish, Text, Words

_SPLIT_WORDS = 2  # more than a phrase has, that the decoder may write for it
_WORTH_A_TRY = 2.0  # the highest cost that the frames may still make up for

# The log odds that a phrase is right. The weights began as a logistic regression on dev speech.
_DISTANCE_WEIGHT = 6.0  # of the share of phones that differ
_CONTEXT_WEIGHT = 0.3  # of the n-grams' cost of the decoder's words
_RAREST = 12.0  # the highest such cost that counts
_DOUBT_WEIGHT = 1.1  # of the logarithm of the decoder's own cost for them
_LEAST_DOUBT = 0.02
_PRIOR_WEIGHT = 0.3  # of the phrase's cost in the graph, which grows with the number of phrases
_HEARD_WEIGHT = 0.5  # of that cost, where the first pass found the phrase in spite of it
_USERS_WEIGHT = 3.0  # of the logarithm of the user's weight
_SAME_LETTERS = 4.0  # where only spaces differ
_PASSED_OVER = 2.5  # where the decoder has whole tokens for the phrase, and chose other sounds


class SoundAlikes:
    """For one clip.

    Args:
        phrases: the user's.
        context: n-grams. The likelier they find the decoder's own words, the less these give way.
        first_pass: which may have found a phrase too.
    """

    def __init__(self, phrases: FavouredPhrases, context: NgramCosts, first_pass: FirstPass) -> None:
        self._phrases = phrases
        self._context = context
        self._first_pass = first_pass
        self._heard = phrases.places_in(first_pass.names)

    def finishes(self, text: Text, last: Reading) -> Iterator[Finish]:
        """The phrases that the text's last few words may stand for. `last` is the reading of the one under way."""
        phrases = self._phrases
        placed = text.words.placed
        before: Words | None = text.words
        while before is not None and len(placed) - len(before.placed) < phrases.longest + _SPLIT_WORDS:
            earlier = placed[len(before.placed) :]
            said = (*(one.word for one in earlier), *last)
            doubt = sum(text.costs[earlier[0].first if earlier else text.first :])
            for phrase in phrases.sounding_like(said):
                if (cost := -self._log_odds(phrase, said, before, doubt)) < _WORTH_A_TRY:
                    yield Finish([phrase], cost, spelling=phrases.written(phrase), after=before)
            before = None if before.placed and before.placed[-1].spelling else before.before

    def _log_odds(self, phrase: Reading, said: Reading, before: Words, doubt: float) -> float:
        phrases = self._phrases
        weight = phrases.weights[phrase]
        prior_cost = phrases.costs[phrase] * weight
        distance = phrases.distance(phrase, said)
        is_heard = phrase in self._heard.get(self._first_pass.place_after(before), ())
        odds = _USERS_WEIGHT * math.log(weight) - _DISTANCE_WEIGHT * distance
        odds += _CONTEXT_WEIGHT * min(self._context.cost(before, said), _RAREST)
        odds += _DOUBT_WEIGHT * math.log(doubt + _LEAST_DOUBT)
        odds += (_HEARD_WEIGHT * is_heard - _PRIOR_WEIGHT) * prior_cost
        odds += _SAME_LETTERS * ("".join(phrase) == "".join(said))
        return odds - _PASSED_OVER * (distance > 0 and phrases.is_in_tokens(phrase))
