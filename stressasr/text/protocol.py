"""A decoder that writes text a token at a time, such as Whisper's."""

from collections.abc import Sequence
from typing import Protocol

from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.text.vocabulary import Vocabulary

TokenRows = Array  # int [rows, steps]
LogProbs = Array  # float32 [rows, steps, vocabulary]


class DecoderState(Protocol):
    """Several texts under way, one in each row. All have the same number of tokens."""

    log_probs: Array  # float32 [rows, vocabulary]: of each text's next token
    no_speech: Array  # float32 [rows]: the probability that its clip has no words


class TextDecoder(Protocol):
    """It keeps nothing of a call but in the state, so several threads may use it at once."""

    vocabulary: Vocabulary

    def start(self, clips: Sequence[Samples], language: str | None) -> DecoderState:
        """An empty text for each clip.

        Args:
            clips: each has at most 30 s, at 16 kHz.
            language: a code such as `en`, or None for the decoder's own.
        """
        ...

    def step(self, state: DecoderState, tokens: TokenRows) -> LogProbs:
        """Append tokens to all rows at once, and give what may follow each of those tokens.

        Args:
            state: it is changed in place.
            tokens: one or more for each row.
        """
        ...

    def reorder(self, state: DecoderState, rows: Sequence[int]) -> DecoderState:
        """A new state with copies of some rows.

        Args:
            state: it stays as it is.
            rows: those to copy, in their new order. One may come several times.
        """
        ...
