"""Choosing a sum of products without fitting them all (van Santen 1993, sections 3.3 and 3.4).

Two factors that share no term cannot interact in the durations, and a single product has no interaction in their
logarithms. Analyses of variance thus rule out nearly every form, and the few that are left are fitted.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.products import Form, SumOfProducts, additive, klatt, multiplicative

_SIGNIFICANCE = 1e-3
_SWEEPS = 40


def _without_main_effects(levels: Array, values: Array, factors: Sequence[int]) -> Array:
    residuals = values - values.mean()
    for _ in range(_SWEEPS):
        before = residuals @ residuals
        for factor in factors:
            residuals = residuals - _group_means(levels[:, factor], residuals)
        if before - residuals @ residuals <= 1e-6 * before:
            break
    return residuals


def _group_means(groups: Array, values: Array) -> Array:
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


def _explains(groups: Array, residuals: Array, degrees: int, values: Array) -> bool:
    """The F test of whether the groups' means differ."""
    between, spare = np.square(_group_means(groups, residuals)).sum(), len(values) - len(np.unique(groups))
    if degrees < 1 or spare < 1 or between < 1e-8 * (values @ values):
        return False
    noise = max(residuals @ residuals - between, 1e-300) / spare
    from scipy.special import fdtrc  # slow to import, and predicting does not need it

    return bool(fdtrc(degrees, spare, between / degrees / noise) < _SIGNIFICANCE)


def relevant_factors(levels: Array, durations: Array) -> list[int]:
    """Those that matter when all that are left have been allowed for. The last ones are tried first."""
    logs, kept = np.log(durations), list(range(levels.shape[1]))
    for factor in kept[::-1]:
        others = [other for other in kept if other != factor]
        groups = levels[:, factor]
        if not _explains(groups, _without_main_effects(levels, logs, others), len(np.unique(groups)) - 1, logs):
            kept = others
    return kept


def interactions(levels: Array, values: Array, factors: Sequence[int]) -> set[tuple[int, int]]:
    """The pairs whose effects on the values do not simply add."""
    residuals, found = _without_main_effects(levels, values, factors), set()
    for pair in combinations(factors, 2):
        first, second = levels[:, pair].T
        groups = first * (second.max() + 1) + second
        if _explains(
            groups, residuals, len(np.unique(groups)) - len(np.unique(first)) - len(np.unique(second)) + 1, values
        ):
            found.add(pair)
    return found


def candidate_forms(levels: Array, durations: Array) -> list[Form]:
    factors = relevant_factors(levels, durations) or [0]
    in_sums, in_logs = (interactions(levels, values, factors) for values in (durations, np.log(durations)))
    if not in_sums or not in_logs:
        return [form(factors) for form, found in ((multiplicative, in_logs), (additive, in_sums)) if not found]
    # The largest sets in which every pair interacts.
    terms: list[tuple[int, ...]] = []
    for size in range(len(factors), 0, -1):
        cliques = (term for term in combinations(factors, size) if in_sums.issuperset(combinations(term, 2)))
        terms += [term for term in cliques if not any(set(term) <= set(larger) for larger in terms)]
    # Interactions in the logarithms call for a second term, with the factors that take part in the most.
    busiest = sorted(factors, key=lambda factor: -sum(factor in pair for pair in in_logs))
    second_terms = [klatt(factors, factor) for factor in busiest[:3]] + [(tuple(factors), tuple(sorted(busiest[:2])))]
    return list(dict.fromkeys([multiplicative(factors), tuple(terms), *second_terms]))


def choose_model(levels: Array, durations: Array, sizes: Sequence[int], pull: float = 1e-7) -> SumOfProducts:
    """The candidate with the best Bayesian information criterion."""
    seen = [len(np.unique(column)) for column in levels.T]

    def criterion(model: SumOfProducts) -> float:
        free = sum(1 + sum(seen[factor] - 1 for factor in term) for term in model.form)
        error = np.square(model.predict(levels) - durations).mean() + 1e-12 * durations.mean() ** 2
        return float(len(durations) * np.log(error) + free * np.log(len(durations)))

    forms = candidate_forms(levels, durations)
    return min(
        (SumOfProducts.fit(f, levels, durations, sizes, pull=pull, tolerance=1e-4) for f in forms), key=criterion
    )
