"""wav2vec 2.0 (Baevski et al. 2020), frozen: its hidden layers feed our network, and its letters check our spelling.

Its forward pass is written out, since current `transformers` does not run on the torch that k2 needs.
"""

import json
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressasr.acoustic.devices import CPU
from stressasr.acoustic.encoders.wav2vec2_onnx import OnnxLayers
from stressasr.acoustic.protocol import Encoded, Letters
from stressasr.common.downloads import Download
from stressasr.common.storage import Array
from stressasr.common.weight_files import read_weight
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP, count_frames

DOWNLOAD = Download(
    repository="facebook/wav2vec2-base-960h",
    revision="22aad52d435eb6dbaf354bdad9b0da84ce7d6156",
    checksums={
        "vocab.json": "19727f8944fe6459fc3f240ae2c198395b740f6a029bd23e06656266b83bcf64",
        "model.safetensors": "8aa76ab2243c81747a1f832954586bc566090c83a0ac167df6f31f0fa917d74a",
    },
    megabytes=378,
    variable="STRESSASR_WAV2VEC2",
)
WIDTH = 768
_TAPPED = (6, 10)  # a step of 20 ms gives its first frame the one layer's output, and its second the other's
_STEP = 2 * HOP  # samples
_REACH = 400  # samples that one step hears
_FIRST_STRIDE = 5  # samples, of the first convolution
_WINDOW = 1000  # steps that are encoded at once
_CONTEXT = 100  # steps that are heard on either side of them
_CONVOLVED_AT_ONCE = 50  # steps; the first layers are 64 times as long, and should stay in the cache


class Layers(Protocol):
    """The forward pass on one runtime."""

    def convolve(self, rows: Array, filters: Array, bias: Array) -> Array:
        """From [rows, 10] of samples and the first layer's weights to [steps, 512]."""
        ...

    def transform(self, convolved: Array, tapped: tuple[int, ...]) -> tuple[list[Array], Array]:
        """The outputs of those layers, [steps, WIDTH], and the letters' log-probabilities."""
        ...


class Wav2Vec2:
    def __init__(self, device: str) -> None:
        paths = DOWNLOAD.paths()
        ids = json.loads(paths["vocab.json"].read_bytes())
        self.alphabet: list[str] = sorted(ids, key=ids.get)
        self.weights = StoredWeights(paths["model.safetensors"])
        first = "feature_extractor.conv_layers.0"
        self._filters = self.weights[f"{first}.conv.weight"].squeeze()
        self._gain = self.weights[f"{first}.layer_norm.weight"]
        self._bias = self.weights[f"{first}.layer_norm.bias"]
        self.layers: Layers
        if device == CPU:
            self.layers = OnnxLayers(self.weights.__getitem__)
        else:
            from stressasr.acoustic.encoders.wav2vec2_torch import TorchLayers

            self.layers = TorchLayers(self.weights.__getitem__, device)

    def encode(self, samples: Samples) -> Encoded:
        frames = count_frames(len(samples))
        steps = (frames + 1) // 2
        hidden = np.empty((steps, len(_TAPPED), WIDTH), np.float16)
        letters = np.empty((steps, len(self.alphabet)), np.float32)
        # Padded so that each step is centred on its two frames.
        margin = (_REACH - _STEP) // 2
        padded = np.pad(samples - samples.mean(), (margin, _STEP + margin))
        windows = 1 if steps <= _WINDOW + 2 * _CONTEXT else -(-steps // _WINDOW)
        edges = np.linspace(0, steps, windows + 1).astype(int).tolist()
        for first, last in zip(edges, edges[1:], strict=False):
            begin = max(first - _CONTEXT, 0)
            end = min(last + _CONTEXT, steps)
            convolved = self._convolved(padded[begin * _STEP : (end - 1) * _STEP + _REACH])
            tapped, log_probs = self.layers.transform(convolved, _TAPPED)
            kept = slice(first - begin, last - begin)
            hidden[first:last] = np.stack([layer[kept] for layer in tapped], 1)
            letters[first:last] = log_probs[kept]
        return Encoded(hidden.reshape(-1, WIDTH)[:frames], Letters(self.alphabet, letters))

    def _convolved(self, samples: Samples) -> Array:
        wave = (samples - samples.mean()) / np.sqrt(samples.var() + 1e-7)
        rows = sliding_window_view(wave, self._filters.shape[1])[::_FIRST_STRIDE]
        rows = (rows - rows.mean(0, dtype=np.float64)).astype(np.float32)
        # The first layer is normalised over the whole window. It is linear, so the samples' covariance gives that.
        variances = (self._filters @ (rows.T @ rows / len(rows)) * self._filters).sum(1)
        filters = self._filters * (self._gain / np.sqrt(variances + 1e-5))[:, None]
        rows_at_once = _CONVOLVED_AT_ONCE * _STEP // _FIRST_STRIDE
        overlap = (_REACH - _STEP) // _FIRST_STRIDE
        steps = (len(wave) - _REACH) // _STEP + 1
        starts = range(0, steps * _STEP // _FIRST_STRIDE, rows_at_once)
        pieces = (rows[start : start + rows_at_once + overlap] for start in starts)
        return np.concatenate([self.layers.convolve(piece, filters, self._bias) for piece in pieces])


class StoredWeights:
    """Read one at a time, so that they are never all in memory twice."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __getitem__(self, name: str) -> Array:
        if name == "encoder.pos_conv_embed.conv.weight":  # stored as a length and a direction
            direction = self[f"{name}_v"]
            return self[f"{name}_g"] * direction / np.linalg.norm(direction, axis=(0, 1))
        return read_weight(self._path, name if name.startswith("lm_head") else f"wav2vec2.{name}")
