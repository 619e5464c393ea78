"""Whisper's layers on a CPU, through ONNX Runtime, with their products in 8 bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from stressasr.common.onnx_runtime import GraphBuilder, Session, Value
from stressasr.common.storage import Array
from stressasr.whisper.attention import Rounded, attend_to_audio, attend_to_tokens
from stressasr.whisper.checkpoints import Shape
from stressasr.whisper.layers import Span, WeightOf

_END = 1 << 62  # of an axis, in a slice
_LEAST_GELU = -0.17
_FIRST_PLACES = 32  # for a clip's tokens


class _Layer(GraphBuilder):
    """The parts of a transformer's layer, from the weights under one name."""

    def __init__(self, weight_of: WeightOf, shape: Shape, name: str, *, quantised: bool) -> None:
        super().__init__()
        self._weight_of = weight_of
        self._shape = shape
        self._name = name
        self._quantised = quantised

    def rows(self) -> Value:
        return self.input(None, self._shape.width)

    def weight(self, part: str) -> Array:
        return self._weight_of(f"{self._name}.{part}")

    def norm(self, part: str, rows: Value) -> Value:
        return self.apply("LayerNormalization", rows, self.weight(f"{part}.weight"), self.weight(f"{part}.bias"))

    def project(self, part: str, rows: Value, least: float | None = None) -> Value:
        """`least` is a floor of the rows' values, where one is known."""
        weight = self.weight(f"{part}.weight")
        bias = np.zeros(len(weight), np.float32) if part.endswith("k_proj") else self.weight(f"{part}.bias")
        if part.endswith("q_proj"):
            scale = np.float32((self._shape.width // self._shape.heads) ** -0.5)
            weight = weight * scale
            bias = bias * scale
        return self.product(rows, weight, bias, least)

    def product(self, rows: Value, weight: Array, bias: Array, least: float | None) -> Value:
        return self.quantised_linear(rows, weight, bias) if self._quantised else self.linear(rows, weight, bias)

    def attend(self, queries: Value, keys: Value, values: Value, bias: Value) -> Value:
        """Each is rows. `bias` is added to the keys' scores."""
        scores = self.apply("MatMul", self._by_head(queries, (1, 0, 2)), self._by_head(keys, (1, 2, 0)))
        shares = self.apply("Softmax", self.apply("Add", scores, bias))
        mixed = self.apply("Transpose", self.apply("MatMul", shares, self._by_head(values, (1, 0, 2))), perm=(1, 0, 2))
        return self.apply("Reshape", mixed, [-1, self._shape.width])

    def feed_forward(self, rows: Value) -> Value:
        inner = self.apply("Gelu", self.project("fc1", self.norm("final_layer_norm", rows)))
        return self.apply("Add", rows, self.project("fc2", inner, _LEAST_GELU))

    def _by_head(self, rows: Value, order: tuple[int, int, int]) -> Value:
        """`order` is of the axes: rows, heads, and a head's width."""
        split = self.apply("Reshape", rows, [-1, self._shape.heads, self._shape.width // self._shape.heads])
        return self.apply("Transpose", split, perm=order)


class _HastyLayer(_Layer):
    """Only the rows that come out of its activations differ enough in size to need scales of their own."""

    def product(self, rows: Value, weight: Array, bias: Array, least: float | None) -> Value:
        return self.even_linear(rows, weight, bias) if least is None else self.rowwise_linear(rows, weight, bias, least)


class _TokenLayer(_Layer):
    """Its rows are tokens of any clips, so none may change how another is rounded."""

    def product(self, rows: Value, weight: Array, bias: Array, least: float | None) -> Value:
        return self.rowwise_linear(rows, weight, bias, least) if self._quantised else self.linear(rows, weight, bias)


class OnnxEncoderLayers:
    """A session for each layer, so that loading holds only one layer's weights twice.

    If it is `hasty`, more is rounded, and more coarsely.
    """

    def __init__(self, weight_of: WeightOf, shape: Shape, *, quantised: bool = True, hasty: bool = False) -> None:
        self._layer = partial(_HastyLayer if quantised and hasty else _Layer, weight_of, shape, quantised=quantised)
        self._front = self._build_front(quantised=quantised and hasty)
        self._layers = [self._build_layer(f"encoder.layers.{layer}") for layer in range(shape.encoder_layers)]

    def convolve(self, bands: Array) -> Array:
        return self._front(bands)[0]

    def transform(self, layer: int, steps: Array, log_weights: Array) -> Array:
        return self._layers[layer](steps, log_weights)[0]

    def _build_front(self, *, quantised: bool) -> Session:
        """Each convolution is a product of every frame and its two neighbours. Only the second is worth rounding."""
        graph = self._layer("encoder")
        rows = graph.input(None, None)
        for name, stride in (("conv1", 1), ("conv2", 2)):
            weight = graph.weight(f"{name}.weight").transpose(0, 2, 1)
            padded = graph.apply("Pad", rows, [1, 0, 1, 0])
            taps = (graph.apply("Slice", padded, [tap], [tap - 2 or _END], [0], [stride]) for tap in range(3))
            operands = (
                graph.apply("Concat", *taps, axis=1),
                weight.reshape(len(weight), -1),
                graph.weight(f"{name}.bias"),
            )
            rows = graph.apply(
                "Gelu", graph.quantised_linear(*operands) if quantised and stride > 1 else graph.linear(*operands)
            )
        return graph.session(rows)

    def _build_layer(self, name: str) -> Session:
        graph = self._layer(name)
        steps = graph.rows()
        log_weights = graph.input(None)
        normed = graph.norm("self_attn_layer_norm", steps)
        queries, keys, values = (graph.project(f"self_attn.{part}_proj", normed) for part in "qkv")
        mixed = graph.attend(queries, keys, values, log_weights)
        return graph.session(graph.feed_forward(graph.apply("Add", steps, graph.project("self_attn.out_proj", mixed))))


@dataclass
class _Memory:
    audio: list[list[Rounded]]  # for each layer: its keys and its values
    log_weights: Array  # float32 [steps]
    tokens: Array  # float32 [layers, 2, places, width]: their keys and values


class _DecoderLayer(NamedTuple):
    """Its products serve the rows of all clips at once. Each clip's attention comes between them."""

    audio: Session  # from the encoder's output to its keys and values
    before: Session  # from rows to their queries, keys and values
    between: Session  # from rows and what they took from earlier tokens, to rows and their queries for the audio
    after: Session  # from rows and what they took from the audio, to the next layer's rows


class OnnxDecoderLayers:
    """`vocabulary` is [tokens, width]: the weights of the output."""

    def __init__(self, weight_of: WeightOf, shape: Shape, vocabulary: Array, *, quantised: bool = True) -> None:
        self._shape = shape
        self._layer = partial(_TokenLayer, weight_of, shape, quantised=quantised)
        self._layers = [self._build_layer(f"decoder.layers.{layer}") for layer in range(shape.decoder_layers)]
        self._quantised = quantised
        self._output = self._build_output(vocabulary)

    def memory(self, encoded: Array, log_weights: Array) -> _Memory:
        tokens = np.empty((len(self._layers), 2, _FIRST_PLACES, self._shape.width), np.float32)
        audio = [
            [Rounded.of(rows, quantised=self._quantised) for rows in layer.audio(encoded)] for layer in self._layers
        ]
        return _Memory(audio, log_weights.astype(np.float32), tokens)

    def log_probs(self, embedded: Array, spans: Sequence[Span], wanted: Array) -> Array:
        heads = self._shape.heads
        rows = embedded
        mixed = np.empty_like(rows)
        for memory, own, first, *_ in spans:
            while first + len(rows[own]) > memory.tokens.shape[2]:
                memory.tokens = np.concatenate([memory.tokens, np.empty_like(memory.tokens)], 2)
        for index, layer in enumerate(self._layers):
            queries, keys, values = layer.before(rows)
            for memory, own, first, places, offsets in spans:
                all_keys, all_values = memory.tokens[index]
                all_keys[first : first + len(offsets) - 1] = keys[own]
                all_values[first : first + len(offsets) - 1] = values[own]
                mixed[own] = attend_to_tokens(queries[own], all_keys, all_values, places, offsets, heads)
            rows, queries = layer.between(rows, mixed)
            for memory, own, *_ in spans:
                audio_keys, audio_values = memory.audio[index]
                mixed[own] = attend_to_audio(queries[own], audio_keys, audio_values, memory.log_weights, heads)
            (rows,) = layer.after(rows, mixed)
        return self._output(rows[wanted])[0]

    def _build_layer(self, name: str) -> _DecoderLayer:
        builders = (self._build_audio, self._build_before, self._build_between, self._build_after)
        return _DecoderLayer(*(build(self._layer(name)) for build in builders))

    @staticmethod
    def _build_audio(graph: _Layer) -> Session:
        steps = graph.rows()
        return graph.session(*(graph.project(f"encoder_attn.{part}_proj", steps) for part in "kv"))

    @staticmethod
    def _build_before(graph: _Layer) -> Session:
        normed = graph.norm("self_attn_layer_norm", graph.rows())
        return graph.session(*(graph.project(f"self_attn.{part}_proj", normed) for part in "qkv"))

    @staticmethod
    def _build_between(graph: _Layer) -> Session:
        rows = graph.apply("Add", graph.rows(), graph.project("self_attn.out_proj", graph.rows()))
        return graph.session(rows, graph.project("encoder_attn.q_proj", graph.norm("encoder_attn_layer_norm", rows)))

    @staticmethod
    def _build_after(graph: _Layer) -> Session:
        rows = graph.apply("Add", graph.rows(), graph.project("encoder_attn.out_proj", graph.rows()))
        return graph.session(graph.feed_forward(rows))

    def _build_output(self, vocabulary: Array) -> Session:
        graph = self._layer("decoder")
        rows = graph.norm("layer_norm", graph.rows())
        logits = graph.product(rows, vocabulary, np.zeros(len(vocabulary), np.float32), None)
        return graph.session(graph.apply("LogSoftmax", logits))
