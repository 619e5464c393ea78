"""Whisper (Radford et al. 2023), frozen, for English.

Whisper pads every clip to 30 s, and most of its time goes on that silence. Without the padding it does not know where
to stop. So a few steps of padding are kept, spread over the 30 s, and attention counts each for all that it stands for.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from safetensors import safe_open

from stressasr.acoustic.encoders.whisper_onnx import WhisperLayers
from stressasr.acoustic.tokens import Vocabulary
from stressasr.common.downloads import Download
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP

_SHARED_CHECKSUMS = {
    "vocab.json": "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9",
    "preprocessor_config.json": "9b5cd03a36fbb8a627c64d98a5b5b126ead95a77720723944487311f0110b666",
}


class Size(NamedTuple):
    download: Download
    layers: int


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
)

_PROMPT = (50258, 50259, 50359, 50363)  # start, English, transcribe, no time stamps
_NO_SPEECH = 50362
_STEP = 2 * HOP  # samples
_WINDOW = 400  # samples
_ALL_STEPS = 1500
_NEAR_PADDING = 25  # steps that follow the clip, each for itself
_FAR_PADDING = 32  # steps that stand for all the rest
_RANGE = 8  # powers of ten below the loudest band


class Whisper:
    def __init__(self, size: Size, *, quantised: bool = True) -> None:
        paths = size.download.paths()
        self._weights = paths["model.safetensors"]
        self.vocabulary = Vocabulary.of_gpt2(json.loads(paths["vocab.json"].read_bytes()))
        self._filters = _mel_filters(paths["preprocessor_config.json"])
        self._step_positions = self._weight("encoder.embed_positions.weight")
        self._token_positions = self._weight("decoder.embed_positions.weight")
        # They were trained in half precision, so that loses nothing.
        self._embeddings = self._weight("decoder.embed_tokens.weight")[: max(_PROMPT) + 1].astype(np.float16)
        self.layers = WhisperLayers(self._weight, size.layers, self._embeddings, quantised=quantised)

    def hear(self, samples: Samples) -> "WhisperDraft":
        """Of at most 30 s."""
        memories = self.layers.encode(*self._steps(samples))
        hidden, history = self.layers.decode(self.embedded(_PROMPT, 0), self.layers.empty_history(), memories)
        at_start, log_probs = self.layers.log_probs(hidden[[0, -1]])
        no_speech = float(np.exp(at_start[_NO_SPEECH]))
        return WhisperDraft(log_probs[: len(self.vocabulary)], no_speech, self, memories, history, len(_PROMPT))

    def embedded(self, tokens: Sequence[int], position: int) -> Array:
        return self._embeddings[list(tokens)] + self._token_positions[position : position + len(tokens)]

    def _steps(self, samples: Samples) -> tuple[Array, Array]:
        """The encoder's input, and the log of how many steps each of its rows stands for."""
        near = min(-(-len(samples) // _STEP) + _NEAR_PADDING, _ALL_STEPS)
        far = min(_FAR_PADDING, _ALL_STEPS - near)
        convolved = self.layers.convolve(self._bands(samples, 2 * near + 8))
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

    def _weight(self, name: str) -> Array:
        with safe_open(str(self._weights), "numpy") as file:
            return file.get_tensor(f"model.{name}")


def _mel_filters(path: Path) -> Array:
    return np.array(json.loads(path.read_bytes())["mel_filters"])


@dataclass(frozen=True)
class WhisperDraft:
    """A `Draft`."""

    log_probs: Array
    no_speech: float
    _whisper: Whisper
    _memories: list[list[Array]]
    _history: list[list[Array]]
    _length: int  # in tokens, with the prompt

    def then(self, tokens: list[int]) -> "WhisperDraft":
        rows, history = self._advance(tokens)
        return replace(self, log_probs=rows[-1], _history=history, _length=self._length + len(tokens))

    def log_prob(self, tokens: list[int]) -> float:
        rows = np.vstack([self.log_probs, self._advance(tokens)[0]])
        return float(rows[np.arange(len(tokens)), tokens].sum())

    def _advance(self, tokens: list[int]) -> tuple[Array, list[list[Array]]]:
        layers = self._whisper.layers
        hidden, history = layers.decode(self._whisper.embedded(tokens, self._length), self._history, self._memories)
        return layers.log_probs(hidden)[:, : len(self.log_probs)], history
