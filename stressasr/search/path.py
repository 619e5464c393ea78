"""What a search is asked, and what it finds."""

from dataclasses import dataclass
from typing import Protocol

from stressasr.common.storage import Array


@dataclass(frozen=True)
class BestPath:
    arcs: Array  # int [segments]: the graph's arcs that take time, in order
    edges: Array  # int [segments + 1]: the frame at which each begins, and the end
    score: float  # acoustic scores and duration weights, less the graph's costs
    complete: bool  # False if no final node was within the beam, so that the path stops where the audio does


class Engine(Protocol):
    name: str

    def search(self, scores: Array, beam: float, max_active: int) -> BestPath:
        """`scores` is float32 [frames, columns]."""
        ...
