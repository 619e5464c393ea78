"""The words of a lattice that has been rescored."""

from dataclasses import replace

import numpy as np

from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import NO_WORD
from stressasr.lexicon.units import UnitInventory
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.reading import SpokenWord


def with_best_path(
    hypothesis: Hypothesis, lattice: Lattice, graph: DecodingGraph, inventory: UnitInventory
) -> Hypothesis:
    """The hypothesis with this lattice, and the words of its best path."""
    words = []
    for label, first, end, cost in lattice.best_path()[["word", "first_phone", "end_phone", "graph"]].tolist():
        if label != NO_WORD:
            name = lattice.words[label]
            phones = lattice.phones[first:end]
            syllables = graph.spellings(name, inventory)[tuple(phones["unit"].tolist())]
            edges = np.append(phones["start"], phones["end"][-1]).astype(np.int64)
            words.append(SpokenWord(name, syllables, phones["unit"], edges, cost))
    return replace(hypothesis, words=words, lattice=lattice)
