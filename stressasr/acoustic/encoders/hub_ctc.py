"""A CTC model of wav2vec 2.0's family in Hugging Face's layout, built from its config and its weights alone."""

from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError

from stressasr.acoustic.encoders.wav2vec2_onnx import OnnxLayers, Shape
from stressasr.common.errors import InputError
from stressasr.common.onnx_runtime import GraphBuilder, Session
from stressasr.common.storage import Array
from stressasr.common.weight_files import read_weight, weight_names
from stressasr.corpus.samples import Samples

FAMILY = ("wav2vec2", "hubert")
_POSITION = "encoder.pos_conv_embed.conv"


class HubNetwork(OnnxLayers):
    def __init__(self, config: dict[str, Any], weights: Path) -> None:
        self._config = config
        self._path = weights
        kind = config.get("model_type")
        unusual = [key for key in ("add_adapter", "adapter_attn_dim", "conv_pos_batch_norm") if config.get(key)]
        unusual += [key for key in ("hidden_act", "feat_extract_activation") if config.get(key, "gelu") != "gelu"]
        if kind not in FAMILY or unusual:
            what = f"`{kind}` with {unusual[0]}" if kind in FAMILY else f"`{kind}`"
            raise InputError(f"we build only {' and '.join(FAMILY)}, not {what}; export it to ONNX")
        try:
            shape = Shape(
                channels=config["conv_dim"][-1],
                width=config["hidden_size"],
                layers=config["num_hidden_layers"],
                heads=config["num_attention_heads"],
                position_groups=config["num_conv_pos_embedding_groups"],
                is_norm_first=config.get("do_stable_layer_norm", False),
                has_input_norm=config.get("feat_proj_layer_norm", True),
            )
            super().__init__(self._weight, shape)
        except (KeyError, TypeError, IndexError, SafetensorError) as error:
            raise InputError(f"not a whole model with a CTC head ({error})") from error

    def __call__(self, samples: Samples) -> Array:
        return self.transform(self._convolutions(samples[None, None])[0], ())[1]

    def _weight(self, name: str) -> Array:
        prefix = "" if name.startswith("lm_head") else f"{self._config['model_type']}."
        if name != f"{_POSITION}.weight":
            return read_weight(self._path, prefix + name)
        is_old = f"{prefix}{name}_g" in weight_names(self._path)
        forms = ("weight_g", "weight_v") if is_old else (f"parametrizations.weight.original{n}" for n in (0, 1))
        length, direction = (self._weight(f"{_POSITION}.{form}") for form in forms)
        return length * direction / np.linalg.norm(direction, axis=(0, 1))

    def _build_convolutions(self) -> Session:
        graph = GraphBuilder()
        values = graph.input(1, 1, None)
        for layer, stride in enumerate(self._config["conv_stride"]):
            name = f"feature_extractor.conv_layers.{layer}"
            has_bias = self._config.get("conv_bias", False)
            weights = self._layer(f"{name}.conv") if has_bias else (self._weight(f"{name}.conv.weight"),)
            values = graph.apply("Conv", values, *weights, strides=(stride,))
            if self._config.get("feat_extract_norm") == "layer":
                by_step = self._norm(graph, f"{name}.layer_norm", graph.apply("Transpose", values, perm=(0, 2, 1)))
                values = graph.apply("Transpose", by_step, perm=(0, 2, 1))
            elif layer == 0:
                values = graph.apply("InstanceNormalization", values, *self._layer(f"{name}.layer_norm"))
            values = graph.apply("Gelu", values)
        return graph.session(graph.apply("Transpose", graph.apply("Squeeze", values, [0])))
