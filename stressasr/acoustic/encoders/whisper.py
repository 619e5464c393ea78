"""The decoder of Whisper (Radford et al. 2023), frozen."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stressasr.acoustic.encoders.whisper_encoder import WhisperEncoder
from stressasr.acoustic.encoders.whisper_onnx import DecoderLayers
from stressasr.acoustic.tokens import Vocabulary
from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples

_START = 50258
_LANGUAGES = {"en": 50259, "nl": 50271, "fi": 50277}
_TRANSCRIBE = 50359
_NO_SPEECH = 50362
_NO_TIME_STAMPS = 50363  # the last token that we use


class Whisper:
    def __init__(self, encoder: WhisperEncoder, language: str = "en", *, quantised: bool = True) -> None:
        if language not in _LANGUAGES:
            raise StressAsrError(f"Whisper's decoder is set up for {', '.join(_LANGUAGES)}, and not for `{language}`")
        self._encoder = encoder
        self._prompt = (_START, _LANGUAGES[language], _TRANSCRIBE, _NO_TIME_STAMPS)
        self.vocabulary = Vocabulary.of_gpt2(json.loads(encoder.paths["vocab.json"].read_bytes()))
        self._token_positions = encoder.weight("decoder.embed_positions.weight")
        # They were trained in half precision, so that loses nothing.
        self._embeddings = encoder.weight("decoder.embed_tokens.weight")[: _NO_TIME_STAMPS + 1].astype(np.float16)
        self.layers = DecoderLayers(encoder.weight, encoder.size.layers, self._embeddings, quantised=quantised)

    def hear(self, samples: Samples) -> "WhisperDraft":
        """Of at most 30 s."""
        heard = self._encoder.hear(samples)
        memories = self.layers.memories(heard.last, heard.log_weights)
        hidden, history = self.layers.decode(self.embedded(self._prompt, 0), self.layers.empty_history(), memories)
        at_start, log_probs = self.layers.log_probs(hidden[[0, -1]])
        no_speech = float(np.exp(at_start[_NO_SPEECH]))
        return WhisperDraft(log_probs[: len(self.vocabulary)], no_speech, self, memories, history, len(self._prompt))

    def embedded(self, tokens: Sequence[int], position: int) -> Array:
        return self._embeddings[list(tokens)] + self._token_positions[position : position + len(tokens)]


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
