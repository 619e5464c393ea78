"""Whisper as a `TextDecoder`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.text.protocol import DecoderState, LogProbs, TokenRows
from stressasr.text.vocabulary import Vocabulary
from stressasr.whisper.encoder import WhisperEncoder
from stressasr.whisper.layers import DecoderLayers, KeysAndValues
from stressasr.whisper.tokens import NO_SPEECH, NO_TIME_STAMPS, prompt_for


@dataclass
class WhisperState:
    """A `DecoderState`. Its arrays are replaced and never changed, so states may share them."""

    log_probs: Array
    no_speech: Array
    clips: Array  # int [rows]: whose text each row is
    memory: list[KeysAndValues]  # for each layer: of the audio, for each row, or once if all have one clip
    memory_bias: Array  # float32 [rows or 1, 1, 1, steps]: the log of how many steps each stands for
    history: list[KeysAndValues]  # for each layer: of the tokens so far


class WhisperDecoder:
    """The decoder of an encoder's checkpoint.

    Args:
        encoder: it may also serve a network that stands on it.
        language: the code of the language that it writes unless a call names another.
        quantised: whether its products are in 8 bits.
    """

    def __init__(self, encoder: WhisperEncoder, language: str = "en", *, quantised: bool = True) -> None:
        self._encoder = encoder
        self._own_prompt = prompt_for(language)
        self.vocabulary = Vocabulary.of_gpt2(json.loads(encoder.paths["vocab.json"].read_bytes()))
        self._positions = encoder.weight("decoder.embed_positions.weight")
        # They were trained in half precision, so that loses nothing.
        self._embeddings = encoder.weight("decoder.embed_tokens.weight")[: NO_TIME_STAMPS + 1].astype(np.float16)
        self._layers = DecoderLayers(encoder.weight, encoder.checkpoint.layers, self._embeddings, quantised=quantised)

    def start(self, clips: Sequence[Samples], language: str | None) -> WhisperState:
        prompt = self._own_prompt if language is None else prompt_for(language)
        outputs = [self._encoder.encode_clip(clip) for clip in clips]
        steps = max(len(output.last) for output in outputs)
        encoded = np.zeros((len(clips), steps, self._embeddings.shape[1]), np.float32)
        bias = np.full((len(clips), 1, 1, steps), -np.inf, np.float32)
        for row, output in enumerate(outputs):
            encoded[row, : len(output.last)] = output.last
            bias[row, ..., : len(output.last)] = output.log_weights
        memory = self._layers.memory(encoded)
        history = self._layers.empty_history(len(clips))
        hidden, history = self._layers.decode(
            self._embedded(np.tile(prompt, (len(clips), 1)), 0), history, memory, bias
        )
        log_probs = self._layers.log_probs(hidden[:, [0, -1]])
        no_speech = np.exp(log_probs[:, 0, NO_SPEECH])
        first = log_probs[:, 1, : len(self.vocabulary)]
        return WhisperState(first, no_speech, np.arange(len(clips)), memory, bias, history)

    def step(self, state: DecoderState, tokens: TokenRows) -> LogProbs:
        own = cast(WhisperState, state)
        embedded = self._embedded(np.asarray(tokens), own.history[0].length)
        hidden, own.history = self._layers.decode(embedded, own.history, own.memory, own.memory_bias)
        log_probs = self._layers.log_probs(hidden)[..., : len(self.vocabulary)]
        own.log_probs = log_probs[:, -1]
        return log_probs

    def reorder(self, state: DecoderState, rows: Sequence[int]) -> WhisperState:
        own = cast(WhisperState, state)
        chosen = np.asarray(rows, int)
        clips = own.clips[chosen]
        memory = own.memory
        bias = own.memory_bias
        if len(bias) > 1 and not np.array_equal(clips, own.clips):  # the audio's keys are far the largest
            memory = [layer.of_rows(chosen) for layer in memory]
            bias = bias[chosen]
        history = [layer.of_rows(chosen) for layer in own.history]
        return WhisperState(own.log_probs[chosen], own.no_speech[chosen], clips, memory, bias, history)

    def _embedded(self, tokens: TokenRows, position: int) -> Array:
        return self._embeddings[tokens] + self._positions[position : position + tokens.shape[1]]
