"""The encoder of Whisper (Radford et al. 2023), frozen.

Whisper pads every clip to 30 s, and most of its time goes on that silence. Without the padding it does not know where
to stop. So a few steps of padding are kept, spread over the 30 s, and attention counts each for all that it stands for.
"""

import json
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from safetensors import safe_open

from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP, count_frames
from stressasr.whisper.checkpoints import Checkpoint
from stressasr.whisper.layers import EncoderLayers

_STEP = 2 * HOP  # samples
_WINDOW = 400  # samples
_ALL_STEPS = 1500
_NEAR_PADDING = 25  # steps that follow the clip, each for itself
_FAR_PADDING = 32  # steps that stand for all the rest
_RANGE = 8  # powers of ten below the loudest band
_STEPS_AT_ONCE = 1000  # of a long segment
_CONTEXT = 100  # steps that are heard on either side of them


class EncoderOutput(NamedTuple):
    """A clip's steps, and then the padding's."""

    middle: Array  # float32 [steps, width], from two thirds of the way up
    last: Array
    log_weights: Array  # [steps]


class WhisperEncoder:
    """With `quantised`, its products are in 8 bits."""

    def __init__(self, checkpoint: Checkpoint, *, quantised: bool = True) -> None:
        self.checkpoint = checkpoint
        self.paths = checkpoint.download.paths()
        self._filters = np.array(json.loads(self.paths["preprocessor_config.json"].read_bytes())["mel_filters"])
        self._step_positions = self.weight("encoder.embed_positions.weight")
        self._layers = EncoderLayers(self.weight, checkpoint.layers, checkpoint.width, quantised=quantised)
        self._middle_layers = 2 * checkpoint.layers // 3
        self._middle_norm = self._norm(f"encoder.layers.{self._middle_layers}.self_attn_layer_norm")
        self._last_norm = self._norm("encoder.layer_norm")
        self._latest: tuple[Samples, EncoderOutput] | None = None

    def weight(self, name: str) -> Array:
        with safe_open(str(self.paths["model.safetensors"]), "numpy") as file:
            return file.get_tensor(f"model.{name}")

    def encode_clip(self, samples: Samples) -> EncoderOutput:
        """Of at most 30 s. The latest clip is kept, so that one pass serves both our network and the decoder."""
        latest = self._latest
        if latest is not None and np.array_equal(latest[0], samples):
            return latest[1]
        steps, log_weights = self._steps(samples)
        outputs = list(self._layers.outputs(steps, log_weights))
        middle = _normalised(outputs[self._middle_layers - 1], *self._middle_norm)
        output = EncoderOutput(middle, _normalised(outputs[-1], *self._last_norm), log_weights)
        self._latest = (samples.copy(), output)
        return output

    def encode_frames(self, samples: Samples) -> Array:
        """float16 [frames, width], for audio of any length.

        A step of 20 ms gives its first frame the middle layer's output, and its second the last's.
        """
        frames = count_frames(len(samples))
        steps = (frames + 1) // 2
        hidden = np.empty((steps, 2, self.checkpoint.width), np.float16)
        windows = 1 if steps <= _ALL_STEPS - _NEAR_PADDING else -(-steps // _STEPS_AT_ONCE)
        edges = np.linspace(0, steps, windows + 1).astype(int).tolist()
        for first, last in zip(edges, edges[1:], strict=False):
            begin = max(first - _CONTEXT, 0)
            output = self.encode_clip(samples[begin * _STEP : (last + _CONTEXT) * _STEP])
            kept = slice(first - begin, last - begin)
            hidden[first:last, 0] = output.middle[kept]
            hidden[first:last, 1] = output.last[kept]
        return hidden.reshape(-1, self.checkpoint.width)[:frames]

    def _norm(self, name: str) -> tuple[Array, Array]:
        return self.weight(f"{name}.weight"), self.weight(f"{name}.bias")

    def _steps(self, samples: Samples) -> tuple[Array, Array]:
        """The encoder's input, and the log of how many steps each of its rows stands for."""
        near = min(-(-len(samples) // _STEP) + _NEAR_PADDING, _ALL_STEPS)
        far = min(_FAR_PADDING, _ALL_STEPS - near)
        convolved = self._layers.convolve(self._bands(samples, 2 * min(near + 4, _ALL_STEPS)))
        share = (_ALL_STEPS - near) / max(far, 1)
        far_positions = (near + share * (np.arange(far) + 0.5)).astype(int)
        own = convolved[:near] + self._step_positions[:near]
        padding = convolved[min(near + 1, _ALL_STEPS - 2)] + self._step_positions[far_positions]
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
