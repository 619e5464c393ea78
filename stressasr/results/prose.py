"""Sentences for words that have no written form, as `small`'s have not."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stressasr.results.types import Token

_SENTENCE_PAUSE = 0.6  # seconds


def prose_of(tokens: "Sequence[Token]", language: str | None) -> Iterator[str]:
    """The text of each. A sentence ends in a pause, or where another speaker begins."""
    begins_sentence = True
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        text = token.text
        ends_sentence = (
            following is None
            or following.start - token.end >= _SENTENCE_PAUSE
            or following.words[0].speaker != token.words[0].speaker
        )
        if token.words[0].written is None:
            text = text.lower() if text.isupper() else text
            if begins_sentence or (language == "en" and text.partition("'")[0] == "i"):
                text = text[:1].upper() + text[1:]
            if ends_sentence:
                text = text.removesuffix(".") + "."
        yield text
        begins_sentence = ends_sentence
