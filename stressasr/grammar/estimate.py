"""Interpolated modified Kneser-Ney estimation (Chen and Goodman 1998), with pruning.

Entropy pruning harms a Kneser-Ney model, whose lower orders expect the higher ones to be there. So we prune first and
estimate again, handing each pruned n-gram's count to the order below (Siivola, Hirsimäki and Virpioja 2007).
"""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.common.errors import InputError, LimitError
from stressasr.common.storage import Array
from stressasr.grammar.ngrams import END, IMPOSSIBLE, START, UNKNOWN, NgramModel, Order

MAX_ORDER = 12
START_ID = 0
_END_ID = 1
_UNKNOWN_ID = 2


@dataclass
class Counts:
    """The n-grams of one length. All arrays are of integers, and parallel."""

    history: Array
    word: Array
    suffix: Array
    count: Array


def estimate(
    sentences: Iterable[Sequence[str]],
    order: int = 3,
    *,
    max_words: int | None = None,
    max_ngrams: int | None = None,
    extra_words: Iterable[str] = (),
) -> NgramModel:
    """A model of the `max_words` most frequent words and of `extra_words`; other words count as <unk>."""
    words, tokens, _ = tokenise([sentences], max_words, extra_words)
    tables, _ = count(tokens, len(words), order)
    kept = [np.ones(len(table.count), bool) for table in tables]
    discounts = discounts_of(tables, kept)
    probs, backoffs = interpolate(tables, kept, discounts)
    if max_ngrams is not None and sum(map(len, kept)) > max_ngrams:
        kept = most_useful(tables, gains_of(tables, probs, backoffs, discounts), max_ngrams)
        probs, backoffs = interpolate(tables, kept, discounts)
    return model_of(words, tables, kept, probs, backoffs)


def model_of(
    words: list[str], tables: list[Counts], kept: list[Array], probs: list[Array], backoffs: list[Array]
) -> NgramModel:
    orders = []
    new_index = np.zeros(1, np.int64)
    for table, keep, prob, backoff in zip(tables, kept, probs, backoffs, strict=True):
        keys = new_index[table.history[keep]] * len(words) + table.word[keep]
        orders.append(Order(keys, *(np.log10(x[keep]).astype(np.float32) for x in (prob, backoff))))
        new_index = np.cumsum(keep) - 1
    orders[0].log_prob[START_ID] = IMPOSSIBLE
    return NgramModel(words, orders)


def tokenise(
    texts: Iterable[Iterable[Sequence[str]]], max_words: int | None, extra_words: Iterable[str]
) -> tuple[list[str], Array, list[int]]:
    """The vocabulary, the tokens of all the texts in a row, and how many each text has."""
    ids = {START: START_ID, END: _END_ID, UNKNOWN: _UNKNOWN_ID}
    flat = array("i")
    ends = [0]
    for sentences in texts:
        for sentence in filter(None, sentences):
            flat.extend([START_ID, *[ids.setdefault(word, len(ids)) for word in sentence], _END_ID])
        ends.append(len(flat))
    if not flat:
        raise InputError("the text has no words; give a file with a sentence on each line")
    tokens = np.frombuffer(flat, np.int32)
    seen = list(ids)
    by_frequency = np.argsort(-np.bincount(tokens, minlength=3)[3:], kind="stable")[:max_words] + 3
    words = seen[:3] + sorted({seen[i] for i in by_frequency}.union(extra_words) - set(seen[:3]))
    final_ids = {word: index for index, word in enumerate(words)}
    return words, np.array([final_ids.get(word, _UNKNOWN_ID) for word in seen])[tokens], np.diff(ends).tolist()


def tokens_in(sentences: Iterable[Sequence[str]], words: Sequence[str]) -> Array:
    """In a vocabulary that `tokenise` gave."""
    ids = {word: index for index, word in enumerate(words)}
    marked = (word for sentence in filter(None, sentences) for word in (START, *sentence, END))
    return np.array([ids.get(word, _UNKNOWN_ID) for word in marked], np.int64)


