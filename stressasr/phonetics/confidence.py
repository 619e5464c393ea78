"""Word confidence: logistic regression on how well the audio fits each phone, and on the lattice."""

from collections.abc import Sequence

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.search.reading import SpokenWord

_FLOOR = 1e-4
_WORDS_AT_ONCE = 50
UNTUNED = (-2.0, 5.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0)
UNTUNED_WITH_LATTICE = (*UNTUNED, 0.0, 0.3)


class Confidence:
    def __init__(self, phone_ids: Sequence[int]) -> None:
        self._phone_ids = np.array(phone_ids)
        is_its_column = np.repeat(phone_ids, PARTS)[:, None] == np.arange(max(phone_ids) + 1)
        self._to_phones = is_its_column.astype(np.float32)  # [columns, phones]

    def evidence(self, words: Sequence[SpokenWord], log_posteriors: Array) -> Array:
        """[words, len(UNTUNED)]: a constant, the word's own fit, its length and cost, and its neighbours' fit."""
        groups = (words[first : first + _WORDS_AT_ONCE] for first in range(0, len(words), _WORDS_AT_ONCE))
        rows = np.concatenate([np.zeros((0, 7)), *(self._own_evidence(group, log_posteriors) for group in groups)])
        fits = np.concatenate([rows[:1, 1], rows[:, 1], rows[-1:, 1]])
        return np.column_stack([rows, np.minimum(fits[:-2], fits[2:])])

    def _own_evidence(self, words: Sequence[SpokenWord], log_posteriors: Array) -> Array:
        starts = np.concatenate([word.edges[:-1] for word in words])
        lengths = np.concatenate([word.edges[1:] for word in words]) - starts
        phone_starts = np.cumsum(lengths) - lengths  # among the words' frames alone
        posteriors = log_posteriors[np.repeat(starts - phone_starts, lengths) + np.arange(lengths.sum())]
        posteriors -= posteriors.max(1, keepdims=True)
        np.exp(posteriors, out=posteriors)
        said = np.repeat(np.concatenate([word.units for word in words]), lengths)
        by_phone = posteriors @ self._to_phones
        fit = by_phone[np.arange(len(said)), self._phone_ids[said]] / by_phone.sum(1)
        log_fit = np.log(fit + _FLOOR)
        phones = np.array([len(word.units) for word in words])
        first_phones = np.cumsum(phones) - phones
        frames = np.add.reduceat(lengths, first_phones)
        mean_fit, mean_log_fit = (np.add.reduceat(one, phone_starts[first_phones]) / frames for one in (fit, log_fit))
        worst_phone = np.minimum.reduceat(np.add.reduceat(log_fit, phone_starts) / lengths, first_phones)
        costs = [word.cost / 10 for word in words]
        return np.column_stack(
            [np.ones(len(words)), mean_fit, mean_log_fit, worst_phone, np.log(phones), np.log(frames), costs]
        )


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
