"""Whisper's layers on a CPU, through ONNX Runtime, with their products in 8 bits."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stressasr.common.onnx_runtime import GraphBuilder, Session, Value
from stressasr.common.storage import Array

HEAD_WIDTH = 64
_QUERY_SCALE = np.float32(HEAD_WIDTH**-0.5)

WeightOf = Callable[[str], Array]


class KeysAndValues(NamedTuple):
    """What one layer of attention looks at."""

    keys: Array  # float32 [rows, heads, HEAD_WIDTH, steps]
    values: Array  # float32 [rows, heads, steps, HEAD_WIDTH]

    @property
    def length(self) -> int:
        return int(self.values.shape[2])

    def of_rows(self, rows: Array) -> "KeysAndValues":
        return KeysAndValues(self.keys[rows], self.values[rows])


class _Layer(GraphBuilder):
    """The parts of a transformer's layer, from the weights under one name."""

    def __init__(self, weight_of: WeightOf, name: str, *, quantised: bool) -> None:
        super().__init__()
        self._weight_of = weight_of
        self._name = name
        self._quantised = quantised

    def weight(self, part: str) -> Array:
        return self._weight_of(f"{self._name}.{part}")

    def norm(self, part: str, rows: Value) -> Value:
        return self.apply("LayerNormalization", rows, self.weight(f"{part}.weight"), self.weight(f"{part}.bias"))

    def project(self, part: str, rows: Value, scale: np.float32 | None = None) -> Value:
        weight = self.weight(f"{part}.weight")
        bias = np.zeros(len(weight), np.float32) if part.endswith("k_proj") else self.weight(f"{part}.bias")
        if scale is not None:
            weight = weight * scale
            bias = bias * scale
        return self.product(rows, weight, bias)

    def product(self, rows: Value, weight: Array, bias: Array) -> Value:
        return self.quantised_linear(rows, weight, bias) if self._quantised else self.linear(rows, weight, bias)

    def rows_of(self, batch: Value, width: int) -> tuple[Value, Value]:
        """From [batch, steps, width] to [batch × steps, width]; and the shape [batch, steps, heads, HEAD_WIDTH]."""
        shape = self.apply("Concat", self.apply("Shape", batch, end=2), [width // HEAD_WIDTH, HEAD_WIDTH], axis=0)
        return self.apply("Reshape", batch, [-1, width]), shape

    def by_head(self, rows: Value, shape: Value, order: tuple[int, ...] = (0, 2, 1, 3)) -> Value:
        return self.apply("Transpose", self.apply("Reshape", rows, shape), perm=order)

    def keys_and_values(self, part: str, rows: Value, shape: Value) -> tuple[Value, Value]:
        """As `KeysAndValues` has them."""
        keys = self.by_head(self.project(f"{part}.k_proj", rows), shape, (0, 2, 3, 1))
        return keys, self.by_head(self.project(f"{part}.v_proj", rows), shape)

    def attend(self, part: str, rows: Value, shape: Value, keys: Value, values: Value, bias: Value) -> Value:
        """`bias` is added to each key's score."""
        queries = self.by_head(self.project(f"{part}.q_proj", rows, _QUERY_SCALE), shape)
        shares = self.apply("Softmax", self.apply("Add", self.apply("MatMul", queries, keys), bias))
        mixed = self.apply("Transpose", self.apply("MatMul", shares, values), perm=(0, 2, 1, 3))
        return self.project(f"{part}.out_proj", self.apply("Reshape", mixed, self.apply("Shape", rows)))

    def feed_forward(self, rows: Value) -> Value:
        inner = self.apply("Gelu", self.project("fc1", self.norm("final_layer_norm", rows)))
        return self.apply("Add", rows, self.project("fc2", inner))


class EncoderLayers:
    """A session for each layer, so that loading holds only one layer's weights twice."""

    def __init__(self, weight_of: WeightOf, layers: int, width: int, *, quantised: bool = True) -> None:
        self._layer = partial(_Layer, weight_of, quantised=quantised)
        self._width = width
        self._front = self._build_front()
        self._layers = [self._build_layer(f"encoder.layers.{layer}") for layer in range(layers)]

    def convolve(self, bands: Array) -> Array:
        """From [frames, bands] to [frames / 2, width]."""
        return self._front(bands.T[None])[0]

    def outputs(self, steps: Array, log_weights: Array) -> Iterator[Array]:
        """Of each layer in turn. A step may stand for several, by its weight."""
        for layer in self._layers:
            (steps,) = layer(steps, log_weights)
            yield steps

    def _build_front(self) -> Session:
        graph = self._layer("encoder")
        values = graph.input(1, None, None)
        for name, stride in (("conv1", 1), ("conv2", 2)):
            weights = (graph.weight(f"{name}.weight"), graph.weight(f"{name}.bias"))
            values = graph.apply("Gelu", graph.apply("Conv", values, *weights, strides=(stride,), pads=(1, 1)))
        return graph.session(graph.apply("Transpose", graph.apply("Squeeze", values, [0])))

    def _build_layer(self, name: str) -> Session:
        graph = self._layer(name)
        steps = graph.input(None, self._width)
        log_weights = graph.input(None)
        normed = graph.norm("self_attn_layer_norm", steps)
        shape = graph.constant([1, -1, self._width // HEAD_WIDTH, HEAD_WIDTH])
        keys, values = graph.keys_and_values("self_attn", normed, shape)
        attended = graph.attend("self_attn", normed, shape, keys, values, log_weights)
        return graph.session(graph.feed_forward(graph.apply("Add", steps, attended)))


class DecoderLayers:
    def __init__(self, weight_of: WeightOf, layers: int, vocabulary: Array, *, quantised: bool = True) -> None:
        """`vocabulary` is [tokens, width]: their embeddings, which the output shares."""
        self._layer = partial(_Layer, weight_of, quantised=quantised)
        self._width = vocabulary.shape[1]
        self._memories = [self._build_memory(f"decoder.layers.{layer}") for layer in range(layers)]
        self._decoder = [self._build_decoder(f"decoder.layers.{layer}") for layer in range(layers)]
        self._output = self._build_output(vocabulary)

    def memory(self, encoded: Array) -> list[KeysAndValues]:
        """What each layer hears of the encoder's output, [clips, steps, width]."""
        return [KeysAndValues(*session(encoded)) for session in self._memories]

    def empty_history(self, rows: int) -> list[KeysAndValues]:
        values = np.zeros((rows, self._width // HEAD_WIDTH, 0, HEAD_WIDTH), np.float32)
        return [KeysAndValues(values.swapaxes(2, 3), values)] * len(self._decoder)

    def decode(
        self, embedded: Array, history: Sequence[KeysAndValues], memory: Sequence[KeysAndValues], memory_bias: Array
    ) -> tuple[Array, list[KeysAndValues]]:
        """From more tokens, [rows, steps, width], to their hidden values and the history with them in it."""
        earlier = history[0].length
        steps = embedded.shape[1]
        mask = np.triu(np.full((steps, earlier + steps), -np.inf, np.float32), earlier + 1)
        longer = []
        for layer, own, heard in zip(self._decoder, history, memory, strict=True):
            embedded, keys, values = layer(embedded, mask, *own, *heard, memory_bias)
            longer.append(KeysAndValues(keys, values))
        return embedded, longer

    def log_probs(self, hidden: Array) -> Array:
        """From [rows, steps, width] to float32 [rows, steps, tokens]."""
        return self._output(hidden.reshape(-1, self._width))[0].reshape(*hidden.shape[:2], -1)

    def _build_memory(self, name: str) -> Session:
        graph = self._layer(name)
        steps, shape = graph.rows_of(graph.input(None, None, self._width), self._width)
        return graph.session(*graph.keys_and_values("encoder_attn", steps, shape))

    def _build_decoder(self, name: str) -> Session:
        graph = self._layer(name)
        batch = graph.input(None, None, self._width)
        mask = graph.input(None, None)
        earlier_keys = graph.input(None, None, HEAD_WIDTH, None)
        earlier_values = graph.input(None, None, None, HEAD_WIDTH)
        heard_keys = graph.input(None, None, HEAD_WIDTH, None)
        heard_values = graph.input(None, None, None, HEAD_WIDTH)
        heard_bias = graph.input(None, 1, 1, None)
        rows, shape = graph.rows_of(batch, self._width)
        normed = graph.norm("self_attn_layer_norm", rows)
        keys, values = graph.keys_and_values("self_attn", normed, shape)
        keys = graph.apply("Concat", earlier_keys, keys, axis=3)
        values = graph.apply("Concat", earlier_values, values, axis=2)
        rows = graph.apply("Add", rows, graph.attend("self_attn", normed, shape, keys, values, mask))
        normed = graph.norm("encoder_attn_layer_norm", rows)
        heard = graph.attend("encoder_attn", normed, shape, heard_keys, heard_values, heard_bias)
        rows = graph.feed_forward(graph.apply("Add", rows, heard))
        return graph.session(graph.apply("Reshape", rows, graph.apply("Shape", batch)), keys, values)

    def _build_output(self, vocabulary: Array) -> Session:
        graph = self._layer("decoder")
        rows = graph.norm("layer_norm", graph.input(None, self._width))
        logits = graph.product(rows, vocabulary, np.zeros(len(vocabulary), np.float32))
        return graph.session(graph.apply("LogSoftmax", logits))
