"""wav2vec 2.0's layers in torch, for a GPU."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from stressasr.acoustic.devices import has_fast_bfloat16
from stressasr.acoustic.encoders.wav2vec2_onnx import CONVOLUTIONS, HEADS, LAYERS, POSITION_GROUPS
from stressasr.common.storage import Array


class TorchLayers:
    def __init__(self, weight_of: Callable[[str], Array], device: str, *, bfloat16: bool = True) -> None:
        self._weight_of = weight_of
        self._device = device
        self._dtype = torch.bfloat16 if bfloat16 and has_fast_bfloat16(device) else torch.float32
        self._weights: dict[str, Tensor] = {}

    @torch.no_grad()
    def convolve(self, rows: Array, filters: Array, bias: Array) -> Array:
        first = functional.linear(*(torch.from_numpy(array).to(self._device) for array in (rows, filters, bias)))
        values = functional.gelu(first.to(self._dtype)).T[None]
        for layer in range(1, CONVOLUTIONS):
            weight = self._weight(f"feature_extractor.conv_layers.{layer}.conv.weight")
            values = functional.gelu(functional.conv1d(values, weight, stride=2))
        return _as_array(values[0].T)

    @torch.no_grad()
    def transform(self, convolved: Array, tapped: tuple[int, ...]) -> tuple[list[Array], Array]:
        values = self._norm("feature_projection.layer_norm", torch.from_numpy(convolved).to(self._device, self._dtype))
        values = self._linear("feature_projection.projection", values)
        weight, bias = self._layer("encoder.pos_conv_embed.conv")
        position = functional.conv1d(values.T[None], weight, bias, padding=weight.shape[2] // 2, groups=POSITION_GROUPS)
        outputs = [self._norm("encoder.layer_norm", values + functional.gelu(position[0, :, :-1].T))]
        for layer in range(LAYERS):
            name = f"encoder.layers.{layer}"
            values = self._norm(f"{name}.layer_norm", outputs[-1] + self._attention(f"{name}.attention", outputs[-1]))
            inner = functional.gelu(self._linear(f"{name}.feed_forward.intermediate_dense", values))
            values = values + self._linear(f"{name}.feed_forward.output_dense", inner)
            outputs.append(self._norm(f"{name}.final_layer_norm", values))
        log_probs = self._linear("lm_head", outputs[-1]).float().log_softmax(1)
        return [_as_array(outputs[layer]) for layer in tapped], _as_array(log_probs)

    def _attention(self, name: str, values: Tensor) -> Tensor:
        def by_head(part: str) -> Tensor:
            return self._linear(f"{name}.{part}_proj", values).unflatten(1, (HEADS, -1)).transpose(0, 1)

        queries = by_head("q")
        shares = (queries * queries.shape[2] ** -0.5 @ by_head("k").transpose(1, 2)).softmax(2)
        return self._linear(f"{name}.out_proj", (shares @ by_head("v")).transpose(0, 1).flatten(1))

    def _weight(self, name: str) -> Tensor:
        if name not in self._weights:
            self._weights[name] = torch.from_numpy(self._weight_of(name)).to(self._device, self._dtype)
        return self._weights[name]

    def _layer(self, name: str) -> tuple[Tensor, Tensor]:
        return self._weight(f"{name}.weight"), self._weight(f"{name}.bias")

    def _linear(self, name: str, values: Tensor) -> Tensor:
        return functional.linear(values, *self._layer(name))

    def _norm(self, name: str, values: Tensor) -> Tensor:
        return functional.layer_norm(values, values.shape[1:], *self._layer(name))


def _as_array(values: Tensor) -> Array:
    return values.float().cpu().numpy()
