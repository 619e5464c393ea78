"""N-grams that are in no graph, such as those of `--rescore`, as the costs of a text's words."""

import math
from collections.abc import Callable
from itertools import takewhile

from stressasr.grammar.ngrams import START, NgramModel
from stressasr.lexicon.readings import Reading
from stressasr.search.text.texts import Words

_UNKNOWN_COST = 20.0  # a little above that of the rarest words


class NgramCosts:
    """They are loaded when they are first needed."""

    def __init__(self, load: Callable[[], NgramModel]) -> None:
        self._load = load

    def cost(self, before: Words, reading: Reading) -> float:
        """Of these next words. A history begins anew after a word that the model lacks."""
        model = self._load()
        known = model.word_ids
        history = [START, *before.last(len(model.orders))]
        total = 0.0
        for word in reading:
            context = list(takewhile(known.__contains__, reversed(history)))[::-1]
            total += -math.log(10) * model.log_prob(context, word) if word in known else _UNKNOWN_COST
            history.append(word)
        return total
