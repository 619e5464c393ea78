"""Plain text, with or without speakers' labels and time stamps."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.corpus.utterance import Seconds
from stressasr.results.cues import seconds_of

CLOCK = r"(?:\d{1,2}:)?\d{1,3}:[0-5]\d(?:[.,]\d{1,3})?"
_STAMP = rf"(?P<open>[\[(#])?(?P<start>{CLOCK})(?: ?(?:-->|[-–]) ?(?P<end>{CLOCK}))?(?:-\d)?(?(open)[\])#])"
_NAME = r"[^\W\d_][\w.'’-]{0,24}(?: [\w.'’#-]{1,24}){0,2}"
_STYLE = r"<(?:[ibu]|font [^<>]{0,80})>|\{\\[^{}]{0,80}\}"
_MANNER = r"(?: ?[\[(][^\W\d_][^\[\]()\n]{0,40}[\])]){1,2}"  # as in `MAN [ON RADIO]:` and `Ann (laughing):`
_LEADING_STAMP = re.compile(rf"[ \t]*{_STAMP}(?:[ \t]*[-–:|](?=\s|$))?(?=\s|$)")
_LABEL = re.compile(
    rf"[ \t]*(?:{_STYLE}){{0,3}}(?:>>[ \t]*|[-–] ?)?\*{{0,2}}(?P<name>{_NAME})\*{{0,2}}"
    rf"(?:[ \t]+{_STAMP}|{_MANNER})?[ \t]?:\*{{0,2}}(?=\s|$|<|[A-Z][a-z' ])"
)
_TAGGED_LABEL = re.compile(r"[ \t]*[\[<(](?P<name>(?i:speaker|spk|s)[ _]?\d{1,3})[\]>)]:?")
_HEADING = re.compile(rf"[ \t]*(?P<name>{_NAME}?)[ \t]+(?:[-–|] )?{_STAMP}[ \t]*:?[ \t]*$")
_ROLE = re.compile(r"(?i:speaker|spk|interview(?:er|ee)|respondent|participant|moderator)(?:[ _]?\w{1,3})?")
_SAMPLE_RANGE = re.compile(r"0 \d{4,9} (?=[^\d\n][^\n]*\s*\Z)")  # TIMIT's
_LABELLED_SHARE = 0.25  # of the lines; fewer that begin with a name and a colon are prose


@dataclass
class Line:
    """What stands before a line's words."""

    text: str
    offset: int
    words_from: int = 0
    speaker: str | None = None
    start: Seconds | None = None
    end: Seconds | None = None


def read_plain(text: str) -> Transcript:
    if prefix := _SAMPLE_RANGE.match(text):
        return Transcript([Segment(text[prefix.end() :], prefix.end())], text)
    lines = lines_of(text)
    _read_stamps(lines)
    read_labels(lines)
    return Transcript(_with_ends(list(_turns(lines, text))), text)


def lines_of(text: str, offset: int = 0) -> list[Line]:
    """Those that are not blank."""
    parts = text.split("\n")
    offsets = accumulate((len(part) + 1 for part in parts), initial=offset)
    return [Line(part, at) for part, at in zip(parts, offsets, strict=False) if part.strip()]


def read_labels(lines: list[Line]) -> None:
    """A name and a colon also begin sentences of prose, so one such line alone must look like nothing else."""
    labels = [(line, label) for line in lines if (label := _label_of(line))]
    for line, label in labels:
        if line.speaker == label["name"]:  # a voice's name may be shown too
            line.words_from = label.end()
    found = [(line, label) for line, label in labels if line.speaker is None]
    is_dialogue = len(found) > 1 and len(found) >= _LABELLED_SHARE * len(lines)
    has_small_letters = any(not line.text.isupper() for line in lines)
    names = [label["name"] for _, label in found]
    repeated = {name for name, following in zip(sorted(names), sorted(names)[1:], strict=False) if name == following}
    for line, label in found:
        name = label["name"]
        stamp = label.groupdict().get("start")
        is_plain = stamp or line.start is not None or _ROLE.fullmatch(name) or label.re is _TAGGED_LABEL
        if is_plain or is_dialogue or name in repeated or (name.isupper() and has_small_letters):
            line.speaker = name
            line.words_from = label.end()
            _take_times(line, label if stamp else _LEADING_STAMP.match(line.text, label.end()), only_if_marked=True)


def _turns(lines: list[Line], source: str) -> Iterator[Segment]:
    """A line with no label or time goes on from the one before."""
    firsts = [index for index, line in enumerate(lines) if not index or line.speaker or line.start is not None]
    speaker = None
    start = end = None
    for first, following in zip(firsts, [*firsts[1:], len(lines)], strict=False):
        line = lines[first]
        last = lines[following - 1]
        speaker = line.speaker or speaker
        if line.start is not None:
            start = line.start
            end = line.end
        offset = line.offset + line.words_from
        text = source[offset : last.offset + len(last.text)]
        if text.strip():
            yield Segment(text, offset, start, end, speaker)
            start = end = None


def _label_of(line: Line) -> re.Match[str] | None:
    label = _TAGGED_LABEL.match(line.text, line.words_from) or _LABEL.match(line.text, line.words_from)
    return label if label and _is_name(label["name"]) else None


def _is_name(name: str) -> bool:
    """`He said` is none."""
    words = name.split()
    return len(words) == 1 or bool(_ROLE.fullmatch(name)) or not (words[0][0].islower() or words[-1][0].islower())


def _read_stamps(lines: list[Line]) -> None:
    """A time that begins a sentence may be said, so a bare one counts only in a rising series."""
    stamps = [(line, stamp) for line in lines if (stamp := _LEADING_STAMP.match(line.text))]
    times = [seconds_of(stamp["start"]) for _, stamp in stamps]
    is_series = len(times) > 1 and times == sorted(times) and len(times) >= _LABELLED_SHARE * len(lines)
    for line, stamp in stamps:
        stands_alone = len(lines) > 1 and not line.text[stamp.end() :].strip()
        _take_times(line, stamp, only_if_marked=not (is_series or stands_alone))
    for line in lines[:-1]:
        heading = _HEADING.match(line.text)
        is_set_off = heading and (heading["open"] or re.search(r"\s\s|\t", line.text.strip()))
        if heading and _is_name(heading["name"]) and (is_set_off or _ROLE.fullmatch(heading["name"])):
            line.speaker = heading["name"]
            _take_times(line, heading, only_if_marked=False)


def _take_times(line: Line, stamp: re.Match[str] | None, *, only_if_marked: bool) -> None:
    if stamp is None:
        return
    is_marked = stamp["open"] or stamp["start"].count(":") > 1 or "-->" in stamp[0] or stamp.re is _LABEL
    if is_marked or not only_if_marked:
        line.words_from = stamp.end()
        line.start = seconds_of(stamp["start"])
        line.end = seconds_of(stamp["end"]) if stamp["end"] else None


def _with_ends(segments: list[Segment]) -> list[Segment]:
    """One that has only a start lasts until the next."""
    found = []
    next_start = None
    for segment in reversed(segments):
        has_room = next_start is not None and next_start >= (segment.start or 0)
        found.append(replace(segment, end=next_start) if segment.end is None and has_room else segment)
        next_start = next_start if segment.start is None else segment.start
    return found[::-1]