def count(tokens: Array, num_words: int, order: int) -> tuple[list[Counts], list[Array]]:
    """For each length, the n-grams; and the index of the one that ends at each token, or -1."""
    if not 1 <= order <= MAX_ORDER:
        raise LimitError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    zeros = np.zeros(num_words, np.int64)
    tables = [Counts(zeros, np.arange(num_words), zeros, np.bincount(tokens, minlength=num_words))]
    ending_at = [tokens]
    for _ in range(1, order):
        shorter = ending_at[-1]
        at = np.flatnonzero((shorter[:-1] >= 0) & (tokens[1:] != START_ID)) + 1
        wanted = shorter[at - 1].astype(np.int64) * num_words + tokens[at]
        keys, index, counts = np.unique(wanted, return_inverse=True, return_counts=True)
        if not len(keys):
            break
        suffix = np.empty(len(keys), np.int64)
        suffix[index] = shorter[at]
        tables.append(Counts(keys // num_words, keys % num_words, suffix, counts))
        ending_at.append(np.full(len(tokens), -1, np.int32))
        ending_at[-1][at] = index
    return tables, ending_at


def discounts_of(tables: list[Counts], kept: list[Array]) -> list[Array]:
    return [_discounts(counts) for counts in _adjusted_counts(tables, kept)]


def _adjusted_counts(tables: list[Counts], kept: list[Array]) -> list[Array]:
    """Kneser-Ney's counts: a longer n-gram adds one to its suffix if it is kept, and all it has if not."""
    adjusted = [tables[-1].count.astype(float)]
    for n in range(len(tables) - 2, -1, -1):
        table, longer = tables[n], tables[n + 1]
        handed_down = np.bincount(longer.suffix, np.where(kept[n + 1], 1, adjusted[0]), len(table.count))
        # Nothing precedes <s>, so n-grams that begin with it keep their own count.
        adjusted.insert(0, np.where(handed_down > 0, handed_down, table.count))
    adjusted[0][START_ID] = 0
    return adjusted


def _discounts(counts: Array) -> Array:
    """What is taken from counts of 0, 1, 2, and 3 or more."""
    n1, n2, n3, n4 = (np.count_nonzero(counts == k) for k in (1, 2, 3, 4))
    if min(n1, n2, n3, n4) > 0:
        y = n1 / (n1 + 2 * n2)
        found = np.array([0, 1 - 2 * y * n2 / n1, 2 - 3 * y * n3 / n2, 3 - 4 * y * n4 / n3])
        if (found[1:] > 0).all():
            return found
    return np.array([0, 0.5, 1, 1.5])  # too little text for the formula


def _discounted(counts: Array, discounts: Array) -> Array:
    return counts - discounts[np.minimum(counts, 3).astype(np.int64)]


def interpolate(tables: list[Counts], kept: list[Array], discounts: list[Array]) -> tuple[list[Array], list[Array]]:
    """Each n-gram's probability, and its back-off weight as a history."""
    lower = np.array([1 / (len(tables[0].count) - 1)])
    probs, backoffs = [], []
    for table, keep, counts, discount in zip(tables, kept, _adjusted_counts(tables, kept), discounts, strict=True):
        total = np.maximum(np.bincount(table.history, counts, len(lower)), 1)
        own = keep * _discounted(counts, discount) / total[table.history]
        left_over = 1 - np.bincount(table.history, own, len(lower))
        lower = own + left_over[table.history] * lower[table.suffix]
        probs.append(lower)
        backoffs.append(left_over)
    return probs, [*backoffs[1:], np.ones(len(lower))]


def gains_of(tables: list[Counts], probs: list[Array], backoffs: list[Array], discounts: list[Array]) -> list[Array]:
    """What the loss of each n-gram would cost the text."""
    gains = [np.full(len(tables[0].count), np.inf)]
    for n, table in enumerate(tables[1:], 1):
        backed_off = backoffs[n - 1][table.history] * probs[n - 1][table.suffix]
        # One occurrence is left out, or n-grams seen once would promise more than they give on new text.
        expected = _discounted(table.count, discounts[n])
        own = (probs[n] - backed_off) * np.maximum(table.count - 1, 0.1) / np.maximum(table.count, 1)
        gains.append(expected * np.log1p(own / backed_off))
    return gains


def most_useful(tables: list[Counts], gains: list[Array], limit: int) -> list[Array]:
    """Masks of at most `limit` n-grams, but all unigrams. An n-gram's prefix and suffix stay with it."""
    for n in range(len(tables) - 1, 1, -1):
        np.maximum.at(gains[n - 1], tables[n].history, gains[n])
        np.maximum.at(gains[n - 1], tables[n].suffix, gains[n])
    everything = np.concatenate(gains)
    threshold = -np.partition(-everything, limit)[limit]
    return [(gain > threshold) | np.isinf(gain) for gain in gains]
