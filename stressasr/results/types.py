"""A result: words made of syllables made of phones. Times are seconds from the start of the utterance."""

import re
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, TypeVar

from stressasr.results.prose import prose_of

STRESS_MARK = re.compile(r"(?<![\d^])[\^ˈ](?=[^\W\d_])")  # in a transcript, before a syllable
MISPRONOUNCED, STRESS, OMITTED, INSERTED = "mispronounced", "stress", "omitted", "inserted"  # a word's `error`
_NOT_IN_JSON = (
    "is_joined",
    "shown",
    "is_other_word",
    "sentence_scores",
    "heard_words",
    "label",
    "is_nucleus",
    "language",
)
_Part = TypeVar("_Part")


class Interval(NamedTuple):
    start: float
    end: float
    text: str


class Tier(NamedTuple):
    """Of a TextGrid or an ELAN file."""

    name: str
    intervals: list[Interval]
    has_points: bool = False  # then each interval ends where it starts
    speaker: str | None = None


class Subtitles(NamedTuple):
    """Subtitles that were the transcript. Both mappings go by a cue's number, from 0."""

    source: str  # the whole file
    is_vtt: bool
    speech: dict[int, tuple[float, float]]  # when its words were said
    speakers: dict[int, str]  # who says them all


class ElanDocument(NamedTuple):
    """An ELAN file that was the transcript."""

    source: str  # the whole file
    origin: int  # the milliseconds into the recording at which its clock starts


@dataclass
class Phone:
    """`score`, `said` and `added` are set by assessment."""

    phone: str  # the lexicon's symbol, without marks
    start: float
    end: float
    _: KW_ONLY  # so that a subclass's own fields keep their places
    score: float | None = None  # from 0 to 100
    said: str | None = None  # only for a fault: the phone that was heard in its place, or empty for none
    added: str | None = None  # only for a fault: a vowel that was heard after it
    label: str | None = field(default=None, repr=False, compare=False)  # as its lexicon has it, with any digit
    is_nucleus: bool = field(default=False, repr=False, compare=False)
    predicted: float | None = None  # for `measure`: its length by the sums of products


@dataclass
class Syllable:
    start: float
    end: float
    stress: int  # 1 primary, 2 secondary, 0 none
    phones: list[Phone]
    _: KW_ONLY
    predicted: float | None = None  # from assessment: its length by the sums of products, at its sentence's rate
    pitch: float | None = None  # from assessment: its vowel's, in semitones from the speaker's mean


@dataclass
class Word:
    """`expected`, `heard`, `wrong` and `checked` are set by stress detection, on words of two or more syllables.

    `score`, `stress_score`, `error` and `said` are set by assessment.
    """

    word: str
    start: float
    end: float
    confidence: float
    syllables: list[Syllable]
    expected: list[int] | None = None  # the syllables, from 0, where the lexicon allows primary stress
    heard: int | None = None  # where the audio has it
    wrong: float | None = None  # the probability that it is misplaced
    speaker: str | None = None  # the name of their tier, label or channel
    channel: int | None = None  # from 0, where the speaker has one of their own
    written: str | None = None  # as the transcript or Whisper has it; TWENTY and FIVE share `25`
    span: tuple[int, int] | None = None  # where `written` starts and ends in the transcript, in characters
    checked: bool | None = None  # false where the right syllable is unknown, ambiguous or only guessed
    is_joined: bool = field(default=False, repr=False)  # it shares its `written` with the word before
    shown: str | None = field(default=None, repr=False)  # for readers, if not `written`: with loose punctuation
    _: KW_ONLY
    cue: str | None = None  # of a misplaced stress: `length`, `loudness` or `pitch`
    score: float | None = None  # from 0 to 100
    stress_score: float | None = None  # likewise: the chance that experts would pass its stress
    error: str | None = None  # only for a fault: MISPRONOUNCED, STRESS, OMITTED or INSERTED
    said: str | None = None  # another word that was clearly heard in its place
    is_other_word: bool = field(default=False, repr=False)  # what was said in its place is nothing like it
    sentence_scores: tuple[float, ...] = field(default=(), repr=False)  # accuracy, fluency, prosody and total
    language: str | None = field(default=None, repr=False)  # a text decoder's code for it, if not the model's own

    @property
    def phones(self) -> list[Phone]:
        return [phone for syllable in self.syllables for phone in syllable.phones]

    def shifted(self, seconds: float) -> "Word":
        """A copy that is `seconds` later, with all else that the word, its syllables and its phones hold."""
        word = self.copied()
        parts: list[Word | Syllable | Phone] = [word, *word.syllables, *word.phones]
        for part in parts:
            part.start += seconds
            part.end += seconds
        return word

    def copied(self) -> "Word":
        """With syllables and phones of its own."""
        word = _copy_of(self)
        word.syllables = list(map(_copy_of, self.syllables))
        for syllable in word.syllables:
            syllable.phones = list(map(_copy_of, syllable.phones))
        return word


