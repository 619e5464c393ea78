"""wav2vec 2.0's layers on a CPU, through ONNX Runtime."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stressasr.common.onnx_runtime import GraphBuilder, Session, Value
from stressasr.common.storage import Array

CONVOLUTIONS = 7
LAYERS = 12
HEADS = 12
POSITION_GROUPS = 16


class Shape(NamedTuple):
    """The defaults are the base model's."""

    channels: int = 512
    width: int = 768
    layers: int = LAYERS
    heads: int = HEADS
    position_groups: int = POSITION_GROUPS
    is_norm_first: bool = False
    has_input_norm: bool = True


BASE = Shape()


class OnnxLayers:
    """A session for each layer, so that loading holds only one layer's weights twice."""

    def __init__(self, weight_of: Callable[[str], Array], shape: Shape = BASE) -> None:
        self._weight_of = weight_of
        self._shape = shape
        self._convolutions = self._build_convolutions()
        self._projection = self._build_projection()
        self._layers = [self._build_layer(f"encoder.layers.{layer}") for layer in range(shape.layers)]
        self._letters = self._build_letters()

    def convolve(self, rows: Array, filters: Array, bias: Array) -> Array:
        return self._convolutions(rows, filters, bias[:, None])[0]

    def transform(self, convolved: Array, tapped: tuple[int, ...]) -> tuple[list[Array], Array]:
        outputs = self._projection(convolved)
        for layer in self._layers:
            outputs += layer(outputs[-1])
        return [outputs[layer] for layer in tapped], self._letters(outputs[-1])[0]

    def _build_convolutions(self) -> Session:
        graph = GraphBuilder()
        rows = graph.input(None, None)
        filters = graph.input(self._shape.channels, None)
        bias = graph.input(self._shape.channels, 1)
        values = graph.apply("Gelu", graph.apply("Gemm", filters, rows, bias, transB=1))
        values = graph.apply("Unsqueeze", values, [0])
        for layer in range(1, CONVOLUTIONS):
            weight = self._weight_of(f"feature_extractor.conv_layers.{layer}.conv.weight")
            values = graph.apply("Gelu", graph.apply("Conv", values, weight, strides=(2,)))
        return graph.session(graph.apply("Transpose", graph.apply("Squeeze", values, [0])))

    def _build_projection(self) -> Session:
        graph = GraphBuilder()
        values = graph.input(None, self._shape.channels)
        if self._shape.has_input_norm:
            values = self._norm(graph, "feature_projection.layer_norm", values)
        values = self._linear(graph, "feature_projection.projection", values)
        weight, bias = self._layer("encoder.pos_conv_embed.conv")
        pads = (weight.shape[2] // 2, (weight.shape[2] - 1) // 2)
        by_channel = graph.apply("Unsqueeze", graph.apply("Transpose", values), [0])
        position = graph.apply("Conv", by_channel, weight, bias, group=self._shape.position_groups, pads=pads)
        position = graph.apply("Gelu", graph.apply("Transpose", graph.apply("Squeeze", position, [0])))
        values = graph.apply("Add", values, position)
        return graph.session(values if self._shape.is_norm_first else self._norm(graph, "encoder.layer_norm", values))

    def _build_layer(self, name: str) -> Session:
        graph = GraphBuilder()
        values = graph.input(None, self._shape.width)
        for norm, block in (("layer_norm", self._attention), ("final_layer_norm", self._feed_forward)):
            if self._shape.is_norm_first:
                values = graph.apply("Add", values, block(graph, name, self._norm(graph, f"{name}.{norm}", values)))
            else:
                values = self._norm(graph, f"{name}.{norm}", graph.apply("Add", values, block(graph, name, values)))
        return graph.session(values)

    def _feed_forward(self, graph: GraphBuilder, name: str, values: Value) -> Value:
        inner = graph.apply("Gelu", self._linear(graph, f"{name}.feed_forward.intermediate_dense", values))
        return self._linear(graph, f"{name}.feed_forward.output_dense", inner)

    def _attention(self, graph: GraphBuilder, name: str, values: Value) -> Value:
        def by_head(part: str, order: tuple[int, ...], scale: float = 1.0) -> Value:
            weight, bias = self._layer(f"{name}.attention.{part}_proj")
            projected = graph.linear(values, weight * np.float32(scale), bias * np.float32(scale))
            return graph.apply("Transpose", graph.apply("Reshape", projected, [0, self._shape.heads, -1]), perm=order)

        queries = by_head("q", (1, 0, 2), (self._shape.width // self._shape.heads) ** -0.5)
        shares = graph.apply("Softmax", graph.apply("MatMul", queries, by_head("k", (1, 2, 0))))
        mixed = graph.apply("Transpose", graph.apply("MatMul", shares, by_head("v", (1, 0, 2))), perm=(1, 0, 2))
        return self._linear(graph, f"{name}.attention.out_proj", graph.apply("Reshape", mixed, [-1, self._shape.width]))

    def _build_letters(self) -> Session:
        graph = GraphBuilder()
        values = graph.input(None, self._shape.width)
        if self._shape.is_norm_first:
            values = self._norm(graph, "encoder.layer_norm", values)
        return graph.session(graph.apply("LogSoftmax", self._linear(graph, "lm_head", values)))

    def _layer(self, name: str) -> tuple[Array, Array]:
        return self._weight_of(f"{name}.weight"), self._weight_of(f"{name}.bias")

    def _linear(self, graph: GraphBuilder, name: str, rows: Value) -> Value:
        return graph.linear(rows, *self._layer(name))

    def _norm(self, graph: GraphBuilder, name: str, rows: Value) -> Value:
        return graph.apply("LayerNormalization", rows, *self._layer(name))
