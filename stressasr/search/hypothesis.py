"""What a search finds, and what may improve on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.reading import SpokenWord


class Stretch(NamedTuple):
    """Speech whose language a text decoder has named."""

    frames: slice
    language: str  # its code
    is_asked_for: bool  # its words are in that language; otherwise they are nonsense, a translation, or left out


@dataclass(frozen=True)
class Hypothesis:
    """The words of one segment, with frames that count from its start."""

    words: list[SpokenWord]
    scores: Array  # float32 [frames, columns], as the search added them
    lattice: Lattice | None = None  # where one was asked for; a stream has none
    is_complete: bool = True  # false if the audio stops inside the grammar, or a stream's words inside a phrase
    seconds: float = 0.0  # of CPU time
    is_aligned: bool = False  # its words have exact times already
    shortfall: float | None = None  # under a grammar: how much a text decoder would rather have written other words
    stretches: tuple[Stretch, ...] = ()
    earlier: tuple[str, ...] = ()  # in a stream, the search's words of this sentence that were given before these
    is_cut: bool = False  # in a stream, the sentence goes on after these words

    @property
    def rivals(self) -> Lattice | None:
        """The lattice, if it is one that rescoring can choose from."""
        return self.lattice if self.is_complete else None


class Rescorer(Protocol):
    """A second pass. Where what it needs is missing, such as a lattice, it returns the hypothesis as it is."""

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis: ...


BatchRescorer = Callable[[Sequence[Hypothesis], Sequence[Emissions]], list[Hypothesis]]  # for several segments at once
