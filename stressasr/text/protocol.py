"""A decoder that writes text a token at a time, such as Whisper's."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.text.vocabulary import Vocabulary


class DecoderState(Protocol):
    """One text under way, for one clip. It never changes, so any number of texts may go on from it."""

    @property
    def log_probs(self) -> Array:
        """float32 [vocabulary]: of its next token."""


class Clip(NamedTuple):
    """What a decoder is to transcribe."""

    samples: Samples  # at most 30 s, at 16 kHz
    language: str | None = None  # a code such as `en`; `auto` for the likeliest; or None for the decoder's own
    prompt: str = ""  # text whose style and spellings it should follow, if it can


class Opening(NamedTuple):
    """What a decoder makes of a clip before it has written anything."""

    state: DecoderState
    no_speech: float = 0.0  # the probability that the clip has no words
    languages: Mapping[str, float] = {}  # the probability of each, by its code, if the decoder can tell


class Branch(NamedTuple):
    """A text, and one or more tokens to append to it."""

    state: DecoderState
    tokens: Sequence[int]


class TextDecoder(Protocol):
    """Several threads may use it at once, each with clips of its own."""

    vocabulary: Vocabulary

    def start(self, clips: Sequence[Clip]) -> list[Opening]:
        """An empty text for each of the `clips`."""
        ...

    def step(self, branches: Sequence[Branch]) -> list[list[DecoderState]]:
        """For each branch, the state after each of its tokens.

        Args:
            branches: of any clips and lengths. Each gets what it would get alone, and all are computed at once.
        """
        ...
