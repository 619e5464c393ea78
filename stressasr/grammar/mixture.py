"""One n-gram model from several texts, by Bayesian interpolation (Allauzen and Riley 2011).

Each text has a Kneser-Ney model and a weight. After a history, a text counts by its weight times its probability of
that history, so that a sentence which begins like a novel goes on like one.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from stressasr.common.errors import InputError
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.grammar import estimate
from stressasr.grammar.estimate import Counts
from stressasr.grammar.ngrams import NgramModel

Text = Iterable[Sequence[str]]

_SPREAD_SHARE = 0.15  # of the weight goes evenly to all texts, since users say more than any tuning set does
_LEAST_BACKOFF = 1e-9


def mix(
    texts: Sequence[Text],
    tuning: Text,
    order: int = 3,
    *,
    max_words: int | None = None,
    max_ngrams: int | None = None,
    extra_words: Iterable[str] = (),
) -> tuple[NgramModel, Array]:
    """The model, and each text's weight. The tuning text decides the weights, and gives no words or n-grams."""
    words, tokens, sizes = estimate.tokenise(texts, max_words, extra_words)
    tuning_tokens = estimate.tokens_in(tuning, words)
    if not all(sizes) or not len(tuning_tokens):
        raise InputError("a text has no words; give files with a sentence on each line")
    tables, ending_at = estimate.count(np.concatenate([tokens, tuning_tokens]), len(words), order)
    edges = np.cumsum([0, *sizes, len(tuning_tokens)])
    *sources, tuned_on = (_counted(tables, ending_at, slice(*span)) for span in zip(edges, edges[1:], strict=False))
    is_seen = [table.count > held_out.count for table, held_out in zip(tables, tuned_on, strict=True)]
    is_seen[0][:] = True
    wanted = _predicted(tuned_on)
    samples = []
    gains = []
    for source in progress(sources, "weighing texts"):
        probs, backoffs, discounts = _estimated(source, is_seen)
        histories = _history_probs(source, probs)
        samples.append([np.concatenate([v[w > 0] for v, w in zip(x, wanted, strict=True)]) for x in (histories, probs)])
        gains.append([gain.astype(np.float32) for gain in estimate.gains_of(source, probs, backoffs, discounts)])
    weights = _best_weights(np.array(samples), np.concatenate([times[times > 0] for times in wanted]))
    kept = is_seen
    if max_ngrams is not None and sum(map(np.count_nonzero, is_seen)) > max_ngrams:
        shares = weights / sizes
        total = [shares.astype(np.float32) @ np.stack(by_text) for by_text in zip(*gains, strict=True)]
        useful = estimate.most_useful(tables, total, max_ngrams)
        kept = [one & other for one, other in zip(useful, is_seen, strict=True)]
    mixed = _mixed_probs(sources, weights, kept)
    return estimate.model_of(words, tables, kept, mixed, _backoffs(tables, kept, mixed)), weights


def _counted(tables: list[Counts], ending_at: list[Array], span: slice) -> list[Counts]:
    """The tables, with the counts of these tokens alone."""
    return [
        replace(table, count=np.bincount(ends[span] + 1, minlength=len(table.count) + 1)[1:].astype(np.int32))
        for table, ends in zip(tables, ending_at, strict=True)
    ]


def _predicted(tables: list[Counts]) -> list[Array]:
    """How often each n-gram is the longest that ends at a token. A unigram is that only for <s>, which is given."""
    times = [table.count.astype(float) for table in tables]
    for n, longer in enumerate(tables[1:]):
        times[n] -= np.bincount(longer.suffix, longer.count, len(times[n]))
    times[0][estimate.START_ID] = 0
    return times


def _estimated(tables: list[Counts], kept: list[Array]) -> tuple[list[Array], list[Array], list[Array]]:
    seen = [table.count > 0 for table in tables]
    discounts = estimate.discounts_of(tables, seen)
    own = [one & other for one, other in zip(seen, kept, strict=True)]
    return *estimate.interpolate(tables, own, discounts), discounts


def _history_probs(tables: list[Counts], probs: list[Array]) -> list[Array]:
    """For each n-gram, the text's probability of all but its last word."""
    counts = tables[0].count
    found = [np.ones(len(counts))]
    joint = (counts + probs[0] * np.count_nonzero(counts)) / (counts.sum() + np.count_nonzero(counts))
    for table, prob in zip(tables[1:], probs[1:], strict=True):
        found.append(joint[table.history])
        joint = found[-1] * prob
    return found


def _best_weights(samples: Array, times: Array) -> Array:
    """`samples` is [texts, 2, n-grams]: the probabilities of the tuning text's histories, and of its words."""
    histories = samples[:, 0]
    joint = histories * samples[:, 1]

    def weights(logits: Array) -> Array:
        return (1 - _SPREAD_SHARE) * softmax(logits) + _SPREAD_SHARE / len(logits)

    def entropy(logits: Array) -> float:
        return float(-np.average(np.log(weights(logits) @ joint / (weights(logits) @ histories)), weights=times))

    return weights(minimize(entropy, np.zeros(len(samples)), method="L-BFGS-B").x)


def _mixed_probs(sources: Sequence[list[Counts]], weights: Array, kept: list[Array]) -> list[Array]:
    joint = [np.zeros(len(keep)) for keep in kept]
    total = [np.zeros(len(keep)) for keep in kept]
    for source, weight in zip(progress(sources, "mixing texts"), weights, strict=True):
        probs = _estimated(source, kept)[0]
        for n, history in enumerate(_history_probs(source, probs)):
            joint[n] += weight * history * probs[n]
            total[n] += weight * history
    return [above / below for above, below in zip(joint, total, strict=True)]


def _backoffs(tables: list[Counts], kept: list[Array], probs: list[Array]) -> list[Array]:
    """Those that make each history's probabilities sum to one."""
    found = []
    for table, keep, prob, lower in zip(tables[1:], kept[1:], probs[1:], probs, strict=False):
        left_over = 1 - np.bincount(table.history, keep * prob, len(lower))
        left_below = 1 - np.bincount(table.history, keep * lower[table.suffix], len(lower))
        found.append(np.maximum(left_over, _LEAST_BACKOFF) / np.maximum(left_below, _LEAST_BACKOFF))
    return [*found, np.ones(len(probs[-1]))]
