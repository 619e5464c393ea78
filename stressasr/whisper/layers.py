"""What Whisper's layers do on any runtime. `onnx_layers` has them for a CPU, and `torch_layers` for other devices."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from stressasr.common.storage import Array

WeightOf = Callable[[str], Array]
ClipMemory = Any  # a runtime's keys and values: of a clip's audio, and of every token that has been given for it


class Span(NamedTuple):
    """One clip's rows in a step. Its tokens form a tree, and each has a place in the clip's memory."""

    memory: ClipMemory
    rows: slice
    first: int  # the place of the first row; the others follow it
    places: Array  # int: those of each row's text, its own included
    offsets: Array  # int [rows + 1]: where each row's begin in `places`


class EncoderLayers(Protocol):
    def convolve(self, bands: Array) -> Array:
        """From [frames, bands] to [frames / 2, width]."""
        ...

    def transform(self, layer: int, steps: Array, log_weights: Array) -> Array:
        """One layer, from [steps, width] to the same. A step may stand for several, by its weight."""
        ...


class DecoderLayers(Protocol):
    def memory(self, encoded: Array, log_weights: Array) -> ClipMemory:
        """From the encoder's output, [steps, width], and the log of how many steps each stands for."""
        ...

    def log_probs(self, embedded: Array, spans: Sequence[Span], wanted: Array) -> Array:
        """From [rows, width] to float32 [wanted rows, tokens]: what may follow each."""
        ...
