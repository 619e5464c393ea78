"""A transcript as slots for the aligner, each of which knows where it was written."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stressasr.corpus.transcripts.formats import check_words
from stressasr.corpus.transcripts.markup import read_markup
from stressasr.corpus.transcripts.segments import Segment, Transcript, too_many_words
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.readings import Reader, Token, as_read
from stressasr.search.aligner import MAX_WORDS
from stressasr.search.script import Slot

_SENTENCE_END = re.compile(r"[.?!…\n]")
_ESCAPED = re.compile("[\"'&<>]")  # by Praat or in XML
_OPENING = re.compile(r"(?:(?:\A|\n)[ \t]*[-–—]|(?<!\S)[«„¿¡“])[ \t]+\Z")  # punctuation that stands apart
_CLOSING = re.compile(r"(?:[ \t]+[-–—….,;:!?»”]+(?!\S))+")
_LONGEST_OPENING = 8  # characters
_LONGEST_ESCAPE = 5  # more characters


@dataclass(frozen=True)
class WrittenSlot(Slot):
    segment: int = 0
    written: str = ""
    shown: str | None = None
    span: tuple[int, int] | None = None
    is_joined: bool = False  # it has the same token as the slot before
    stressed_letter: int | None = None


def slots_of(transcript: Transcript, lang: Lang) -> list[WrittenSlot]:
    check_words(transcript, MAX_WORDS)
    reader = Reader(lang.language, lang.known)
    slots: list[WrittenSlot] = []
    for index in range(len(transcript.segments)):
        for slot in _segment_slots(transcript, index, reader, lang):
            slots.append(slot)
            if len(slots) > MAX_WORDS:
                raise too_many_words(MAX_WORDS)
    lang.foresee(word for slot in slots for reading in slot.readings for word in reading)
    return slots


def _segment_slots(transcript: Transcript, index: int, reader: Reader, lang: Lang) -> Iterator[WrittenSlot]:
    segment = transcript.segments[index]
    in_subtitles = transcript.subtitles is not None
    marked = read_markup(segment.text, lambda tag: lang.language.fold(tag) in lang.lexicon, in_subtitles=in_subtitles)
    if segment.is_doubtful:
        marked.doubtful = [(0, len(marked.text))]
        marked.sounds.insert(0, 0)
    doubts = [start for start, _ in marked.doubtful]
    room = _LONGEST_ESCAPE * len(_ESCAPED.findall(segment.text)) if transcript.tiers else 0
    sounds_passed = 0
    reached = 0
    last = None
    for token in reader.tokens(marked.text):
        doubt = bisect_right(doubts, token.start) - 1
        is_doubtful = doubt >= 0 and token.start < marked.doubtful[doubt][1]
        sounds = bisect_right(marked.sounds, token.start)
        whole = WrittenSlot(
            token.readings,
            sound_before=sounds > sounds_passed,
            begins_sentence=not reached or bool(_SENTENCE_END.search(marked.text, max(reached - 2, 0), token.start)),
            doubtful=doubt * len(transcript.segments) + index if is_doubtful else None,
            segment=index,
            written=token.written,
            shown=_shown(token, marked.text, segment.text),
            span=_span_of(token, segment, transcript.source, room),
            stressed_letter=token.stressed_letter,
        )
        sounds_passed = sounds
        reached = token.start + len(token.written)
        for slot in _word_by_word(whole):
            if last:
                yield last
            last = slot
    if last:
        yield replace(last, sound_after=len(marked.sounds) > sounds_passed)


def _word_by_word(slot: WrittenSlot) -> list[WrittenSlot]:
    """Of a token with one reading, the audio may lack a part."""
    if len(slot.readings) > 1 or len(slot.readings[0]) == 1:
        return [slot]
    first, *others = slot.readings[0]
    later = replace(slot, sound_before=False, begins_sentence=False, is_joined=True)
    return [replace(slot, readings=[(first,)]), *(replace(later, readings=[(word,)]) for word in others)]


def _shown(token: Token, said: str, written: str) -> str | None:
    """The token with the punctuation that stands apart from it, if that differs. `said` is `written` without tags."""
    end = token.start + len(token.written)
    opening = _OPENING.search(said, max(token.start - _LONGEST_OPENING, 0), token.start)
    closing = _CLOSING.match(said, end)
    shown = (opening[0].lstrip() if opening else "") + as_read(token.written)
    if closing:
        has_space = " " in written[end : closing.end()]  # or only a tag stood between them
        shown += " " * has_space + " ".join(closing[0].split())
    return None if shown == token.written else shown


def _span_of(token: Token, segment: Segment, source: str, room: int) -> tuple[int, int] | None:
    """None where the file writes the token in another way, as XML does `&`. Escapes may push it on by `room`."""
    if segment.offset is None:
        return None
    first = segment.offset + token.start
    start = source.find(token.written, first, first + len(token.written) + room)
    return None if start < 0 else (start, start + len(token.written))
