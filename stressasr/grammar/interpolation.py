"""Linear interpolation of two back-off n-gram models, for when only one of their texts is at hand."""

import numpy as np

from stressasr.common.storage import Array
from stressasr.grammar.ngrams import IMPOSSIBLE, NgramModel, Order

_LEAST_BACKOFF = 1e-9
_ABSENT = -1


def interpolated(first: NgramModel, second: NgramModel, share: float) -> NgramModel:
    """It has the words and n-grams of both. Each n-gram gets that `share` of its probability from the second."""
    words = first.words + [word for word in second.words if word not in first.word_ids]
    ids = {word: index for index, word in enumerate(words)}
    listed = [_listed(model, np.array([ids[word] for word in model.words])) for model in (first, second)]
    own_ids = [np.array([model.word_ids.get(word, _ABSENT) for word in words]) for model in (first, second)]
    mixed = NgramModel(words, [])
    for n in range(max(map(len, listed))):
        ngrams = np.concatenate([own[n] for own in listed if n < len(own)])
        histories = _places(mixed, ngrams[:, :-1])
        keys, firsts = np.unique(histories * len(words) + ngrams[:, -1], return_index=True)
        ngrams = ngrams[firsts]
        probs = (1 - share) * _probs(first, own_ids[0][ngrams]) + share * _probs(second, own_ids[1][ngrams])
        if n:
            size = len(mixed.orders[-1].keys)
            left_over = 1 - np.bincount(histories[firsts], probs, size)
            left_below = 1 - np.bincount(histories[firsts], _probs(mixed, ngrams[:, 1:]), size)
            backoffs = np.maximum(left_over, _LEAST_BACKOFF) / np.maximum(left_below, _LEAST_BACKOFF)
            mixed.orders[-1].backoff = np.log10(backoffs).astype(np.float32)
        log_probs = np.log10(np.maximum(probs, 10**IMPOSSIBLE)).astype(np.float32)
        mixed.orders.append(Order(keys, log_probs, np.zeros(len(keys), np.float32)))
    return mixed


def _listed(model: NgramModel, ids: Array) -> list[Array]:
    """For each order, int [n-grams, n]: their words, under these `ids`."""
    found = [np.zeros((1, 0), np.int64)]
    for order in model.orders:
        history, word = np.divmod(order.keys, len(model.words))
        found.append(np.column_stack([found[-1][history], ids[word]]))
    return found[1:]


def _places(model: NgramModel, ngrams: Array) -> Array:
    """Each row's index in its order, or _ABSENT."""
    if ngrams.shape[1] > len(model.orders):
        return np.full(len(ngrams), _ABSENT)
    places = np.zeros(len(ngrams), np.int64)
    for order, words in zip(model.orders, ngrams.T, strict=False):
        keys = places * len(model.words) + words
        found = np.searchsorted(order.keys, keys)
        is_there = (places != _ABSENT) & (words != _ABSENT) & (np.append(order.keys, _ABSENT)[found] == keys)
        places = np.where(is_there, found, _ABSENT)
    return places


def _probs(model: NgramModel, ngrams: Array) -> Array:
    """Of each row's last word after the others, by the ARPA format's rule; 0 for a word that the model lacks."""
    probs = np.zeros(len(ngrams))
    for n in range(1, min(ngrams.shape[1], len(model.orders)) + 1):
        if n > 1:
            history = _places(model, ngrams[:, -n:-1])
            probs *= 10 ** np.append(model.orders[n - 2].backoff, 0)[history]
        own = _places(model, ngrams[:, -n:])
        probs = np.where(own == _ABSENT, probs, 10 ** np.append(model.orders[n - 1].log_prob, 0)[own])
    return probs
