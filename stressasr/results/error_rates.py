"""Word and letter error rates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from stressasr.common.storage import Array

_RESAMPLES = 2000


@dataclass(frozen=True)
class Errors:
    counts: Array  # int [utterances, 4]: the reference's length, substitutions, deletions, insertions

    @classmethod
    def of(cls, pairs: Iterable[tuple[Sequence[str], Sequence[str]]]) -> "Errors":
        """From (reference, hypothesis) pairs: lists of words, or strings of letters."""
        rows = []
        for reference, hypothesis in pairs:
            edits = [edit.tag for edit in Levenshtein.editops(reference, hypothesis)]
            rows.append([len(reference), *(edits.count(kind) for kind in ("replace", "delete", "insert"))])
        return cls(np.array(rows, np.int64).reshape(-1, 4))

    @property
    def per_utterance(self) -> Array:
        return self.counts[:, 1:].sum(1)

    @property
    def rate(self) -> float:
        """Per cent."""
        return float(100 * self.per_utterance.sum() / self.counts[:, 0].sum())

    @property
    def has_interval(self) -> bool:
        """Resampling one utterance shows nothing."""
        return len(self.counts) > 1

    def interval(self) -> tuple[float, float]:
        return bootstrap(100 * self.per_utterance, self.counts[:, 0])

    def less(self, other: "Errors") -> tuple[float, float, float]:
        """The difference from another system on the same utterances, with its paired interval."""
        return self.rate - other.rate, *bootstrap(100 * (self.per_utterance - other.per_utterance), self.counts[:, 0])

    def summary(self, name: str) -> str:
        """In the form that Kaldi prints, with the interval added."""
        length, substituted, deleted, inserted = self.counts.sum(0)
        counts = f"{self.per_utterance.sum()} / {length}, {inserted} ins, {deleted} del, {substituted} sub"
        interval = " 95% interval {:.2f} to {:.2f}".format(*self.interval()) if self.has_interval else ""
        return f"%{name} {self.rate:.2f} [ {counts} ]{interval}"


def bootstrap(numerators: Array, denominators: Array) -> tuple[float, float]:
    """The 95% interval of a ratio of sums, by resampling its rows (Bisani and Ney 2004)."""
    random = np.random.default_rng(0)
    draws = (random.integers(len(numerators), size=len(numerators)) for _ in range(_RESAMPLES))
    low, high = np.percentile([numerators[d].sum() / max(denominators[d].sum(), 1) for d in draws], [2.5, 97.5])
    return float(low), float(high)


def correct_words(reference: Sequence[str], hypothesis: Sequence[str]) -> Array:
    """bool [len(hypothesis)]"""
    correct = np.ones(len(hypothesis), bool)
    correct[[edit.dest_pos for edit in Levenshtein.editops(reference, hypothesis) if edit.tag != "delete"]] = False
    return correct
