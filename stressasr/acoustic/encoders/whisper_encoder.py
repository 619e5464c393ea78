"""The encoder of Whisper (Radford et al. 2023), frozen.

Whisper pads every clip to 30 s, and most of its time goes on that silence. Without the padding it does not know where
to stop. So a few steps of padding are kept, spread over the 30 s, and attention counts each for all that it stands for.
"""

import json
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from safetensors import safe_open

from stressasr.acoustic.encoders.whisper_onnx import EncoderLayers
from stressasr.acoustic.protocol import Encoded
from stressasr.common.downloads import Download
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP, count_frames

_SHARED_CHECKSUMS = {
    "vocab.json": "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9",
    "preprocessor_config.json": "9b5cd03a36fbb8a627c64d98a5b5b126ead95a77720723944487311f0110b666",
}


class Size(NamedTuple):
    download: Download
    layers: int
    width: int


BASE = Size(
    Download(
        repository="openai/whisper-base",
        revision="e37978b90ca9030d5170a5c07aadb050351a65bb",
        checksums={
            "model.safetensors": "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
            **_SHARED_CHECKSUMS,
        },
        megabytes=291,
        variable="STRESSASR_WHISPER_BASE",
    ),
    layers=6,
    width=512,
)
SMALL = Size(
    Download(
        repository="openai/whisper-small",
        revision="973afd24965f72e36ca33b3055d56a652f456b4d",
        checksums={
            "model.safetensors": "1d7734884874f1a1513ed9aa760a4f8e97aaa02fd6d93a3a85d27b2ae9ca596b",
            **_SHARED_CHECKSUMS,
        },
        megabytes=968,
        variable="STRESSASR_WHISPER_SMALL",
    ),
    layers=12,
    width=768,
)
SIZES = {"whisper-base": BASE, "whisper-small": SMALL}

_STEP = 2 * HOP  # samples
_WINDOW = 400  # samples
_ALL_STEPS = 1500
_NEAR_PADDING = 25  # steps that follow the clip, each for itself
_FAR_PADDING = 32  # steps that stand for all the rest
_RANGE = 8  # powers of ten below the loudest band
_STEPS_AT_ONCE = 1000  # of a long segment
_CONTEXT = 100  # steps that are heard on either side of them


class Heard(NamedTuple):
    """A clip's steps, and then the padding's."""

    middle: Array  # float32 [steps, width], from two thirds of the way up
    last: Array
    log_weights: Array  # [steps]


class WhisperEncoder:
    def __init__(self, size: Size, *, quantised: bool = True) -> None:
        self.size = size
        self.paths = size.download.paths()
        self._filters = np.array(json.loads(self.paths["preprocessor_config.json"].read_bytes())["mel_filters"])
        self._step_positions = self.weight("encoder.embed_positions.weight")
        self._layers = EncoderLayers(self.weight, size.layers, size.width, quantised=quantised)
        self._middle_layers = 2 * size.layers // 3
        self._middle_norm = self._norm(f"encoder.layers.{self._middle_layers}.self_attn_layer_norm")
        self._last_norm = self._norm("encoder.layer_norm")
        self._latest: tuple[Samples, Heard] | None = None

    def weight(self, name: str) -> Array:
        with safe_open(str(self.paths["model.safetensors"]), "numpy") as file:
            return file.get_tensor(f"model.{name}")

    def hear(self, samples: Samples) -> Heard:
        """Of at most 30 s. The latest clip is kept, so that one pass serves both our network and the decoder."""
        latest = self._latest
        if latest is not None and np.array_equal(latest[0], samples):
            return latest[1]
        steps, log_weights = self._steps(samples)
        outputs = list(self._layers.outputs(steps, log_weights))
        middle = _normalised(outputs[self._middle_layers - 1], *self._middle_norm)
        heard = Heard(middle, _normalised(outputs[-1], *self._last_norm), log_weights)
        self._latest = (samples.copy(), heard)
        return heard

    def encode(self, samples: Samples) -> Encoded:
        """Of any length. A step of 20 ms gives its first frame the middle layer's output, and its second the last's."""
        frames = count_frames(len(samples))
        steps = (frames + 1) // 2
        hidden = np.empty((steps, 2, self.size.width), np.float16)
        windows = 1 if steps <= _ALL_STEPS - _NEAR_PADDING else -(-steps // _STEPS_AT_ONCE)
        edges = np.linspace(0, steps, windows + 1).astype(int).tolist()
        for first, last in zip(edges, edges[1:], strict=False):
            begin = max(first - _CONTEXT, 0)
            heard = self.hear(samples[begin * _STEP : (last + _CONTEXT) * _STEP])
            kept = slice(first - begin, last - begin)
            hidden[first:last, 0] = heard.middle[kept]
            hidden[first:last, 1] = heard.last[kept]
        return Encoded(hidden.reshape(-1, self.size.width)[:frames], None)

    def _norm(self, name: str) -> tuple[Array, Array]:
        return self.weight(f"{name}.weight"), self.weight(f"{name}.bias")

    def _steps(self, samples: Samples) -> tuple[Array, Array]:
        """The encoder's input, and the log of how many steps each of its rows stands for."""
        near = min(-(-len(samples) // _STEP) + _NEAR_PADDING, _ALL_STEPS)
        far = min(_FAR_PADDING, _ALL_STEPS - near)
        convolved = self._layers.convolve(self._bands(samples, 2 * near + 8))
        share = (_ALL_STEPS - near) / max(far, 1)
        far_positions = (near + share * (np.arange(far) + 0.5)).astype(int)
        own = convolved[:near] + self._step_positions[:near]
        padding = convolved[near + 1] + self._step_positions[far_positions]
        return np.concatenate([own, padding]), np.log([1.0] * near + [share] * far)

    def _bands(self, samples: Samples, frames: int) -> Array:
        padded = np.pad(np.pad(samples, (0, frames * HOP - len(samples))), _WINDOW // 2, "reflect")
        windowed = sliding_window_view(padded, _WINDOW)[::HOP][:frames] * np.hanning(_WINDOW + 1)[:-1]
        spectra = np.fft.rfft(windowed)
        bands = np.log10(np.maximum((spectra.real**2 + spectra.imag**2) @ self._filters.T, 1e-10))
        return (np.maximum(bands, bands.max() - _RANGE) + 4) / 4


def _normalised(steps: Array, gain: Array, bias: Array) -> Array:
    centred = steps - steps.mean(1, keepdims=True)
    return centred / np.sqrt(centred.var(1, keepdims=True) + 1e-5) * gain + bias
