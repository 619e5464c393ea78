"""The encoder of Whisper (Radford et al. 2023), frozen.

Whisper pads every clip to 30 s, and most of its time goes on that silence. Without the padding it does not know where
to stop. So a few steps of padding are kept, spread over the 30 s, and attention counts each for all that it stands for.
Steps that are alike can be merged in the same way, as Bolya et al. (2023) merge the patches of an image.
"""

from typing import NamedTuple

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP, count_frames
from stressasr.whisper.bands import log_mel_bands
from stressasr.whisper.checkpoints import ALL_STEPS, Checkpoint
from stressasr.whisper.layers import EncoderLayers
from stressasr.whisper.onnx_layers import OnnxEncoderLayers

_STEP = 2 * HOP  # samples
_NEAR_PADDING = 25  # steps that follow the clip, each for itself
_STEPS_AT_ONCE = 1000  # of a long segment
_CONTEXT = 100  # steps that are heard on either side of them


class Shortcuts(NamedTuple):
    far_padding: int  # steps that stand for all the rest of the 30 s
    merges: bool = False  # whether the upper half of the layers sees neighbours that are alike as one step
    hasty: bool = False  # whether it rounds more coarsely


FOR_FRAMES = Shortcuts(32)  # as the networks that stand on it were trained
FOR_TEXT = Shortcuts(64, merges=True, hasty=True)  # measured on the checkpoints that we pin
CAUTIOUS = Shortcuts(256)  # for any other
EXACT = Shortcuts(ALL_STEPS)


class EncoderOutput(NamedTuple):
    """A clip's steps, and then the padding's."""

    middle: Array  # float32 [steps, width], from two thirds of the way up
    last: Array
    log_weights: Array  # [steps]


class WhisperEncoder:
    """A checkpoint's encoder.

    Args:
        checkpoint: with its weights.
        shortcuts: by which it saves time.
        torch_device: where torch runs it. Without one it runs on ONNX Runtime, on the CPU.
        quantised: whether ONNX Runtime's products are in 8 bits.
    """

    def __init__(
        self, checkpoint: Checkpoint, shortcuts: Shortcuts, torch_device: str | None = None, *, quantised: bool = True
    ) -> None:
        self.checkpoint = checkpoint
        self._shortcuts = shortcuts
        self.torch_device = torch_device
        self._step_positions = checkpoint.weight("encoder.embed_positions.weight")
        self._layers: EncoderLayers
        if torch_device is None:
            self._layers = OnnxEncoderLayers(
                checkpoint.weight, checkpoint.shape, quantised=quantised, hasty=shortcuts.hasty
            )
        else:
            from stressasr.whisper.torch_layers import TorchEncoderLayers

            self._layers = TorchEncoderLayers(checkpoint.weight, checkpoint.shape, torch_device)
        self._middle_layers = 2 * checkpoint.shape.encoder_layers // 3
        self._middle_norm = self._norm(f"encoder.layers.{self._middle_layers}.self_attn_layer_norm")
        self._last_norm = self._norm("encoder.layer_norm")
        self._latest: tuple[Samples, EncoderOutput] | None = None

    def encode_clip(self, samples: Samples) -> EncoderOutput:
        """Of at most 30 s. The latest clip is kept, so that one pass serves both our network and the decoder."""
        latest = self._latest
        if latest is not None and np.array_equal(latest[0], samples):
            return latest[1]
        steps, log_weights = self._steps(samples)
        middle = steps
        layers = self.checkpoint.shape.encoder_layers
        for layer in range(layers):
            if layer == self._middle_layers:
                middle = _normalised(steps, *self._middle_norm)
            if self._shortcuts.merges and layer == layers // 2:
                steps, log_weights = _merged(steps, log_weights, len(samples) // _STEP)
            steps = self._layers.transform(layer, steps, log_weights)
        output = EncoderOutput(middle, _normalised(steps, *self._last_norm), log_weights)
        self._latest = (samples.copy(), output)
        return output

    def encode_frames(self, samples: Samples) -> Array:
        """float16 [frames, width], for audio of any length.

        A step of 20 ms gives its first frame the middle layer's output, and its second the last's.
        """
        frames = count_frames(len(samples))
        steps = (frames + 1) // 2
        hidden = np.empty((steps, 2, self.checkpoint.shape.width), np.float16)
        windows = 1 if steps <= ALL_STEPS - _NEAR_PADDING else -(-steps // _STEPS_AT_ONCE)
        edges = np.linspace(0, steps, windows + 1).astype(int).tolist()
        for first, last in zip(edges, edges[1:], strict=False):
            begin = max(first - _CONTEXT, 0)
            output = self.encode_clip(samples[begin * _STEP : (last + _CONTEXT) * _STEP])
            kept = slice(first - begin, last - begin)
            hidden[first:last, 0] = output.middle[kept]
            hidden[first:last, 1] = output.last[kept]
        return hidden.reshape(-1, self.checkpoint.shape.width)[:frames]

    def _norm(self, name: str) -> tuple[Array, Array]:
        return self.checkpoint.weight(f"{name}.weight"), self.checkpoint.weight(f"{name}.bias")

    def _steps(self, samples: Samples) -> tuple[Array, Array]:
        """The encoder's input, and the log of how many steps each of its rows stands for."""
        near = min(-(-len(samples) // _STEP) + _NEAR_PADDING, ALL_STEPS)
        if self._shortcuts.far_padding >= ALL_STEPS:
            near = ALL_STEPS
        far = min(self._shortcuts.far_padding, ALL_STEPS - near)
        bands = log_mel_bands(samples, 2 * min(near + 4, ALL_STEPS), self.checkpoint.shape.bands)
        convolved = self._layers.convolve(bands)
        share = (ALL_STEPS - near) / max(far, 1)
        far_positions = (near + share * (np.arange(far) + 0.5)).astype(int)
        own = convolved[:near] + self._step_positions[:near]
        padding = convolved[min(near + 1, ALL_STEPS - 2)] + self._step_positions[far_positions]
        return np.concatenate([own, padding]), np.log([1.0] * near + [share] * far)


def _normalised(steps: Array, gain: Array, bias: Array) -> Array:
    centred = steps - steps.mean(1, keepdims=True)
    return centred / np.sqrt(centred.var(1, keepdims=True) + 1e-5) * gain + bias


def _merged(steps: Array, log_weights: Array, count: int) -> tuple[Array, Array]:
    """Of the first `count`, each step is paired with a neighbour, from the most alike down. The padding must stay."""
    if count < 2:
        return steps, log_weights
    centred = (steps[:count] - steps.mean(0)) / (steps.std(0) + 1e-6)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-6
    likeness = np.einsum("sw,sw->s", centred[:-1], centred[1:])
    is_first = np.ones(len(steps), bool)
    _pair_off(np.argsort(-likeness), is_first)
    firsts = np.flatnonzero(is_first)
    sizes = np.diff(firsts, append=len(steps))
    return (steps[firsts] + steps[firsts + sizes - 1]) / 2, log_weights[firsts] + np.log(sizes)


@jit(nogil=True)
def _pair_off(order: Array, is_first: Array) -> None:
    """Each step of the `order` takes the next one, unless either is in a pair already."""
    is_free = np.ones(len(is_first), np.bool_)
    for step in order:
        if is_free[step] and is_free[step + 1]:
            is_free[step : step + 2] = False
            is_first[step + 1] = False
