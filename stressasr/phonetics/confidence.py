"""Word confidence: logistic regression on how well the audio fits each phone, and on the lattice."""

from collections.abc import Sequence

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.search.reading import SpokenWord

_FLOOR = 1e-4
UNTUNED = (-2.0, 5.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0)
UNTUNED_WITH_LATTICE = (*UNTUNED, 0.0, 0.3)


class Confidence:
    def __init__(self, phone_ids: Sequence[int]) -> None:
        self._phone_ids = np.array(phone_ids)
        self._column_phones = np.repeat(phone_ids, PARTS)

    def evidence(self, words: Sequence[SpokenWord], log_posteriors: Array) -> Array:
        """[words, len(UNTUNED)]: a constant, the word's own fit, its length and cost, and its neighbours' fit."""
        rows = np.array([self._own_evidence(word, log_posteriors[word.frames]) for word in words]).reshape(-1, 7)
        fits = np.concatenate([rows[:1, 1], rows[:, 1], rows[-1:, 1]])
        return np.column_stack([rows, np.minimum(fits[:-2], fits[2:])])

    def _own_evidence(self, word: SpokenWord, log_posteriors: Array) -> list[float]:
        posteriors = np.exp(log_posteriors - log_posteriors.max(1, keepdims=True))
        lengths = np.diff(word.edges)
        said = self._column_phones == np.repeat(self._phone_ids[word.units], lengths)[:, None]
        fit = (posteriors * said).sum(1) / posteriors.sum(1)
        log_fit = np.log(fit + _FLOOR)
        worst_phone = (np.add.reduceat(log_fit, word.edges[:-1] - word.edges[0]) / lengths).min()
        return [1, fit.mean(), log_fit.mean(), worst_phone, np.log(len(lengths)), np.log(len(fit)), word.cost / 10]


def with_posteriors(evidence: Array, posteriors: Array) -> Array:
    """Adds each word's posterior in the lattice, and its log odds."""
    inside = np.clip(posteriors, 0.02, 0.995)
    return np.column_stack([evidence, inside, np.log(inside / (1 - inside))])


def peak_probabilities(words: Sequence[SpokenWord], log_posteriors: Array) -> Array:
    """For a CTC model: the mean over each word's tokens of the highest probability that the token reaches."""
    found = np.zeros(len(words))
    for index, word in enumerate(words):
        columns = np.repeat(PARTS * word.units + 1, np.diff(word.edges))
        own = log_posteriors[np.arange(word.frames.start, word.frames.stop), columns]
        found[index] = np.exp(np.maximum.reduceat(own, word.edges[:-1] - word.edges[0])).mean()
    return np.minimum(found, 1)


def logistic(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values / 2)
