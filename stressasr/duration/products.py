"""Sums of products (van Santen 1993): a duration is a sum of terms, each the product of some factors' scales."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.common.storage import Array

Form = tuple[tuple[int, ...], ...]  # for each term, its factors
_STEPS = 300


def additive(factors: Sequence[int]) -> Form:
    return tuple((factor,) for factor in factors)


def multiplicative(factors: Sequence[int]) -> Form:
    return (tuple(factors),)


def klatt(factors: Sequence[int], segment: int) -> Form:
    """Each level of `segment` has a least duration, and the other factors scale the rest (equation 1)."""
    return tuple(factors), (segment,)


@dataclass(frozen=True)
class SumOfProducts:
    form: Form
    scales: list[list[Array]]  # by term, by its factor, by level

    def predict(self, levels: Array) -> Array:
        """`levels` is int [segments, factors]."""
        terms = zip(self.form, self.scales, strict=True)
        return np.sum([np.prod([s[levels[:, f]] for f, s in zip(*term, strict=True)], 0) for term in terms], 0)

    @classmethod
    def fit(
        cls,
        form: Form,
        levels: Array,
        durations: Array,
        sizes: Sequence[int],
        weights: Array | None = None,
        pull: float = 1e-7,
        tolerance: float = 1e-9,
    ) -> "SumOfProducts":
        """By weighted least squares, with Levenberg-Marquardt steps. `sizes` counts each factor's levels.

        Each scale is drawn to having no effect, as hard as by `pull` segments. So a level never seen has none.
        """
        from scipy.sparse import csr_matrix  # slow to import, and predicting does not need it

        unit = float(np.average(durations, weights=weights))
        cells, means, counts = _cell_means(levels, durations / unit, weights, sorted({f for t in form for f in t}))
        slots = [(term, factor) for term, factors in enumerate(form) for factor in factors]
        lengths = [sizes[factor] for _, factor in slots]
        firsts = np.cumsum([0, *lengths])
        used = firsts[:-1] + cells[:, [factor for _, factor in slots]]
        term_of = np.array([term for term, _ in slots])
        shares = np.array([len(factors) ** 2 for factors in form]) / sum(len(factors) ** 2 for factors in form)
        neutral = np.repeat([shares[term] ** (1 / len(form[term])) for term, _ in slots], lengths)

        def evaluate(values: Array) -> tuple[float, Array, Array]:
            scales = values[used]
            terms = np.stack([scales[:, term_of == term].prod(1) for term in range(len(form))], 1)
            errors = means - terms.sum(1)
            return counts @ errors**2 + pull * ((values - neutral) ** 2).sum(), errors, terms[:, term_of] / scales

        values, damping, roots = neutral, 1e-2, np.sqrt(counts)
        loss, errors, slopes = evaluate(values)
        for _ in range(_STEPS):
            rows = np.arange(0, used.size + 1, len(slots))
            jacobian = csr_matrix(((slopes * roots[:, None]).ravel(), used.ravel(), rows), (len(used), len(values)))
            curvature = (jacobian.T @ jacobian).toarray() + pull * np.eye(len(values))
            gradient, before = jacobian.T @ (errors * roots) - pull * (values - neutral), loss
            while loss == before and damping < 1e6:
                tried = values + np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), gradient)
                if (outcome := evaluate(tried))[0] < loss:
                    values, (loss, errors, slopes), damping = tried, outcome, max(damping / 25, 1e-12)
                damping *= 5
            if before - loss <= tolerance * before:
                break
        pieces = iter(np.split(values, firsts[1:-1]))
        return cls(form, [[next(pieces) * (1 if n else unit) for n in range(len(factors))] for factors in form])


def _cell_means(levels: Array, values: Array, weights: Array | None, factors: list[int]) -> tuple[Array, Array, Array]:
    keys = np.ravel_multi_index(tuple(levels[:, factors].T), tuple(levels[:, factors].max(0) + 1))
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    weights = np.ones(len(values)) if weights is None else weights
    counts = np.bincount(cell, weights)
    return levels[first], np.bincount(cell, weights * values) / counts, counts
