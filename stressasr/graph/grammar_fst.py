"""G in a form for which determinizing L∘G is sure to end: deterministic, with marks where it would not be."""

from collections import defaultdict

import numpy as np

from stressasr.common.errors import InputError, LimitError
from stressasr.common.storage import Array
from stressasr.grammar.acceptor import BACKOFF, Acceptor
from stressasr.graph.openfst import FstArrays

_MOST_ARCS = 10_000_000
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


def trimmed_grammar(grammar: Acceptor, is_sayable: Array) -> Acceptor:
    """As `grammar_fst` makes it, with only the arcs that lie on a way to an end. `is_sayable` is bool [words]."""
    from scipy.sparse import coo_matrix, csgraph

    fst, _ = grammar_fst(grammar)
    kept = np.append(True, is_sayable)[fst.output]
    end = len(fst.final_cost)
    finals = np.flatnonzero(np.isfinite(fst.final_cost))
    links = (np.append(fst.source[kept], finals), np.append(fst.target[kept], np.full(len(finals), end)))
    matrix = coo_matrix((np.ones(len(links[0])), links), (end + 1, end + 1)).tocsr()
    kept &= np.isin(fst.source, csgraph.breadth_first_order(matrix, fst.start, return_predecessors=False))
    kept &= np.isin(fst.target, csgraph.breadth_first_order(matrix.T, end, return_predecessors=False))
    source, target, label, cost = (column[kept] for column in (fst.source, fst.target, fst.output - 1, fst.cost))
    return Acceptor(grammar.words, fst.start, source, target, label, cost.astype(np.float32), fst.final_cost)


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
    plain = _without_epsilons(grammar)
    start, source, target, labels, _, cost, final_cost = _determinized(plain) or plain
    return Acceptor(grammar.words, start, source, target, labels - 1, cost, final_cost)


def _without_epsilons(grammar: Acceptor) -> FstArrays:
    """Each state that a word leads to gets the arcs of those that it reaches without one. Labels count from 1."""
    leaving: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
    wordless: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
    columns = (grammar.source, grammar.target, grammar.label, grammar.cost)
    for source, target, label, cost in zip(*(column.tolist() for column in columns), strict=True):
        (wordless if label == BACKOFF else leaving)[source].append((target, label, cost))
    final_cost = np.full(len(grammar.final_cost), np.inf)
    arcs: dict[tuple[int, int, int], float] = {}
    for state in {grammar.start, *grammar.target[grammar.label != BACKOFF].tolist()}:
        reached = {state: 0.0}
        waiting = [state]
        while waiting:
            here = waiting.pop()
            for target, _, cost in wordless[here]:
                if reached[here] + cost < reached.get(target, np.inf):
                    reached[target] = reached[here] + cost
                    waiting.append(target)
        for here, so_far in reached.items():
            final_cost[state] = min(final_cost[state], so_far + grammar.final_cost[here])
            for target, label, cost in leaving[here]:
                arcs[state, target, label + 1] = min(so_far + cost, arcs.get((state, target, label + 1), np.inf))
        if len(arcs) > _MOST_ARCS:
            raise LimitError(f"the grammar has over {_MOST_ARCS:,} arcs once its optional parts are written out")
    sources, targets, labels = np.array(list(arcs), np.int32).reshape(-1, 3).T
    return FstArrays(grammar.start, sources, targets, labels, labels, np.array(list(arcs.values())), final_cost)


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
