"""What every reader gives."""

import math
from dataclasses import dataclass, field

from stressasr.common.errors import InputError, LimitError, StressAsrError
from stressasr.corpus.utterance import Seconds
from stressasr.results.types import ElanDocument, Subtitles, Tier

MAX_TRANSCRIPT_BYTES = 64 << 20  # a day of speech with a tier of phones is smaller


@dataclass(frozen=True)
class Segment:
    """A stretch of a transcript that has one speaker. No format says on which channel; `pipeline.speakers` listens."""

    text: str  # as it was written, with its tags
    offset: int | None = None  # of the text in the transcript, in characters
    start: Seconds | None = None
    end: Seconds | None = None
    speaker: str | None = None
    cue: int | None = None  # its number among a file's subtitles, from 0
    is_doubtful: bool = False  # it may be a caption, so the audio decides whether it was said

    def __post_init__(self) -> None:
        if not all(math.isfinite(time) for time in (self.start or 0, self.end or 0)):
            raise InputError("a time is not a number")
        if self.start is not None and self.end is not None and self.end < self.start:
            raise InputError(f"the text at {self.start:.2f} s ends before it starts; correct its times")


@dataclass(frozen=True)
class Transcript:
    segments: list[Segment]  # in the order in which they were said
    source: str = ""  # the whole text, in which offsets count
    has_exact_times: bool = False  # as against those of subtitles and time stamps, which lead or lag
    tiers: list[Tier] = field(default_factory=list)  # all that the file has
    notice: str = ""  # which of them were read
    subtitles: Subtitles | None = None
    elan: ElanDocument | None = None

    @classmethod
    def of(cls, text: str) -> "Transcript":
        """Text with no labels or times in it."""
        return cls([Segment(text, 0)], text)

    @property
    def speakers(self) -> list[str | None]:
        return list(dict.fromkeys(segment.speaker for segment in self.segments))


def too_many_words(limit: int) -> StressAsrError:
    return LimitError(f"the transcript has more words than the limit of {limit:,}; split it")


def blanked(text: str) -> str:
    """Spaces in the place of the text, so that offsets stay right."""
    return " " * len(text)
