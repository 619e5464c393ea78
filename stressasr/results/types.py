"""A result: words made of syllables made of phones. Times are seconds from the start of the utterance."""

from dataclasses import dataclass, field, replace
from typing import Any


@dataclass
class Phone:
    phone: str  # the lexicon's symbol, without marks
    start: float
    end: float


@dataclass
class Syllable:
    start: float
    end: float
    stress: int  # 1 primary, 2 secondary, 0 none
    phones: list[Phone]


@dataclass
class Word:
    """`expected`, `heard` and `wrong` are set by stress detection, on words of two or more syllables."""

    word: str
    start: float
    end: float
    confidence: float
    syllables: list[Syllable]
    expected: list[int] | None = None  # the syllables, from 0, where the lexicon allows primary stress
    heard: int | None = None  # where the audio has it
    wrong: float | None = None  # the probability that it is misplaced
    speaker: str | None = None  # where each has a channel of their own
    channel: int | None = None  # that channel, from 0
    written: str | None = None  # with case and punctuation, from a model that has them; TWENTY and FIVE share `25`

    @property
    def phones(self) -> list[Phone]:
        return [phone for syllable in self.syllables for phone in syllable.phones]

    def shifted(self, seconds: float) -> "Word":
        """A copy that is so much later."""

        def later(item: Any, **parts: Any) -> Any:
            return replace(item, start=item.start + seconds, end=item.end + seconds, **parts)

        syllables = [later(syllable, phones=list(map(later, syllable.phones))) for syllable in self.syllables]
        return later(self, syllables=syllables)


@dataclass
class Mismatch:
    """A place where transcript and audio disagree."""

    kind: str  # "not_in_audio" or "not_in_transcript"
    start: float
    end: float
    text: str  # the transcript's words that were not found; empty for speech that it lacks
    position: int  # how many of the transcript's words come before
    speaker: str | None = None


@dataclass
class Result:
    id: str
    duration: float
    words: list[Word]
    mismatches: list[Mismatch] = field(default_factory=list)

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    def by_speaker(self) -> "dict[str | None, Result]":
        """Each speaker's part. A result with no speakers is one part, under None."""
        speakers = {word.speaker for word in self.words} | {found.speaker for found in self.mismatches}
        parts = {}
        for speaker in sorted(speakers, key=str) or [None]:
            words = [word for word in self.words if word.speaker == speaker]
            mismatches = [found for found in self.mismatches if found.speaker == speaker]
            parts[speaker] = Result(self.id, self.duration, words, mismatches)
        return parts

    def to_dict(self) -> dict[str, Any]:
        """The object that `--format json` prints."""
        fields = {"id": self.id, "text": self.text, "duration": self.duration, "words": self.words}
        return _plain(fields | ({"mismatches": self.mismatches} if self.mismatches else {}))


def _plain(value: Any) -> Any:
    if isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return round(value, 4)
    if isinstance(value, list):
        return [_plain(item) for item in value]
    fields = value if isinstance(value, dict) else vars(value)
    return {name: _plain(item) for name, item in fields.items() if item is not None}
