"""Whisper's layers on torch, for other devices than a CPU. The tests hold them to `onnx_layers`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from stressasr.common.storage import Array
from stressasr.whisper.checkpoints import Shape
from stressasr.whisper.layers import Span, WeightOf


class _Layers:
    """Each weight goes to the device when it is first used. A card keeps them in half precision."""

    def __init__(self, weight_of: WeightOf, shape: Shape, device: str) -> None:
        self._shape = shape
        self._device = torch.device(device)
        self._dtype = torch.float16 if self._device.type == "cuda" else torch.float32
        self._weight = cache(lambda name: self._tensor(weight_of(name)))

    def _tensor(self, array: Array) -> Tensor:
        return torch.tensor(np.asarray(array), dtype=self._dtype, device=self._device)

    def _norm(self, name: str, rows: Tensor) -> Tensor:
        return functional.layer_norm(rows, rows.shape[1:], self._weight(f"{name}.weight"), self._weight(f"{name}.bias"))

    def _project(self, name: str, rows: Tensor) -> Tensor:
        bias = None if name.endswith("k_proj") else self._weight(f"{name}.bias")
        return functional.linear(rows, self._weight(f"{name}.weight"), bias)

    def _attend(self, queries: Tensor, keys: Tensor, values: Tensor, bias: Tensor) -> Tensor:
        """All are rows. `bias` is added to the keys' scores."""
        queries, keys, values = (
            rows.reshape(len(rows), self._shape.heads, -1).transpose(0, 1) for rows in (queries, keys, values)
        )
        scores = (queries * queries.shape[2] ** -0.5) @ keys.transpose(1, 2)
        shares = (scores.float() + bias).softmax(2).to(self._dtype)
        return (shares @ values).transpose(0, 1).flatten(1)

    def _feed_forward(self, name: str, rows: Tensor) -> Tensor:
        inner = functional.gelu(self._project(f"{name}.fc1", self._norm(f"{name}.final_layer_norm", rows)))
        return rows + self._project(f"{name}.fc2", inner)


def _array(tensor: Tensor) -> Array:
    return tensor.float().cpu().numpy()


class TorchEncoderLayers(_Layers):
    def convolve(self, bands: Array) -> Array:
        values = self._tensor(bands.T[None])
        for name, stride in (("encoder.conv1", 1), ("encoder.conv2", 2)):
            weights = (self._weight(f"{name}.weight"), self._weight(f"{name}.bias"))
            values = functional.gelu(functional.conv1d(values, *weights, stride=stride, padding=1))
        return _array(values[0].T)

    def transform(self, layer: int, steps: Array, log_weights: Array) -> Array:
        name = f"encoder.layers.{layer}"
        rows = self._tensor(steps)
        normed = self._norm(f"{name}.self_attn_layer_norm", rows)
        queries, keys, values = (self._project(f"{name}.self_attn.{part}_proj", normed) for part in "qkv")
        mixed = self._attend(queries, keys, values, self._tensor(log_weights))
        return _array(self._feed_forward(name, rows + self._project(f"{name}.self_attn.out_proj", mixed)))


@dataclass
class _Memory:
    audio: list[tuple[Tensor, Tensor]]  # for each layer: its keys and its values
    log_weights: Tensor
    tokens: list[Tensor]  # for each layer, [2, places, width]: their keys and values


class TorchDecoderLayers(_Layers):
    """`vocabulary` is [tokens, width]: the weights of the output."""

    def __init__(self, weight_of: WeightOf, shape: Shape, vocabulary: Array, device: str) -> None:
        super().__init__(weight_of, shape, device)
        self._vocabulary = self._tensor(vocabulary)
        self._names = [f"decoder.layers.{layer}" for layer in range(shape.decoder_layers)]

    def memory(self, encoded: Array, log_weights: Array) -> _Memory:
        steps = self._tensor(encoded)
        names = (f"{name}.encoder_attn" for name in self._names)
        audio = [(self._project(f"{name}.k_proj", steps), self._project(f"{name}.v_proj", steps)) for name in names]
        tokens = [steps.new_zeros((2, 0, self._shape.width))] * len(self._names)
        return _Memory(audio, self._tensor(log_weights), tokens)

    def log_probs(self, embedded: Array, spans: Sequence[Span], wanted: Array) -> Array:
        rows = self._tensor(embedded)
        masks = [self._tensor(_mask_of(span)) for span in spans]
        for index, name in enumerate(self._names):
            normed = self._norm(f"{name}.self_attn_layer_norm", rows)
            queries, keys, values = (self._project(f"{name}.self_attn.{part}_proj", normed) for part in "qkv")
            mixed = []
            for (memory, own, first, *_), mask in zip(spans, masks, strict=True):
                tokens = torch.cat([memory.tokens[index][:, :first], torch.stack([keys[own], values[own]])], 1)
                memory.tokens[index] = tokens
                mixed.append(self._attend(queries[own], tokens[0], tokens[1], mask))
            rows = rows + self._project(f"{name}.self_attn.out_proj", torch.cat(mixed))
            queries = self._project(f"{name}.encoder_attn.q_proj", self._norm(f"{name}.encoder_attn_layer_norm", rows))
            mixed = []
            for memory, own, *_ in spans:
                keys, values = memory.audio[index]
                mixed.append(self._attend(queries[own], keys, values, memory.log_weights))
            rows = self._feed_forward(name, rows + self._project(f"{name}.encoder_attn.out_proj", torch.cat(mixed)))
        normed = self._norm("decoder.layer_norm", rows[torch.as_tensor(wanted, device=self._device)])
        return _array(functional.linear(normed, self._vocabulary).float().log_softmax(1))


def _mask_of(span: Span) -> Array:
    """[rows, places]: 0 where a row attends, and minus infinity elsewhere."""
    rows = len(span.offsets) - 1
    mask = np.full((rows, span.first + rows), -np.inf, np.float32)
    mask[np.repeat(np.arange(rows), np.diff(span.offsets)), span.places] = 0
    return mask
