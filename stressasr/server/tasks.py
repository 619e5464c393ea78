"""What a worker is asked, and what it answers. None of it can name a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from stressasr.results.types import Result, Word

FEEDBACK = "html"  # the format of the pupil's report, as a part of a page


@dataclass(frozen=True)
class Wishes:
    """What a client asks for, in the place of the server's flags."""

    language: str | None = None
    grammar: str | None = None  # JSGF
    words: str | None = None
    slots: Mapping[str, list[str]] | None = None
    hotwords: str | None = None  # as in their file
    prompt: str | None = None  # any text that hotwords are taken from
    reject: bool | None = None
    phones: str | None = None

    @property
    def needs_compiling(self) -> bool:
        return bool(self.grammar or self.words or self.slots or self.hotwords or self.prompt)


@dataclass(frozen=True)
class FileTask:
    """It is answered by the seconds of its audio, once all is ready for that; and then by its results."""

    command: str  # decode, align or assess
    wishes: Wishes = Wishes()
    text: str = ""
    format: str | None = None  # for the result as text; None for the `Result` itself
    channel: int | None = None
    in_pieces: bool = False  # a result for each piece of a long recording, as soon as it is made
    takes_turns: bool = False  # with others in one worker; it is refused with a LimitError unless it is short
    audio: bytes = field(default=b"", repr=False)  # a whole file


@dataclass(frozen=True)
class StreamTask:
    """Each chunk of 16-bit samples that follows is answered by an `Update`. None ends the speech so far."""

    sample_rate: int
    wishes: Wishes = Wishes()
    alternatives: int = 0


class Alternative(NamedTuple):
    words: list[Word]
    cost: float


class Update(NamedTuple):
    sentences: list[Result]  # that have ended, with times from the stream's start
    pending: list[str]  # the words since, of which the last may still change
    alternatives: list[Alternative] = []  # of those sentences together, if they were asked for
    bytes_wanted: int = 0  # fewer than these will change nothing


class About(NamedTuple):
    """The served model."""

    name: str
    language: str
    languages: list[str]  # that it can recognise
    has_text_decoder: bool
