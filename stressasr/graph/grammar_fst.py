"""G in a form for which determinizing L∘G is sure to end: deterministic, with marks where it would not be."""

from dataclasses import replace

import numpy as np
import pynini
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.grammar.acceptor import BACKOFF, Acceptor
from stressasr.graph.openfst import FstArrays, from_pynini, to_pynini

DELTA = 1e-5  # costs this close count as equal
_GROWTH = 4  # determinization is given up at this many times the arcs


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
    size = len(grammar.final_cost)
    links = coo_matrix((np.ones(among.sum()), (grammar.source[among], grammar.target[among])), (size, size))
    component = connected_components(links, connection="strong")[1]
    return among & (component[grammar.source] == component[grammar.target])


def _simplified(grammar: Acceptor) -> Acceptor:
    """With no epsilon cycles, and determinized where that stays small. A back-off model is left as it is."""
    wordless = grammar.label == BACKOFF
    cycling = _on_cycle(grammar, wordless)
    if (grammar.cost[cycling] < 0).any():
        raise StressAsrError("the grammar has a loop that reads no word and has a negative cost; remove it")
    pairs = grammar.source.astype(np.int64) * (len(grammar.words) + 1) + grammar.label + 1
    if not cycling.any() and len(np.unique(pairs)) == len(pairs):
        return grammar
    labels = grammar.label + 1
    fst = to_pynini(
        FstArrays(grammar.start, grammar.source, grammar.target, labels, labels, grammar.cost, grammar.final_cost)
    ).rmepsilon()
    # The cap on states needs shortest distances, which a negative loop does not have.
    if not (grammar.cost[_on_cycle(grammar, np.ones(len(labels), bool))] < 0).any():
        cap = _GROWTH * len(labels) + 100
        determinized = pynini.determinize(fst, DELTA, nstate=cap)
        fst = determinized if determinized.num_states() < cap and _is_whole(determinized, fst) else fst
    start, source, target, labels, _, cost, final_cost = from_pynini(fst)
    return replace(
        grammar, start=start, source=source, target=target, label=labels - 1, cost=cost, final_cost=final_cost
    )


def _is_whole(determinized: pynini.Fst, original: pynini.Fst) -> bool:
    """Whether the cap cut nothing off."""
    accepted = pynini.arcmap(determinized, map_type="rmweight")
    return not pynini.difference(original, accepted.arcsort()).connect().num_states()
