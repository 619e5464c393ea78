"""A lattice under another n-gram model."""

import math
from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.arrays import offsets_of
from stressasr.common.errors import InputError
from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.grammar.acceptor import BACKOFF, ngram_acceptor
from stressasr.grammar.ngrams import NgramModel
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import NO_WORD
from stressasr.lexicon.units import UnitInventory
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.rescore.best import with_best_path

_BEAM = 8.0  # among the histories that reach one frame
_UNKNOWN = -2
_UNKNOWN_COST = 8.0  # on top of its old cost, for a word that the new model lacks


class NgramRescorer:
    """Puts another model's n-gram costs in the place of the graph's. Words that the user added keep their own cost.

    Back-off is exact here: it is taken only where the n-gram is missing.
    """

    def __init__(self, model: NgramModel, graph: DecodingGraph, inventory: UnitInventory, word_cost: float) -> None:
        grammar = ngram_acceptor(model)
        offsets = offsets_of(grammar.source, len(grammar.final_cost))
        self._grammar = (grammar.start, offsets, grammar.label, grammar.target, grammar.cost, grammar.final_cost)
        self._ids = model.word_ids
        if not any(word in self._ids for word in graph.words):
            raise InputError("the model for rescoring shares no word with the graph; check their language")
        self._graph = graph
        self._inventory = inventory
        self._word_cost = word_cost

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        if (lattice := hypothesis.rivals) is None:
            return hypothesis
        return with_best_path(hypothesis, self._rescored(lattice), self._graph, self._inventory)

    def _rescored(self, lattice: Lattice) -> Lattice:
        frames, arcs = _merged_by_frame(lattice)
        own_costs = self._word_cost + self._variant_costs(lattice, arcs)
        labels = np.array([*(self._ids.get(word, _UNKNOWN) for word in lattice.words), NO_WORD])[arcs["word"]]
        arcs["graph"] = np.select(
            [labels >= 0, labels == NO_WORD], [own_costs, arcs["graph"]], arcs["graph"] + _UNKNOWN_COST
        )
        frames, arcs, labels = self._with_added_phrases(lattice.words, frames, arcs, labels, own_costs)
        costs = arcs["graph"] + arcs["acoustic"]
        table, added, of_state = _expand(arcs["source"].copy(), arcs["target"].copy(), labels, costs, *self._grammar)
        order = np.argsort(of_state, kind="stable")
        rank = np.argsort(order)
        ending = np.zeros(1, arcs.dtype)
        ending["word"] = NO_WORD
        arcs = np.concatenate([arcs, ending])[table[:, 2]]
        arcs["source"] = rank[table[:, 0]]
        arcs["target"] = rank[table[:, 1]]
        arcs["graph"] += added
        frames = np.append(frames, frames[-1])[of_state[order]]
        return replace(lattice, frames=frames, arcs=arcs[np.argsort(arcs["source"], kind="stable")]).pruned(np.inf)

    def _with_added_phrases(
        self, words: list[str], frames: Array, arcs: Array, labels: Array, own_costs: Array
    ) -> tuple[Array, Array, Array]:
        """Each way to say an added phrase gets a copy, which the n-grams take for an unknown word at no cost.

        Between a phrase's words the copy runs through a layer of states of its own.
        """
        ids = {word: label for label, word in enumerate(words)}
        copies = [(arcs, labels, 0, 0)]  # with the layers of their sources and targets
        layers = 1
        for phrase, cost in self._graph.origin.added or ():
            if not all(word in ids for word in phrase):
                continue
            layer = 0
            for position, word in enumerate(phrase, 1):
                following = 0 if position == len(phrase) else layers
                is_word = arcs["word"] == ids[word]
                copy = arcs[is_word]
                copy["graph"] = own_costs[is_word] + (cost if position == 1 else 0)
                copies.append((copy, np.full(len(copy), _UNKNOWN), layer, following))
                if following:
                    copies.append((arcs[labels == NO_WORD], labels[labels == NO_WORD], following, following))
                    layers += 1
                layer = following
        joined = np.concatenate([copy for copy, _, _, _ in copies])
        sizes = [len(copy) for copy, _, _, _ in copies]
        # A frame's layers come before its plain state, so the last state stays last; the first has no others.
        joined["source"] = joined["source"] * layers - np.repeat([source for _, _, source, _ in copies], sizes)
        joined["target"] = joined["target"] * layers - np.repeat([target for _, _, _, target in copies], sizes)
        order = np.argsort(joined["source"], kind="stable")
        order = order[joined["source"][order] >= 0]
        all_labels = np.concatenate([own for _, own, _, _ in copies])
        return frames.repeat(layers)[layers - 1 :], joined[order], all_labels[order]

    def _variant_costs(self, lattice: Lattice, arcs: Array) -> Array:
        costs = np.zeros(len(arcs))
        for label, word in enumerate(lattice.words):
            variants = self._graph.lexicon.get(word)
            if any(variant.probability != 1 for variant in variants):
                by_units = {self._inventory.of(v.syllables): -math.log(v.probability) for v in variants}
                for at in np.flatnonzero(arcs["word"] == label):
                    units = lattice.phones["unit"][arcs["first_phone"][at] : arcs["end_phone"][at]]
                    costs[at] = by_units[tuple(units.tolist())]
        return costs


