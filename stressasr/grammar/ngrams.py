"""A back-off n-gram model as sorted arrays."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.common.storage import Array, load_arrays, save_arrays

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
IMPOSSIBLE = -99.0  # ARPA's way to write log 0


@dataclass
class Order:
    """The n-grams of one length."""

    keys: Array  # int64, ascending: index of the history in the order below * vocabulary size + word
    log_prob: Array  # float32, base 10
    backoff: Array  # float32, base 10


@dataclass
class NgramModel:
    """Every word has a unigram, and every n-gram's prefix and suffix are n-grams too."""

    words: list[str]
    orders: list[Order]

    def __len__(self) -> int:
        return sum(len(order.keys) for order in self.orders)

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    def suffixes(self) -> list[Array]:
        """For each order, the index in the order below of each n-gram without its first word."""
        found = [np.zeros(len(self.words), np.int64)]
        for lower, order in zip(self.orders, self.orders[1:], strict=False):
            history, word = np.divmod(order.keys, len(self.words))
            found.append(np.searchsorted(lower.keys, found[-1][history] * len(self.words) + word))
        return found

    def log_prob(self, history: list[str], word: str) -> float:
        """log10 P(word | history), by the ARPA format's rule."""
        ids = [self.word_ids[w] for w in [*history, word]][-len(self.orders) :]
        total = 0.0
        while (index := self._find(ids)) is None:
            if (context := self._find(ids[:-1])) is not None:
                total += float(self.orders[len(ids) - 2].backoff[context])
            ids = ids[1:]
        return total + float(self.orders[len(ids) - 1].log_prob[index])

    def _find(self, ids: list[int]) -> int | None:
        index = 0
        for order, word in zip(self.orders, ids, strict=False):
            key = index * len(self.words) + word
            index = int(np.searchsorted(order.keys, key))
            if index == len(order.keys) or order.keys[index] != key:
                return None
        return index

    def save(self, path: Path, kind: str = "ngrams", **fields: Any) -> None:
        """Write the compact form: half-precision weights, and no back-offs where none can apply."""
        arrays = {}
        for n, order in enumerate(self.orders):
            history, word = np.divmod(order.keys, len(self.words))
            steps = np.diff(history, prepend=0)
            arrays[f"{n}.history_step"] = steps.astype(np.min_scalar_type(steps.max(initial=0)))
            arrays[f"{n}.word"] = word.astype(np.min_scalar_type(len(self.words)))
            arrays[f"{n}.log_prob"] = order.log_prob.astype(np.float16)
            if n + 1 < len(self.orders):
                arrays[f"{n}.backoff"] = order.backoff.astype(np.float16)
        words = "\n".join(self.words)
        save_arrays(path, kind, arrays, words=words, order=len(self.orders), **fields)

    @classmethod
    def load(cls, path: Path, kind: str = "ngrams") -> "NgramModel":
        arrays, header = load_arrays(path, kind)
        words = header["words"].split("\n")
        orders = []
        for n in range(header["order"]):
            history = np.cumsum(arrays[f"{n}.history_step"], dtype=np.int64)
            keys = history * len(words) + arrays[f"{n}.word"].astype(np.int64)
            backoff = arrays.get(f"{n}.backoff", np.zeros(len(keys))).astype(np.float32)
            orders.append(Order(keys, arrays[f"{n}.log_prob"].astype(np.float32), backoff))
        return cls(words, orders)
