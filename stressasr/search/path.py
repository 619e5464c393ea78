"""What a search is asked, and what it finds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stressasr.common.storage import Array

# Some path held the slot of `arc` from the frame `start` until `end`.
SEGMENT = np.dtype([("arc", "i4"), ("start", "i4"), ("end", "i4")])


@dataclass(frozen=True)
class BestPath:
    arcs: Array  # int [segments]: the graph's arcs that take time, in order
    edges: Array  # int [segments + 1]: the frame at which each begins, and the end
    score: float  # acoustic scores and duration weights, less the graph's costs
    complete: bool  # False if no final node was within the beam, so that the path stops where the audio does
    segments: Array = field(default_factory=lambda: np.zeros(0, SEGMENT))  # of rival paths, for a lattice
    continued: bool = False  # it goes on from an earlier path, and not from the graph's start
    seconds_elsewhere: float = 0.0  # the CPU time of a search in another process


class Engine(Protocol):
    name: str

    def search(self, scores: Array, beam: float, max_active: int, lattice_beam: float = 0.0) -> BestPath:
        """`scores` is float32 [frames, columns]. Segments are kept of paths within about `lattice_beam` of the best."""
        ...

    def search_all(self, batch: Sequence[Array], beam: float, max_active: int, lattice_beam: float) -> list[BestPath]:
        """What `search` gives for each alone."""
        ...
