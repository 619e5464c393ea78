"""The cues of a SubRip or WebVTT file, each with its place in the text.

The libraries for these formats give no places, which retiming needs, and they drop a cue with an unusual identifier.
"""

import re
from typing import NamedTuple

from stressasr.common.errors import InputError, StressAsrError

Span = tuple[int, int]

_SPACE = r"[^\S\n]*"
_CLOCK = r"(?:\d{1,4}:)?\d{1,3}:\d\d(?:[.,:]\d{1,9})?"
_ARROW = r"[-–—][- ]{0,3}>"
_TIMES = re.compile(rf"{_SPACE}(?P<start>{_CLOCK}){_SPACE}{_ARROW}{_SPACE}(?P<end>{_CLOCK})(?!\S)")
_ANY_TIMES = re.compile(
    rf"^{_SPACE}(?:-?\d+:\d[\d:.,]*{_SPACE}{_ARROW}|\S{{1,20}} {_ARROW} \d+:\d\d:\d).*", re.MULTILINE
)
_NOT_A_CUE = re.compile(r"\n\n(?:NOTE|STYLE|REGION)(?!\S)")


class WrittenCue(NamedTuple):
    start: float
    end: float
    times: Span  # from the first digit of its start to the last of its end
    text: Span  # without the blank space around it


def parse_cues(source: str, *, is_vtt: bool) -> list[WrittenCue]:
    """In the order of the file."""
    headings = list(_ANY_TIMES.finditer(source))
    before_first = source[: headings[0].start()].split() if headings else []
    is_numbered = bool(before_first) and before_first[-1].isdecimal()
    cues = []
    for heading, following in zip(headings, [*headings[1:], None], strict=False):
        times = _TIMES.match(source, heading.start())
        if times is None:
            raise _error(source, heading, "a cue's times cannot be read; write them as 00:00:01.000 --> 00:00:03.500")
        start = _seconds(times["start"])
        end = _seconds(times["end"])
        if end < start:
            raise _error(source, heading, "the cue ends before it starts; correct its times")
        body = source[heading.end() : following.start() if following else len(source)]
        if following:
            body = _without_identifier(body, is_numbered)
        if is_vtt:
            body = _NOT_A_CUE.split(body, maxsplit=1)[0]
        text = body.strip()
        first = heading.end() + body.index(text)
        cues.append(WrittenCue(start, end, (times.start("start"), times.end("end")), (first, first + len(text))))
    return cues


def format_times(start: float, end: float, *, is_vtt: bool) -> str:
    times = f"{format_clock(start)} --> {format_clock(end)}"
    return times if is_vtt else times.replace(".", ",")


def format_clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def seconds_of(clock: str) -> float:
    parts = clock.replace(",", ".").split(":")
    return sum(float(part) * 60**power for power, part in enumerate(reversed(parts)))


def _seconds(clock: str) -> float:
    """Some programs put a colon before the milliseconds."""
    if clock.count(":") == 3:
        clock = ".".join(clock.rsplit(":", 1))
    return seconds_of(clock)


def _without_identifier(body: str, is_numbered: bool) -> str:
    """`body` is all that stands between two lines of times. Its last line may name the next cue."""
    rest, _, last_line = body.rstrip().rpartition("\n")
    touches_next = body[len(body.rstrip()) :].count("\n") == 1
    follows_blank_line = "\n" in rest and not rest.rpartition("\n")[2].strip()
    is_number = last_line.strip().isdecimal()
    if (is_number and is_numbered) or (touches_next and follows_blank_line):
        return rest
    return body


def _error(source: str, heading: re.Match[str], problem: str) -> StressAsrError:
    line = source.count("\n", 0, heading.start()) + 1
    return InputError(f"line {line}: {problem}")