def _copy_of(part: _Part) -> _Part:
    """As `copy.copy`, at a third of its time."""
    copy = object.__new__(type(part))
    vars(copy).update(vars(part))
    return copy


class Token(NamedTuple):
    """What a reader sees as one word."""

    text: str
    words: list[Word]

    @property
    def start(self) -> float:
        return self.words[0].start

    @property
    def end(self) -> float:
        return self.words[-1].end


@dataclass
class Mismatch:
    """A place where transcript and audio disagree."""

    kind: str  # "not_in_audio" or "not_in_transcript"
    start: float
    end: float
    text: str  # the transcript's words that were not found; empty for speech that it lacks
    position: int  # how many of the transcript's words come before
    speaker: str | None = None
    heard_words: list[Word] = field(default_factory=list, repr=False)  # from assessment: speech that the text lacks


@dataclass
class Scores:
    """Of a whole reading, each from 0 to 100."""

    accuracy: float
    fluency: float
    prosody: float
    completeness: float  # the share of the text's words that were said
    total: float


@dataclass
class Pause:
    start: float
    end: float
    expected: bool  # the text has punctuation there


@dataclass
class Rhythm:
    rate: float  # syllables a second, from the first word to the last
    articulation_rate: float  # the same without the pauses
    pauses: list[Pause]
    pitch_range: float | None  # semitones, from the low syllables to the high ones


@dataclass
class Result:
    id: str
    duration: float
    words: list[Word]
    mismatches: list[Mismatch] = field(default_factory=list)
    tiers: list[Tier] = field(default_factory=list, repr=False)  # the transcript's own, if it had any
    match: str | None = None  # under a grammar or a word list: "full", "partial" or "none"
    tags: list[str] | None = None  # under a JSGF grammar that has any
    subtitles: Subtitles | None = field(default=None, repr=False)  # the transcript, if it was such a file
    elan: ElanDocument | None = field(default=None, repr=False)  # likewise
    warnings: list[str] = field(default_factory=list)  # about this item, as the log has them
    language: str | None = None  # a code such as `de`
    slots: dict[str, str] | None = None  # under a JSGF grammar: each rule that was passed through, with its words
    scores: Scores | None = None  # from assessment
    rhythm: Rhythm | None = None  # likewise, if anything was said

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    @property
    def written(self) -> str:
        """The text as people write it, with case, punctuation and digits."""
        return " ".join(token.text for token in self.prose())

    def prose(self) -> list[Token]:
        """As `tokens`. Words that nobody has written are put in lower case, and their pauses end sentences."""
        tokens = self.tokens()
        return [token._replace(text=text) for token, text in zip(tokens, prose_of(tokens, self.language), strict=True)]

    def tokens(self) -> list[Token]:
        """The words as they are written, but without marks of stress."""
        tokens: list[Token] = []
        last_of: dict[str | None, Token] = {}
        for word in self.words:
            if word.is_joined and word.speaker in last_of:
                last_of[word.speaker].words.append(word)
            else:
                tokens.append(Token(STRESS_MARK.sub("", word.shown or word.written or word.word), [word]))
                last_of[word.speaker] = tokens[-1]
        return tokens

    @property
    def names_speakers(self) -> bool:
        """Whether outputs must tell them apart. One speaker's name is left out, unless it is a channel's."""
        return len(self.by_speaker()) > 1 or any(word.channel is not None for word in self.words)

    def by_speaker(self) -> "dict[str | None, Result]":
        """Each speaker's part. A result with no speakers is one part, under None."""
        speakers = {word.speaker for word in self.words} | {found.speaker for found in self.mismatches}
        parts = {}
        for speaker in sorted(speakers, key=str) or [None]:
            words = [word for word in self.words if word.speaker == speaker]
            mismatches = [found for found in self.mismatches if found.speaker == speaker]
            parts[speaker] = Result(self.id, self.duration, words, mismatches, language=self.language)
        return parts

    def to_dict(self) -> dict[str, Any]:
        """The object that `--format json` prints."""
        fields: dict[str, Any] = {"id": self.id, "text": self.text, "duration": self.duration, "words": self.words}
        fields |= {"written": self.written, "language": self.language}
        fields |= {"match": self.match, "tags": self.tags, "slots": self.slots}
        fields |= {"scores": self.scores, "rhythm": self.rhythm}
        return _plain(fields | {"mismatches": self.mismatches or None, "warnings": self.warnings or None})


def _plain(value: Any) -> Any:
    kind = type(value)
    if kind is float:
        return round(value, 4)
    if kind is list or isinstance(value, tuple):
        return list(map(_plain, value))
    if hasattr(value, "tolist"):  # NumPy's, from an analysis
        return _plain(value.tolist())
    if isinstance(value, str | int):
        return value
    fields = value if isinstance(value, dict) else vars(value)
    hidden = () if fields is value else _NOT_IN_JSON
    return {
        name: item if type(item) is str else _plain(item)
        for name, item in fields.items()
        if item is not None and name not in hidden
    }
