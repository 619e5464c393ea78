"""G in a form for which determinizing L∘G is sure to end: deterministic, with marks where it would not be."""

from collections import defaultdict

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.grammar.acceptor import BACKOFF, Acceptor
from stressasr.graph.openfst import FstArrays, from_pynini, to_pynini

_GROWTH = 8  # determinization is given up once it has read this many times the arcs


def grammar_fst(grammar: Acceptor) -> tuple[FstArrays, int]:
    """G with words from label 1 and marks after them, and the number of marks. Marks output nothing."""
    if not grammar.is_ngram:
        grammar = _simplified(grammar)
    source, target, cost, final_cost = grammar.source, grammar.target, grammar.cost, grammar.final_cost
    rank = _rank_among_equals(source.astype(np.int64) * (len(grammar.words) + 1) + grammar.label + 1)
    # A second arc with one word leaves from a state of its own, which an arc with no word leads to.
    repeated = np.flatnonzero((rank > 0) & (grammar.label != BACKOFF))
    own_states = len(final_cost) + np.arange(len(repeated))
    source = np.concatenate([source, source[repeated]])
    source[repeated] = own_states
    target, cost = np.concatenate([target, own_states]), np.concatenate([cost, np.zeros(len(repeated))])
    output = np.concatenate([grammar.label + 1, np.zeros(len(repeated), np.int32)])
    marks = _rank_among_equals(source[output == 0])
    inputs = output.copy()
    inputs[output == 0] = len(grammar.words) + 1 + marks
    final_cost = np.concatenate([final_cost, np.full(len(repeated), np.inf)])
    return FstArrays(grammar.start, source, target, inputs, output, cost, final_cost), int(marks.max(initial=0)) + 1


def _rank_among_equals(keys: Array) -> Array:
    order = np.argsort(keys, kind="stable")
    rank = np.empty(len(keys), np.int32)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return rank


def _on_cycle(grammar: Acceptor, among: Array) -> Array:
    """Which arcs lie on a cycle made of the arcs `among`."""
    from scipy.sparse import coo_matrix, csgraph  # slow to import, and a cached graph never needs it

    size = len(grammar.final_cost)
    links = coo_matrix((np.ones(among.sum()), (grammar.source[among], grammar.target[among])), (size, size))
    component = csgraph.connected_components(links, connection="strong")[1]
    return among & (component[grammar.source] == component[grammar.target])


def _simplified(grammar: Acceptor) -> Acceptor:
    """With no epsilon cycles, and determinized where that stays small. A back-off model is left as it is."""
    wordless = grammar.label == BACKOFF
    cycling = _on_cycle(grammar, wordless)
    if (grammar.cost[cycling] < 0).any():
        raise InputError("the grammar has a loop that reads no word and has a negative cost; remove it")
    pairs = grammar.source.astype(np.int64) * (len(grammar.words) + 1) + grammar.label + 1
    if not cycling.any() and len(np.unique(pairs)) == len(pairs):
        return grammar
    labels = grammar.label + 1
    fst = to_pynini(
        FstArrays(grammar.start, grammar.source, grammar.target, labels, labels, grammar.cost, grammar.final_cost)
    ).rmepsilon()
    plain = from_pynini(fst)
    start, source, target, labels, _, cost, final_cost = _determinized(plain) or plain
    return Acceptor(grammar.words, start, source, target, labels - 1, cost, final_cost)


def _determinized(fst: FstArrays) -> FstArrays | None:
    """Mohri's (1997) subset construction, or None if it grows too much. OpenFst's `nstate` would drop paths instead."""
    leaving = defaultdict(list)
    for source, *arc in zip(
        *(column.tolist() for column in (fst.source, fst.input, fst.target, fst.cost)), strict=True
    ):
        leaving[source].append(arc)
    budget = _GROWTH * len(fst.source) + 1000
    subsets: list[tuple[tuple[int, float], ...]] = [((fst.start, 0.0),)]  # states, with the cost that each still owes
    ids, arcs = {subsets[0]: 0}, []
    for source, subset in enumerate(subsets):
        reached: dict[int, dict[int, float]] = defaultdict(dict)
        for state, owed in subset:
            if (budget := budget - len(leaving[state])) < 0:
                return None
            for label, target, cost in leaving[state]:
                reached[label][target] = min(owed + cost, reached[label].get(target, np.inf))
        for label, costs in reached.items():
            least = min(costs.values())
            after = tuple(sorted((state, round(cost - least, 5)) for state, cost in costs.items()))
            if ids.setdefault(after, len(subsets)) == len(subsets):
                subsets.append(after)
            arcs.append((source, ids[after], label, least))
    table = np.array(arcs).reshape(-1, 4).T
    sources, targets, labels = table[:3].astype(np.int32)
    final_cost = np.array([min(owed + fst.final_cost[state] for state, owed in subset) for subset in subsets])
    return FstArrays(0, sources, targets, labels, labels, table[3], final_cost)
