"""G: any grammar as a weighted automaton over words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.common.storage import Array
from stressasr.grammar.ngrams import END, IMPOSSIBLE, START, UNKNOWN, NgramModel

BACKOFF = -1  # the label of an arc that reads no word


@dataclass
class Acceptor:
    """Arcs are parallel arrays. Costs are negative natural logarithms."""

    words: list[str]
    start: int
    source: Array  # int32
    target: Array  # int32
    label: Array  # int32: an index into `words`, or BACKOFF
    cost: Array  # float32
    final_cost: Array  # float32 [states]; inf where a state is not final
    is_ngram: bool = False  # deterministic, with at most one back-off a state, and these lead to state 0

    def used_words(self) -> list[str]:
        return [self.words[label] for label in np.unique(self.label) if label != BACKOFF]


class AcceptorBuilder:
    """For grammars that are made an arc at a time. State 0 is the start."""

    def __init__(self) -> None:
        self.num_states = 1
        self.arcs: list[tuple[int, int, int, float]] = []
        self._words: dict[str, int] = {}

    def new_state(self) -> int:
        self.num_states += 1
        return self.num_states - 1

    def add(self, source: int, target: int, words: Sequence[str] = (), cost: float = 0.0) -> None:
        """A path that reads the words, or an epsilon if there are none."""
        labels = [self._words.setdefault(word, len(self._words)) for word in words] or [BACKOFF]
        for position, label in enumerate(labels, 1):
            reached = target if position == len(labels) else self.new_state()
            self.arcs.append((source, reached, label, cost))
            source, cost = reached, 0.0

    def build(self, final_costs: dict[int, float]) -> Acceptor:
        table = np.array(self.arcs).reshape(-1, 4).T
        final_cost = np.full(self.num_states, np.inf, np.float32)
        final_cost[list(final_costs)] = list(final_costs.values())
        source, target, label = table[:3].astype(np.int32)
        return Acceptor(list(self._words), 0, source, target, label, table[3].astype(np.float32), final_cost)


def ngram_acceptor(model: NgramModel) -> Acceptor:
    """The back-off automaton: a state for each history that some n-gram continues.

    Arcs are sorted by source and label, and state 0 is the empty history.
    """
    size = len(model.words)
    suffixes = model.suffixes()
    # For each n-gram of the order below: the state that it leads to, and the back-offs paid on the way.
    state, paid = np.zeros(1, np.int64), np.zeros(1)
    num_states, start = 1, 0
    parts = []
    for n, order in enumerate(model.orders):
        history, word = np.divmod(order.keys, size)
        source = state[history]
        is_state = np.zeros(len(word), bool)
        backoff = np.zeros(len(word))
        if n + 1 < len(model.orders):
            is_state[model.orders[n + 1].keys // size] = True
            backoff = order.backoff.astype(float)
        if n == 0 and START in model.word_ids:
            is_state[model.word_ids[START]] = True
        shorter, to_shorter = state[suffixes[n]], paid[suffixes[n]] + backoff
        state = np.where(is_state, num_states + np.cumsum(is_state) - 1, shorter)
        paid = np.where(is_state, 0, to_shorter)
        num_states += int(is_state.sum())
        if n == 0 and START in model.word_ids:
            start = int(state[model.word_ids[START]])
        ends = word == model.word_ids.get(END, -1)
        parts.append((source, state, word, order.log_prob + np.where(ends, 0, paid)))
        backoff_labels = np.full(int(is_state.sum()), BACKOFF)
        parts.append((state[is_state], shorter[is_state], backoff_labels, to_shorter[is_state]))
    source, target, label, log_prob = (np.concatenate(column) for column in zip(*parts, strict=True))
    cost = (-math.log(10) * log_prob).astype(np.float32)
    possible = log_prob > IMPOSSIBLE + 1
    ends = possible & (label == model.word_ids.get(END, -2))
    # Sphinx's tools write `-99.999 </s>` for a model that does not predict the end. It may then end anywhere.
    final_cost = np.full(num_states, np.inf if ends.any() else 0, np.float32)
    final_cost[source[ends]] = cost[ends]
    markers = [model.word_ids[word] for word in (START, END, UNKNOWN) if word in model.word_ids]
    keep = np.flatnonzero(possible & ~np.isin(label, markers))
    keep = keep[np.argsort(source[keep] * (size + 1) + label[keep], kind="stable")]
    sources, targets, labels = (column[keep].astype(np.int32) for column in (source, target, label))
    return Acceptor(model.words, start, sources, targets, labels, cost[keep], final_cost, is_ngram=True)
