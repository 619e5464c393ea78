"""SubRip and WebVTT."""

import html
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from stressasr.common.errors import StressAsrError
from stressasr.corpus.transcripts.plain import Line, lines_of, read_labels, seconds_of, turns
from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.corpus.utterance import Seconds

_VOICE = re.compile(r"\s*(?:- ?)?<v(?:\.[^\s>]*)?[ \t]+([^>\n]{1,100})>")
_TIMES = re.compile(r"^[ \t]*\d+:\d[\d:.,]*[ \t]*-[ -]*>.*$", re.MULTILINE)
_TAG = re.compile(r"<[^<>]*>")
_MOVING_CAPTION = re.compile(r"<\d\d:\d\d[\d:.]*><c>")  # as YouTube's recogniser writes


class _Cue(NamedTuple):
    start: Seconds
    end: Seconds
    text: str


def read_srt(text: str) -> Transcript:
    import srt

    try:
        parsed = list(srt.parse(text.strip() + "\n\n"))
    except (srt.SRTParseError, ValueError, OverflowError) as error:
        raise StressAsrError("not SubRip: each cue needs a line such as 00:00:01,000 --> 00:00:03,500") from error
    cues = [_Cue(cue.start.total_seconds(), cue.end.total_seconds(), cue.content) for cue in parsed]
    return _transcript(cues, text)


def read_vtt(text: str) -> Transcript:
    import webvtt

    try:
        parsed = webvtt.from_string(text.lstrip()).captions
    except (webvtt.errors.MalformedFileError, webvtt.errors.MalformedCaptionError, ValueError) as error:
        raise StressAsrError(f"not WebVTT ({error}); it must begin with WEBVTT") from error
    return _transcript([_Cue(seconds_of(cue.start), seconds_of(cue.end), cue.raw_text) for cue in parsed], text)


def _transcript(cues: list[_Cue], source: str) -> Transcript:
    headings = list(_TIMES.finditer(source))
    if len(headings) != len(cues):  # the libraries pass over such a cue, or take it for text
        raise StressAsrError("a cue's times cannot be read; write them as 00:00:01.000 --> 00:00:03.500")
    by_cue = [list(_located(cue.text, source, heading.end())) for cue, heading in zip(cues, headings, strict=True)]
    if _MOVING_CAPTION.search(source):
        by_cue = list(_without_repeats(by_cue))
    for line in (line for lines in by_cue for line in lines):
        if voice := _VOICE.match(line.text):
            line.speaker = html.unescape(voice[1]).strip()
            line.words_from = voice.end()
    read_labels([line for lines in by_cue for line in lines])
    segments: list[Segment] = []
    for cue, lines in sorted(zip(cues, by_cue, strict=True), key=lambda pair: pair[0].start):
        for turn in turns(lines, source):
            speaker = turn.speaker or (segments[-1].speaker if segments else None)
            segments.append(replace(turn, start=cue.start, end=cue.end, speaker=speaker))
    return Transcript(segments, source)


def _located(text: str, source: str, offset: int) -> Iterator[Line]:
    for line in lines_of(text):
        words = line.text.strip()
        offset = max(source.find(words, offset), offset)
        yield Line(words, offset)
        offset += len(words)


def _without_repeats(by_cue: Iterable[list[Line]]) -> Iterator[list[Line]]:
    """Each line of rolling captions is shown again, without its tags, above the next."""
    last = None
    for lines in by_cue:
        shown = [_TAG.sub("", line.text).split() for line in lines]
        is_repeat = shown[:1] == [last] and not _TAG.search(lines[0].text)
        yield lines[1:] if is_repeat else lines
        last = shown[-1] if shown else last
