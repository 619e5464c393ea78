"""Paths on which a CTC model may spell a word that the n-grams lack. They leave the n-grams' last back-off node."""

from collections.abc import Sequence

import numpy as np

from stressasr.graph.graph import EPSILON, NO_WORD, Graph
from stressasr.graph.splice import root_of

LETTER_COST = 1.5


def with_any_marked_word(graph: Graph, word_start: int, label: int, cost: float) -> Graph:
    """For a graph in which a mark begins each word, and every other unit is a letter."""
    letters = np.setdiff1d(np.arange(1, graph.automata.num_units), word_start)
    root = root_of(graph)
    begun = graph.num_nodes
    inside = begun + 1
    fst = graph.transducer().with_arcs([root], begun, word_start, label, cost)
    for source in (begun, inside):
        fst = fst.with_arcs(source, inside, letters, NO_WORD, LETTER_COST)
    return Graph.of(fst.with_arcs([inside], root, EPSILON, NO_WORD, 0.0), graph.automata)


def with_any_spaced_word(graph: Graph, letters: Sequence[int], space: int, label: int, cost: float) -> Graph:
    """For a graph in which a space ends each word. A letter that follows itself is the next unit."""
    root = root_of(graph)
    units = np.array(letters)
    after = graph.num_nodes + np.arange(len(units))  # a node for each last letter
    before, following = np.divmod(np.arange(len(units) ** 2), len(units))
    fst = graph.transducer().with_arcs(root, after, units, label, cost + LETTER_COST)
    fst = fst.with_arcs(after[before], after[following], units[following] + (before == following), NO_WORD, LETTER_COST)
    return Graph.of(fst.with_arcs(after, root, space, NO_WORD, 0.0), graph.automata)
