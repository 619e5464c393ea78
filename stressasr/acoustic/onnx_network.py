"""The network on a CPU, through ONNX Runtime. `torch_network` is the same network, and the tests compare the two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stressasr.acoustic.weights import CHANNELS, DETAIL, FRONT, STRIDE, NetworkShape, NetworkWeights
from stressasr.common.onnx_runtime import GraphBuilder, Session, Value
from stressasr.common.storage import Array
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import NUM_INPUTS

_END = 1 << 62  # of an axis, in a slice
_DEVIATIONS = 6  # of a normalised value, that 8 bits cover


@dataclass
class TrunkState:
    """What each block keeps between two stretches of live audio. Both are float32 [steps, width]."""

    before: list[Array]  # its normalised inputs just before the first step that it has yet to settle
    waiting: list[Array]  # its inputs from that step on, as far as they are settled

    @classmethod
    def empty(cls, shape: NetworkShape) -> "TrunkState":
        before = [np.zeros((dilation, shape.width), np.float32) for dilation in shape.dilations]
        return cls(before, [rows[:0] for rows in before])


class OnnxNetwork:
    """The front, the blocks and each head are sessions of their own, so that a job runs only what it needs."""

    def __init__(self, weights: NetworkWeights, *, quantised: bool = True) -> None:
        """With `quantised`, the blocks' products are in 8 bits."""
        self._quantised = quantised
        self.shape = weights.shape
        self._arrays = weights.arrays
        self._heads: dict[str, Session] = {}

    def __call__(self, batch: Sequence[Array], heads: Sequence[str]) -> list[list[Array]]:
        """From float32 [frames, NUM_INPUTS + encoded], frames a multiple of STRIDE, to each head's log-posteriors."""
        found = []
        for inputs in batch:
            (hidden,) = self._blocks(self.embed(inputs))
            found.append([self.head(head, hidden, inputs) for head in heads])
        return found

    def embed(self, inputs: Array) -> Array:
        """float32 [steps, width]: what the blocks take."""
        shape = self.shape
        patterns = inputs[:, NUM_INPUTS:] if shape.encoded else inputs[:, :NUM_BANDS]
        stress = inputs[:, NUM_BANDS : shape.num_inputs]
        return self._embedding(patterns, stress.reshape(len(inputs) // STRIDE, STRIDE * stress.shape[1]))[0]

    def advance(self, embedded: Array, sure: int, state: TrunkState) -> tuple[Array, int]:
        """The trunk's output from its first unsettled step on, and how many of those steps are now settled.

        The first `sure` embedded steps are taken for good. The others must be given again.
        """
        hidden, *seen = self._live_blocks(embedded, *state.before, *state.waiting)
        for block, dilation in enumerate(self.shape.dilations):
            steps, normed = seen[2 * block : 2 * block + 2]
            taken = len(state.waiting[block]) + sure
            sure = max(taken - dilation, 0)
            state.waiting[block] = steps[sure:taken]
            state.before[block] = normed[sure : sure + dilation]
        return hidden, sure

    def head(self, name: str, hidden: Array, inputs: Array) -> Array:
        if name not in self._heads:
            self._heads[name] = self._build_head(name)
        return self._heads[name](hidden, inputs[:, : self.shape.num_inputs])[0]

    @cached_property
    def _embedding(self) -> Session:
        shape = self.shape
        graph = GraphBuilder()
        patterns = graph.input(None, shape.encoded or NUM_BANDS)
        stress = graph.input(None, STRIDE * (shape.num_inputs - NUM_BANDS))
        steps = (
            graph.apply("Reshape", patterns, [-1, STRIDE * shape.encoded])
            if shape.encoded
            else self._front(graph, patterns)
        )
        if shape.stress_features:
            steps = graph.apply("Concat", steps, stress, axis=1)
        return graph.session(self._linear(graph, "embed", steps))

    @cached_property
    def _blocks(self) -> Session:
        graph = GraphBuilder()
        steps = graph.input(None, self.shape.width)
        for block, dilation in enumerate(self.shape.dilations):
            normed = self._block_norm(graph, block, steps)
            padded = graph.apply("Pad", normed, [dilation, 0, dilation, 0])
            steps = self._block(graph, block, steps, padded)
        return graph.session(self._norm(graph, "norm", steps))

    @cached_property
    def _live_blocks(self) -> Session:
        graph = GraphBuilder()
        steps = graph.input(None, self.shape.width)
        before = [graph.input(None, self.shape.width) for _ in self.shape.dilations]
        waiting = [graph.input(None, self.shape.width) for _ in self.shape.dilations]
        seen = []
        for block, dilation in enumerate(self.shape.dilations):
            steps = graph.apply("Concat", waiting[block], steps, axis=0)
            after = np.zeros((dilation, self.shape.width))
            padded = graph.apply("Concat", before[block], self._block_norm(graph, block, steps), after, axis=0)
            seen += [steps, padded]
            steps = self._block(graph, block, steps, padded)
        return graph.session(self._norm(graph, "norm", steps), *seen)

    def _ranges(self, block: int) -> Array:
        """How large the outputs of its norm get. They are divided by that, and its weights multiplied."""
        gain, shift = self._layer(f"blocks.{block}.norm")
        return _DEVIATIONS * np.abs(gain, dtype=np.float32) + np.abs(shift) + 1e-6

    def _block_norm(self, graph: GraphBuilder, block: int, steps: Value) -> Value:
        gain, shift = self._layer(f"blocks.{block}.norm")
        return graph.apply("LayerNormalization", steps, gain / self._ranges(block), shift / self._ranges(block))

    def _block(self, graph: GraphBuilder, block: int, steps: Value, padded: Value) -> Value:
        """`padded` is the normalised steps, with as many more on either side as the block hears."""
        dilation = self.shape.dilations[block]
        weight, bias = self._layer(f"blocks.{block}.widen")
        weight = weight * np.tile(self._ranges(block), 3)
        if self._quantised:
            wide = graph.byte_linear(_with_neighbours(graph, graph.to_bytes(padded), dilation), weight, bias)
        else:
            wide = graph.linear(_with_neighbours(graph, padded, dilation), weight, bias)
        linear = graph.quantised_linear if self._quantised else graph.linear
        return graph.apply("Add", steps, linear(graph.apply("Relu", wide), *self._layer(f"blocks.{block}.narrow")))

    def _front(self, graph: GraphBuilder, bands: Value) -> Value:
        image = graph.apply("Reshape", bands, [1, 1, -1, NUM_BANDS])
        for layer, (_, stride, padding) in enumerate(FRONT):
            weight, bias = self._layer(f"front.{2 * layer}")
            image = graph.apply("Conv", image, weight, bias, strides=(stride, stride), pads=2 * padding)
            image = graph.apply("Relu", image)
        by_step = graph.apply("Transpose", image, perm=(0, 2, 3, 1))
        return graph.apply("Reshape", by_step, [-1, CHANNELS * NUM_BANDS // 4])

    def _build_head(self, head: str) -> Session:
        graph = GraphBuilder()
        steps = graph.input(None, self.shape.width)
        frames = graph.input(None, self.shape.num_inputs)
        upsampled = graph.apply("Reshape", self._linear(graph, f"{head}upsample", steps), [-1, DETAIL])
        nearby = _with_neighbours(graph, graph.apply("Pad", frames, [1, 0, 1, 0]), 1)
        hidden = graph.apply("Add", upsampled, self._linear(graph, f"{head}detail", nearby))
        mixed = self._linear(graph, f"{head}mix", graph.apply("Relu", hidden))
        hidden = graph.apply("Add", hidden, graph.apply("Relu", mixed))
        by_unit, bias = self._layer(f"{head}by_unit")
        by_phone = self._arrays[f"{head}by_phone.weight"][self.shape.phone_columns]
        logits = graph.linear(hidden, by_unit.astype(np.float32) + by_phone, bias)
        return graph.session(graph.apply("LogSoftmax", logits, axis=1))

    def _layer(self, name: str) -> tuple[Array, Array]:
        return self._arrays[f"{name}.weight"], self._arrays[f"{name}.bias"]

    def _linear(self, graph: GraphBuilder, name: str, rows: Value) -> Value:
        return graph.linear(rows, *self._layer(name))

    def _norm(self, graph: GraphBuilder, name: str, rows: Value) -> Value:
        return graph.apply("LayerNormalization", rows, *self._layer(name))


def _with_neighbours(graph: GraphBuilder, padded: Value, distance: int) -> Value:
    """Each row but the padding, between those that lie `distance` before and after it."""
    before = graph.apply("Slice", padded, [0], [-2 * distance])
    own = graph.apply("Slice", padded, [distance], [-distance])
    after = graph.apply("Slice", padded, [2 * distance], [_END])
    return graph.apply("Concat", before, own, after, axis=1)
