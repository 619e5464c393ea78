"""From a best path to words with their pronunciations and frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.predictor import DurationPredictor
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import EPSILON, NO_WORD, Graph
from stressasr.lexicon.syllables import Pronunciation
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.search.path import BestPath

_PAUSE_FRAMES = 10


@dataclass(frozen=True)
class SpokenWord:
    word: str
    syllables: Pronunciation
    units: Array  # int [phones]
    edges: Array  # int [phones + 1]: frames
    cost: float = 0.0  # what the graph charged for it, or the second pass that wrote it
    written: str | None = None  # with case and punctuation
    is_joined: bool = False  # it shares that with the word before
    language: str | None = None  # a text decoder's code for it, if it is not the model's own

    @property
    def is_foreign(self) -> bool:
        return self.language is not None

    @property
    def frames(self) -> slice:
        return slice(int(self.edges[0]), int(self.edges[-1]))


def placed_on(path: BestPath, graph: Graph, words: Sequence[SpokenWord]) -> list[SpokenWord]:
    """The words with the path's edges. Its graph has their units in a row, and a label where each word begins."""
    firsts = np.flatnonzero(graph.arc_words[path.arcs] != NO_WORD)
    pairs = zip(words, firsts, strict=True)
    return [replace(word, edges=path.edges[first : first + len(word.edges)]) for word, first in pairs]


def predicted_durations(predictor: DurationPredictor, words: Sequence[SpokenWord]) -> Array:
    """As `DurationPredictor.predict` gives them for the words' phones, with the pauses where these words have them."""
    pauses = [after.edges[0] - before.edges[-1] >= _PAUSE_FRAMES for before, after in pairwise(words)]
    return predictor.predict(predictor.factors.of_sentence([(word.word, word.syllables) for word in words], pauses))


def word_labels(graph: Graph, path: BestPath) -> list[int]:
    """The words that the path outputs. A search keeps no epsilons, so those between its arcs are found again."""
    sources = graph.sources_of(path.arcs).tolist()
    labels = []
    node = sources[0] if path.continued and sources else graph.start
    targets = graph.arcs_at(path.arcs)["target"].tolist()
    words = graph.words_at(path.arcs).tolist()
    for source, target, word in zip(sources, targets, words, strict=True):
        if source != node:
            labels += epsilon_paths(graph, node)[source][1]
        labels.append(word)
        node = target
    if path.complete:
        endings = epsilon_paths(graph, node)
        pairs = zip(graph.final_costs_at(np.array(list(endings))), endings.values(), strict=True)
        labels += min((cost + final_cost, words) for final_cost, (cost, words) in pairs)[1]
    return [label for label in labels if label != NO_WORD]


def epsilon_paths(graph: Graph, start: int) -> dict[int, tuple[float, list[int]]]:
    """The cost and words of the best epsilon path to each node that has one."""
    best: dict[int, tuple[float, list[int]]] = {start: (0.0, [])}
    waiting = [start]
    while waiting:
        node = waiting.pop()
        so_far, words = best[node]
        for arcs, arc_words in graph.arcs_from(node):
            for index in range(len(arcs)):
                cost, unit, _, target = arcs[index].item()
                if unit != EPSILON:
                    break
                if target not in best or so_far + cost < best[target][0]:
                    best[target] = (so_far + cost, [*words, int(arc_words[index])])
                    waiting.append(target)
    return best


def spoken_words(graph: DecodingGraph, inventory: UnitInventory, path: BestPath) -> list[SpokenWord]:
    """Determinization moves labels off their words' edges, so the units are parsed with the lexicon.

    A last word that the audio cuts short is left out.
    """
    arcs = graph.lg.arcs_at(path.arcs)
    units = arcs["unit"].tolist()
    if inventory.spells_words:
        found = list(inventory.words_in(units))
    else:
        names = [graph.words[label] for label in word_labels(graph.lg, path)]
        spans = _parse(tuple(units), [graph.spellings(name, inventory) for name in names])
        found = [(name, syllables, slice(a, b)) for name, (a, b, syllables) in zip(names, spans, strict=False)]
    return [
        SpokenWord(name, syllables, arcs["unit"][at], path.edges[at.start : at.stop + 1], float(arcs["cost"][at].sum()))
        for name, syllables, at in found
    ]


def _parse(
    units: tuple[int, ...], words: Sequence[dict[tuple[int, ...], Pronunciation]]
) -> list[tuple[int, int, Pronunciation]]:
    """Each word's first unit, end and pronunciation, for as many words as fit."""
    layers: list[dict[int, tuple[int, int, Pronunciation]]] = [{0: (0, 0, ())}]  # end: (previous end, start, ...)
    for options in words:
        layer: dict[int, tuple[int, int, Pronunciation]] = {}
        for previous in layers[-1]:
            start = previous
            while start < len(units) and units[start] == SILENCE:
                start += 1
            for wanted, syllables in options.items():
                if units[start : start + len(wanted)] == wanted:
                    layer.setdefault(start + len(wanted), (previous, start, syllables))
        if not layer:
            break
        layers.append(layer)
    spans = []
    end = max(layers[-1])
    for layer in layers[:0:-1]:
        previous, start, syllables = layer[end]
        spans.append((start, end, syllables))
        end = previous
    return spans[::-1]
