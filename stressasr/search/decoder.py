"""From emissions to a hypothesis: the search, and its lattice where one is wanted."""

import time
from collections.abc import Sequence
from dataclasses import replace

from stressasr.acoustic.protocol import Emissions
from stressasr.acoustic.scores import ScoreScale
from stressasr.common.errors import LimitError
from stressasr.common.storage import Array
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.units import UnitInventory
from stressasr.search.effort import beam_for
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.lattice.builder import LatticeBuilder
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.path import BestPath, Engine
from stressasr.search.reading import spoken_words

LATTICE_BEAM = 7.0
CONFIDENCE_BEAM = 4.0
MAX_LATTICE_FRAMES = 60_000


class Decoder:
    """A graph with the engine and the beams that search it. With a `least_beam`, they follow the scorer's doubt."""

    def __init__(
        self,
        graph: DecodingGraph,
        inventory: UnitInventory,
        scale: ScoreScale,
        engine: Engine,
        *,
        beam: float,
        max_active: int,
        least_beam: float = 0.0,
    ) -> None:
        self.graph = graph
        self.engine = engine
        self.beam = beam
        self.max_active = max_active
        self._least_beam = least_beam
        self._inventory = inventory
        self._scale = scale
        self._builder = LatticeBuilder(graph)

    def decode(self, batch: Sequence[Emissions], lattice_beam: float = 0.0) -> list[Hypothesis]:
        """A hypothesis has a lattice if that has a beam, and its segment has at most MAX_LATTICE_FRAMES."""
        scores = [self._scale.scores(emissions.for_search) for emissions in batch]
        if max(map(len, scores)) > MAX_LATTICE_FRAMES:
            lattice_beam = 0
        began = time.thread_time()
        if self._least_beam:
            beams = (beam_for(emissions.for_search, self._least_beam, self.beam) for emissions in batch)
            paths = [self.engine.search(*own, self.max_active, lattice_beam) for own in zip(scores, beams, strict=True)]
        else:
            paths = self.engine.search_all(scores, self.beam, self.max_active, lattice_beam)
        found = [self._read(own, path, lattice_beam) for own, path in zip(scores, paths, strict=True)]
        seconds = (time.thread_time() - began) / len(batch)
        return [replace(one, seconds=seconds + path.seconds_elsewhere) for one, path in zip(found, paths, strict=True)]

    def _read(self, scores: Array, path: BestPath, lattice_beam: float) -> Hypothesis:
        words = spoken_words(self.graph, self._inventory, path)
        lattice = None
        if lattice_beam and path.complete:
            lattice = self._builder.build(scores, path, lattice_beam)
        elif lattice_beam:
            lattice = Lattice.of(words, [], len(scores))
        return Hypothesis(words, scores, lattice, path.complete)


def required_lattice(hypothesis: Hypothesis) -> Lattice:
    """Only a grammar's audio is left so long that it has none."""
    if hypothesis.lattice is None:
        raise LimitError(f"under a grammar, a lattice has at most {MAX_LATTICE_FRAMES:,} frames; split it")
    return hypothesis.lattice
