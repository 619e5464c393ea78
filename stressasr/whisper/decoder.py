"""Whisper as a `TextDecoder`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.text.languages import AUTO
from stressasr.text.protocol import Branch, Clip, DecoderState, Opening
from stressasr.whisper.encoder import WhisperEncoder
from stressasr.whisper.layers import ClipMemory, DecoderLayers, Span
from stressasr.whisper.onnx_layers import OnnxDecoderLayers
from stressasr.whisper.tokens import NO_SPEECH, NO_TIME_STAMPS, PREVIOUS, START, TRANSCRIBE

_OUTPUT = "proj_out.weight"  # stored only if it is not the embeddings
_LONGEST_PROMPT = 200  # tokens


@dataclass(eq=False)
class _Tree:
    """The tokens of all of one clip's texts."""

    memory: ClipMemory
    size: int = 0


class WhisperState(NamedTuple):
    """A `DecoderState`. The texts of a clip share its memory, so going on from one copies nothing."""

    tree: _Tree
    places: Array  # int [tokens]: those of this text in that memory
    log_probs: Array


class WhisperDecoder:
    """The decoder of an encoder's checkpoint, on the same runtime.

    Args:
        encoder: it may also serve a network that stands on it.
        language: the code of the language that it writes unless a call names another.
        quantised: whether ONNX Runtime's products are in 8 bits.
    """

    def __init__(self, encoder: WhisperEncoder, language: str = "en", *, quantised: bool = True) -> None:
        checkpoint = encoder.checkpoint
        self._encoder = encoder
        self._tokens = checkpoint.tokens()
        self._languages = self._tokens.languages if checkpoint.is_multilingual else {}
        self._language = language
        self._request(language)  # refuses one that it lacks
        self.vocabulary = self._tokens.vocabulary
        self._positions = checkpoint.weight("decoder.embed_positions.weight")
        self._embeddings = output = self._by_token("decoder.embed_tokens.weight")
        if _OUTPUT in checkpoint.files:
            output = self._by_token(_OUTPUT)
        self._layers: DecoderLayers
        if encoder.torch_device is None:
            self._layers = OnnxDecoderLayers(checkpoint.weight, checkpoint.shape, output, quantised=quantised)
        else:
            from stressasr.whisper.torch_layers import TorchDecoderLayers

            self._layers = TorchDecoderLayers(checkpoint.weight, checkpoint.shape, output, encoder.torch_device)

    def start(self, clips: Sequence[Clip]) -> list[Opening]:
        """What follows the first token tells the language. A prompt or another language takes a second pass."""
        branches = [Branch(self._empty_text(clip.samples), self._request(clip.language)) for clip in clips]
        openings = []
        for clip, plain, (first, *_, state) in zip(clips, branches, self._extended(branches), strict=True):
            languages = self._languages_after(first)
            language = (
                max(languages, key=languages.__getitem__, default=None) if clip.language == AUTO else clip.language
            )
            tokens = self._earlier_text(clip.prompt) + self._request(language)
            if tokens != plain.tokens:
                ((state,),) = self._extended([Branch(plain.state, tokens)], only_last=True)
            openings.append(Opening(self._without_special(state), self._no_speech_after(first), languages))
        return openings

    def step(self, branches: Sequence[Branch]) -> list[list[DecoderState]]:
        return [list(map(self._without_special, states)) for states in self._extended(branches)]

    def _by_token(self, name: str) -> Array:
        """They were trained in half precision, so that loses nothing."""
        weights = self._encoder.checkpoint.weight(name)
        if self._tokens.rows.max() >= len(weights):
            raise InputError(
                "the checkpoint's tokenizer has more tokens than its weights; use the one it was made with"
            )
        return weights.astype(np.float16)[self._tokens.rows]

    def _empty_text(self, samples: Samples) -> WhisperState:
        encoded = self._encoder.encode_clip(samples)
        return WhisperState(
            _Tree(self._layers.memory(encoded.last, encoded.log_weights)), np.zeros(0, int), np.zeros(0)
        )

    def _request(self, language: str | None) -> list[int]:
        """The tokens that ask for a transcript in this language, without time stamps."""
        special = self._tokens.special
        code = self._language if language in (None, AUTO) else str(language)
        if code not in (self._languages or ["en"]):
            raise InputError(f"this Whisper writes {', '.join(self._languages) or 'only English'}, and not `{code}`")
        task = [self._languages[code], special[TRANSCRIBE]] if self._languages else []
        return [special[START], *task, special[NO_TIME_STAMPS]]

    def _earlier_text(self, prompt: str) -> list[int]:
        if not prompt or PREVIOUS not in self._tokens.special:
            return []
        return [self._tokens.special[PREVIOUS], *self.vocabulary.tokens_of(f" {prompt}")[:_LONGEST_PROMPT]]

    def _languages_after(self, first: WhisperState) -> dict[str, float]:
        log_probs = first.log_probs[list(self._languages.values())]
        shares = np.exp(log_probs - np.logaddexp.reduce(log_probs))
        return dict(zip(self._languages, shares.tolist(), strict=True))

    def _no_speech_after(self, first: WhisperState) -> float:
        token = self._tokens.special.get(NO_SPEECH)
        return 0.0 if token is None else float(np.exp(first.log_probs[token]))

    def _without_special(self, state: WhisperState) -> DecoderState:
        return state._replace(log_probs=state.log_probs[: len(self.vocabulary)])

    def _extended(self, branches: Sequence[Branch], *, only_last: bool = False) -> list[list[WhisperState]]:
        """The rows of one clip stand together, since they attend to one memory."""
        by_tree: dict[_Tree, list[int]] = {}
        for index, branch in enumerate(branches):
            by_tree.setdefault(cast(WhisperState, branch.state).tree, []).append(index)
        tokens: list[int] = []
        texts: list[Array] = []  # for each row, the places of its text
        wanted = []  # rows, each with its branch and its tree
        spans = []
        for tree, indices in by_tree.items():
            first_row = len(tokens)
            first_place = tree.size
            for index in indices:
                state, own = branches[index]
                places = np.append(cast(WhisperState, state).places, tree.size + np.arange(len(own)))
                tree.size += len(own)
                rows = range(len(tokens), len(tokens) + len(own))
                tokens += own
                texts += [places[:length] for length in range(len(places) - len(own) + 1, len(places) + 1)]
                wanted += [(row, index, tree) for row in (rows[-1:] if only_last else rows)]
            offsets = np.cumsum([0, *map(len, texts[first_row:])])
            own_rows = slice(first_row, len(tokens))
            spans.append(Span(tree.memory, own_rows, first_place, np.concatenate(texts[own_rows]), offsets))
        positions = np.minimum([len(text) - 1 for text in texts], len(self._positions) - 1)
        embedded = self._embeddings[tokens] + self._positions[positions]
        log_probs = self._layers.log_probs(embedded, spans, np.array([row for row, _, _ in wanted]))
        states: list[list[WhisperState]] = [[] for _ in branches]
        for (row, index, tree), following in zip(wanted, log_probs, strict=True):
            states[index].append(WhisperState(tree, texts[row], following))
        return states
