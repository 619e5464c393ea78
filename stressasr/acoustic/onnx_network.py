"""The network on a CPU, through ONNX Runtime. `torch_network` is the same network, and the tests compare the two."""

from collections.abc import Sequence

import numpy as np

from stressasr.acoustic.runtime import ZERO_BYTE, GraphBuilder, Session, Value
from stressasr.acoustic.weights import CHANNELS, DETAIL, FRONT, STRIDE, NetworkWeights
from stressasr.common.storage import Array
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import NUM_INPUTS

_END = 1 << 62  # of an axis, in a slice
_ZERO = np.array(0, np.float32)
_DEVIATIONS = 6  # of a normalised value, that 8 bits cover


class OnnxNetwork:
    """The trunk and each head are sessions of their own, so that a job runs only the heads that it needs."""

    def __init__(self, weights: NetworkWeights, *, quantised: bool = True) -> None:
        """With `quantised`, the blocks' products are in 8 bits."""
        self._quantised = quantised
        self._shape = weights.shape
        self._arrays = weights.arrays
        self._trunk = self._build_trunk()
        self._heads: dict[str, Session] = {}

    def __call__(self, batch: Sequence[Array], heads: Sequence[str]) -> list[list[Array]]:
        """From float32 [frames, NUM_INPUTS + encoded], frames a multiple of STRIDE, to each head's log-posteriors."""
        for head in heads:
            if head not in self._heads:
                self._heads[head] = self._build_head(head)
        found = []
        for inputs in batch:
            own = inputs[:, : self._shape.num_inputs]
            patterns = inputs[:, NUM_INPUTS:] if self._shape.encoded else own[:, :NUM_BANDS]
            steps = len(inputs) // STRIDE
            stress = own[:, NUM_BANDS:].reshape(steps, STRIDE * (self._shape.num_inputs - NUM_BANDS))
            (hidden,) = self._trunk(patterns, stress)
            found.append([self._heads[head](hidden, own)[0] for head in heads])
        return found

    def _build_trunk(self) -> Session:
        shape = self._shape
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
        steps = self._linear(graph, "embed", steps)
        for block, dilation in enumerate(shape.dilations):
            add_block = self._quantised_block if self._quantised else self._block
            steps = graph.apply("Add", steps, add_block(graph, f"blocks.{block}", steps, dilation))
        return graph.session(self._norm(graph, "norm", steps))

    def _block(self, graph: GraphBuilder, name: str, steps: Value, dilation: int) -> Value:
        nearby = _with_neighbours(graph, self._norm(graph, f"{name}.norm", steps), dilation)
        return self._linear(graph, f"{name}.narrow", graph.apply("Relu", self._linear(graph, f"{name}.widen", nearby)))

    def _quantised_block(self, graph: GraphBuilder, name: str, steps: Value, dilation: int) -> Value:
        """A norm's outputs have a known range, so they are rounded once, before they are copied three times."""
        gain, shift = (values.astype(np.float32) for values in self._layer(f"{name}.norm"))
        ranges = _DEVIATIONS * np.abs(gain) + np.abs(shift) + 1e-6
        normed = graph.to_bytes(graph.apply("LayerNormalization", steps, gain / ranges, shift / ranges))
        weight, bias = self._layer(f"{name}.widen")
        wide = graph.byte_linear(
            _with_neighbours(graph, normed, dilation, ZERO_BYTE), weight * np.tile(ranges, 3), bias
        )
        return graph.quantised_linear(graph.apply("Relu", wide), *self._layer(f"{name}.narrow"))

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
        steps = graph.input(None, self._shape.width)
        frames = graph.input(None, self._shape.num_inputs)
        upsampled = graph.apply("Reshape", self._linear(graph, f"{head}upsample", steps), [-1, DETAIL])
        hidden = graph.apply("Add", upsampled, self._linear(graph, f"{head}detail", _with_neighbours(graph, frames, 1)))
        mixed = self._linear(graph, f"{head}mix", graph.apply("Relu", hidden))
        hidden = graph.apply("Add", hidden, graph.apply("Relu", mixed))
        by_unit, bias = self._layer(f"{head}by_unit")
        by_phone = self._arrays[f"{head}by_phone.weight"][self._shape.phone_columns]
        logits = graph.linear(hidden, by_unit.astype(np.float32) + by_phone, bias)
        return graph.session(graph.apply("LogSoftmax", logits, axis=1))

    def _layer(self, name: str) -> tuple[Array, Array]:
        return self._arrays[f"{name}.weight"], self._arrays[f"{name}.bias"]

    def _linear(self, graph: GraphBuilder, name: str, rows: Value) -> Value:
        return graph.linear(rows, *self._layer(name))

    def _norm(self, graph: GraphBuilder, name: str, rows: Value) -> Value:
        return graph.apply("LayerNormalization", rows, *self._layer(name))


def _with_neighbours(graph: GraphBuilder, rows: Value, distance: int, zero: Array = _ZERO) -> Value:
    """Each row between those that lie `distance` before and after it."""
    padded = graph.apply("Pad", rows, [distance, 0, distance, 0], zero)
    before = graph.apply("Slice", padded, [0], [-2 * distance])
    after = graph.apply("Slice", padded, [2 * distance], [_END])
    return graph.apply("Concat", before, rows, after, axis=1)