def _merged_by_frame(lattice: Lattice) -> tuple[Array, Array]:
    """The frames of the states, and the arcs, once all states at one frame are one.

    The old model's histories no longer matter, and the acoustic scores never knew them. This frees paths that the old
    model kept apart.
    """
    frames, merged = np.unique(lattice.frames, return_inverse=True)
    arcs = lattice.arcs.copy()
    arcs["source"] = merged[arcs["source"]]
    arcs["target"] = merged[arcs["target"]]
    arcs = arcs[arcs["source"] < arcs["target"]]
    arcs = arcs[np.lexsort([arcs[name] for name in ("graph", "acoustic", "word", "target", "source")])]
    return frames, arcs[np.unique(arcs[["source", "target", "word"]], return_index=True)[1]]


@jit(inline="always")
def _read(state: int, word: int, offsets: Array, labels: Array, targets: Array, costs: Array) -> tuple[int, float]:
    paid = 0.0
    while word >= 0:
        first = offsets[state]
        end = offsets[state + 1]
        at = first + np.searchsorted(labels[first:end], word)
        if at < end and labels[at] == word:
            return targets[at], paid + costs[at]
        if first == end or labels[first] != BACKOFF:
            return 0, paid + 100.0  # the model holds it impossible
        state = targets[first]
        paid = paid + costs[first]
    return state if word == NO_WORD else 0, paid


@jit()
def _expand(
    source: Array,
    target: Array,
    words: Array,
    cost: Array,
    start: int,
    offsets: Array,
    labels: Array,
    targets: Array,
    costs: Array,
    final_cost: Array,
) -> tuple[Array, Array, Array]:
    """Split each state by history. Returns each new arc's source, target and old arc; its n-gram cost; and each new
    state's old one. The paths end in one more state, by the old arc -1.
    """
    last = target.max()
    ids = {(np.int64(0), np.int64(start)): 0}
    of_state = [0]
    histories = [np.int64(start)]
    reached = [0.0]
    next_at = [-1]
    first_at = np.full(last + 1, -1)
    best = np.full(last + 1, np.inf)
    first_at[0] = best[0] = 0
    table = [(0, 0, 0)][:0]
    added = [0.0][:0]
    for arc in range(len(source)):
        state = first_at[source[arc]]
        while state >= 0:
            if reached[state] <= best[source[arc]] + _BEAM:
                history, paid = _read(int(histories[state]), words[arc], offsets, labels, targets, costs)
                key = (np.int64(target[arc]), np.int64(history))
                total = reached[state] + cost[arc] + paid
                if total <= best[target[arc]] + _BEAM:
                    if key not in ids:
                        ids[key] = len(of_state)
                        of_state.append(int(key[0]))
                        histories.append(key[1])
                        reached.append(np.inf)
                        next_at.append(first_at[key[0]])
                        first_at[key[0]] = ids[key]
                    reached[ids[key]] = min(reached[ids[key]], total)
                    best[key[0]] = min(best[key[0]], total)
                    table.append((state, ids[key], arc))
                    added.append(paid)
            state = next_at[state]
    state = first_at[last]
    while state >= 0:
        history = int(histories[state])
        paid = 0.0
        while final_cost[history] == np.inf and history > 0:
            paid += costs[offsets[history]]
            history = targets[offsets[history]]
        table.append((state, len(of_state), -1))
        added.append(paid + min(final_cost[history], 100.0))
        state = next_at[state]
    of_state.append(last + 1)
    return np.array(table), np.array(added), np.array(of_state)
