"""SubRip and WebVTT: who says what in each cue."""

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from stressasr.common.errors import InputError, StressAsrError
from stressasr.corpus.transcripts.markup import read_markup
from stressasr.corpus.transcripts.plain import Line, lines_of, read_labels
from stressasr.corpus.transcripts.rolling import drop_repeats
from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.results.cues import WrittenCue, parse_cues
from stressasr.results.types import Subtitles

_VOICE = re.compile(r"<v(?:\.[^\s>]{0,100})?[ \t]+([^>\n]{1,100})>")
_DASH = re.compile(r"\s*(?:<[^<>]{1,80}>|\{\\[^{}]{0,80}\}){0,3}[-–—](?![-\d])")  # of dialogue
_SENTENCE_END = re.compile(r"""[.?!…♪]["'”’)\s]*$""")
_WORD = re.compile(r"[^\W_]")


def read_subtitles(text: str, untidied: str, *, is_vtt: bool) -> Transcript:
    """`untidied` is the same file with its own spaces and accents, which retimed subtitles keep."""
    cues = parse_cues(text, is_vtt=is_vtt)
    if not cues and text.split() and not text.lstrip().startswith("WEBVTT"):
        kind = "WebVTT" if is_vtt else "SubRip"
        raise InputError(f"not {kind}: each cue needs a line such as 00:00:01,000 --> 00:00:03,500")
    order = sorted(range(len(cues)), key=lambda index: cues[index].start)
    by_cue = [_lines_of_cue(cues[index], text) for index in order]
    drop_repeats(by_cue)
    read_labels([line for lines in by_cue for line in lines])
    has_small_letters = any(not line.text.isupper() and _WORD.search(line.text) for lines in by_cue for line in lines)
    names_only_some = _names_only_some_speakers(by_cue)
    segments: list[Segment] = []
    for index, lines in zip(order, by_cue, strict=True):
        for turn, first_line in _turns(lines, text, has_small_letters):
            last = segments[-1] if segments else Segment("")
            goes_on = last.cue == index or not (names_only_some and _ends_sentence(last))
            speaker = turn.speaker or (last.speaker if goes_on and not _DASH.match(first_line.text) else None)
            segments.append(replace(turn, start=cues[index].start, end=cues[index].end, speaker=speaker, cue=index))
    source = untidied if untidied == text or _has_cues(untidied, len(cues), is_vtt) else text
    return Transcript(segments, text, subtitles=Subtitles(source, is_vtt, {}, {}))


def _has_cues(text: str, count: int, is_vtt: bool) -> bool:
    try:
        return len(parse_cues(text, is_vtt=is_vtt)) == count
    except StressAsrError:
        return False


def _lines_of_cue(cue: WrittenCue, source: str) -> list[Line]:
    """Each voice begins a line of its own."""
    lines = []
    for line in lines_of(source[slice(*cue.text)], cue.text[0]):
        voices = list(_VOICE.finditer(line.text))
        starts = [voice.start() for voice in voices] + [len(line.text)]
        if not voices or _WORD.search(read_markup(line.text[: starts[0]]).text):
            lines.append(Line(line.text[: starts[0]], line.offset))
        for voice, end in zip(voices, starts[1:], strict=True):
            speaker = html.unescape(voice[1]).strip()
            lines.append(Line(line.text[voice.start() : end], line.offset + voice.start(), len(voice[0]), speaker))
    return lines


def _names_only_some_speakers(by_cue: Sequence[list[Line]]) -> bool:
    """Subtitles for the deaf name only those who cannot be seen, so a name does not hold until the next one."""
    for lines in by_cue:
        if any(_DASH.match(line.text) and line.speaker is None for line in lines):
            return True
        if any(re.search(r"[\])]\s?:", line.text[: line.words_from]) and line.start is None for line in lines):
            return True
        if any(line.text.rstrip().endswith("</v>") for line in lines):
            return True
    names = [line.speaker for lines in by_cue for line in lines if line.speaker]
    return all(name.isupper() for name in names) and any(map(_is_caption, by_cue))


def _is_caption(lines: list[Line]) -> bool:
    marked = read_markup(" ".join(line.text for line in lines), in_subtitles=True)
    return bool(marked.sounds) and not _WORD.search(marked.text)


def _ends_sentence(segment: Segment) -> bool:
    return segment.is_doubtful or bool(_SENTENCE_END.search(read_markup(segment.text, in_subtitles=True).text))


def _turns(lines: list[Line], source: str, has_small_letters: bool) -> Iterator[tuple[Segment, Line]]:
    """Each with its first line. A name, a dash or a line that may be a caption begins a turn."""
    may_be_caption = [has_small_letters and _may_be_caption(line) for line in lines]
    runs: list[list[int]] = []
    for index, line in enumerate(lines):
        if not index or line.speaker or _DASH.match(line.text) or may_be_caption[index] != may_be_caption[index - 1]:
            runs.append([])
        runs[-1].append(index)
    for run in runs:
        first = lines[run[0]]
        last = lines[run[-1]]
        offset = first.offset + first.words_from
        text = source[offset : last.offset + len(last.text)]
        if text.strip() or first.speaker:
            yield Segment(text, offset, speaker=first.speaker, is_doubtful=may_be_caption[run[0]]), first


def _may_be_caption(line: Line) -> bool:
    """Such as `PHONE RINGS`. A shout has punctuation."""
    if not line.text.rpartition(">")[2].rpartition("}")[2].isupper() and not line.text.endswith(">"):
        return False
    said = read_markup(line.text, in_subtitles=True).text
    return line.speaker is None and said.isupper() and not re.search(r"[.,?!]", said)
