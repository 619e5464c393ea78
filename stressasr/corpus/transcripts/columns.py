"""Which column of a table of times holds what: by its header, and from the cells only where that does not say."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from stressasr.common.errors import InputError
from stressasr.corpus.transcripts.plain import CLOCK
from stressasr.corpus.utterance import Seconds
from stressasr.results.cues import seconds_of

Cells = Sequence[str]

_TIME = re.compile(rf"(?P<time>{CLOCK}|\d{{1,15}}(?:[.,]\d{{1,20}})?(?:[eE][-+]?\d{{1,2}})?) ?(?P<unit>ms|s|sec)?")
_MILLISECONDS = re.compile(r"(?<![.:\w])(?:ms|msecs?|millis|milliseconds?)$")
# What may stand beside a column's name.
_QUALIFIER = re.compile(
    r"\b(?:times?|timestamp|timecode|stamp|in|at|of|segment|hh|mm|ss?|secs?|seconds?|m(?:s|sec|illi)\w*)\b"
)
# Each role's names, by preference.
_NAMES = {
    "start": "start|starts|begin|beginning|onset|tmin|xmin|from|t0|anfang|beginn|debut|inicio|alku",
    "end": "end|ends|stop|finish|tmax|xmax|to|out|offset|ende|einde?|fin|loppu",
    "duration": "duration|dur|length|dauer|duur|duree|duracion|kesto",
    "text": "text|transcript|transcription|sentence|utterance|words?|speech|dialogue|content|caption|subtitle|"
    "annotation|token|tekst|texte|texto|teksti|label|value",
    "speaker": "speaker|speaker (?:name|label|id)|spk|spk id|participant|talker|who|character|sprecher|spreker|"
    "locuteur|hablante|puhuja|tier|name|role",
}
_NOT_SPEECH = re.compile(
    r"|unnamed \d+|index|ids?|no|n|nr|row|line|number|.* id|conf|confidence|score|prob\w*|channel|lang\w*|file.*|path|"
    r"audio|recording|notes?|comments?|translation"
)


@dataclass
class Columns:
    """Each counts from 0."""

    start: int
    end: int  # or the duration
    texts: list[int]  # several where each tier has its own
    speaker: int | None = None
    has_duration: bool = False
    units: dict[int, Seconds] = field(default_factory=dict)  # of the columns that are not in seconds

    def times_of(self, cells: Cells) -> tuple[Seconds, Seconds] | None:
        start, end = (time_in(_cell(cells, column), self.units.get(column, 1.0)) for column in (self.start, self.end))
        if start is None or end is None:
            return None
        return start, start + end if self.has_duration else end


def time_in(cell: str, unit: Seconds = 1.0) -> Seconds | None:
    found = _TIME.fullmatch(unicodedata.normalize("NFKC", cell.strip()[:60]))
    if found is None:
        return None
    if found["unit"] or ":" in found["time"]:
        unit = 0.001 if found["unit"] == "ms" else 1.0
    return round(seconds_of(found["time"]) * unit, 9)


def names_times(cells: Cells) -> bool:
    """Whether the row is a header that names a start, and an end or a duration."""
    roles = _roles(cells)
    return "start" in roles and ("end" in roles or "duration" in roles)


def columns_of(header: Cells, rows: Sequence[Cells], wanted: Collection[str] = ()) -> Columns | None:
    """None unless there are two columns of times. `header` may be empty, and `wanted` names columns of text."""
    roles = _roles(header)
    if "offset" in map(_bare, header) and "start" not in roles and "duration" in roles:
        roles["start"] = roles.pop("end")
    width = max(map(len, [header, *rows]))
    ignored = [column for column, name in enumerate(header) if column not in roles.values() and _is_ignored(name)]
    free = [column for column in range(width) if column not in roles.values() and column not in ignored]
    numeric = [column for column in free if _holds_times(rows, column)]
    has_duration = "duration" in roles and "end" not in roles
    start = roles.get("start")
    end = roles.get("duration" if has_duration else "end")
    if start is None or end is None:
        if (pair := _guessed_times(rows, numeric, start, end)) is None:
            return None
        start, end = pair
    units = {column: 0.001 for column, name in enumerate(header) if _MILLISECONDS.search(_spaced(name))}
    worded = [column for column in free if column not in numeric and any(_cell(row, column).strip() for row in rows)]
    texts = [column for column, name in enumerate(header) if name.strip() in wanted]
    if not texts and "text" in roles:
        texts = [roles["text"]]
    if not texts and _bare(_cell(header, start)) == "begin" and " - " in _cell(header, start):
        texts = [column for column in free if not _roles([_cell(header, column)])]  # ELAN gives each tier a column
    elif not texts and len(worded) > 1 and "start" in roles:
        names = ", ".join(f"`{_cell(header, column)[:40]}`" for column in worded[:10])
        raise InputError(f"the header names no column `text`; rename one of {names}, or give it with --tier")
    if not texts:
        others = [column for column in free if column not in (start, end)]
        texts = _guessed_text(rows, worded, others, start)
    if not texts:
        return None
    speaker = roles.get("speaker")
    if speaker is None and "start" not in roles:
        speaker = _guessed_speaker(worded, texts[0])
    return Columns(start, end, texts, None if speaker in texts else speaker, has_duration, units)


def _cell(cells: Cells, column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _spaced(name: str) -> str:
    """`startTime_(ms)` is `start time ms`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100])
    unaccented = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode() or words
    return " ".join(re.sub(r"[^\w.:]|_", " ", unaccented.lower()).split())


def _bare(name: str) -> str:
    words = re.sub(r"[.:]", " ", _spaced(name))
    words = re.sub(r"^(start|end|begin|stop)(?=time|ms|sec)", r"\1 ", words)
    return " ".join(_QUALIFIER.sub("", words).split()) or {"in": "start", "time in": "start"}.get(words, words)


def _roles(header: Cells) -> dict[str, int]:
    names = [_bare(name) for name in header[:200]]
    roles = {}
    for role, patterns in _NAMES.items():
        ranked = (column for one in re.split(r"\|(?![^(]*\))", patterns) for column in _matching(one, names))
        if (column := next(ranked, None)) is not None:
            roles[role] = column
    return roles


def _matching(pattern: str, names: Sequence[str]) -> list[int]:
    return [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]


def _is_ignored(name: str) -> bool:
    return bool(_NOT_SPEECH.fullmatch(_bare(name)))


def _holds_times(rows: Sequence[Cells], column: int) -> bool:
    return 2 * sum(time_in(_cell(row, column)) is not None for row in rows) >= max(len(rows), 1)


def _guessed_times(
    rows: Sequence[Cells], numeric: list[int], start: int | None, end: int | None
) -> tuple[int, int] | None:
    """The first two that are in order. Clocks and fractions go before whole numbers, which may be an index."""
    known = [column for column in (start, end) if column is not None]
    pairs = combinations(sorted([*numeric[:20], *known]), 2)
    ordered = [
        (first, last)
        for first, last in pairs
        if start in (None, first) and end in (None, last) and _are_in_order(rows, first, last)
    ]
    return max(ordered, key=lambda pair: sum(_time_likeness(rows, column) for column in pair), default=None)


def _are_in_order(rows: Sequence[Cells], first: int, last: int) -> bool:
    pairs = ((time_in(_cell(row, first)), time_in(_cell(row, last))) for row in rows)
    return 2 * sum(start is not None and end is not None and start <= end for start, end in pairs) >= len(rows)


def _time_likeness(rows: Sequence[Cells], column: int) -> int:
    cells = [_cell(row, column).strip() for row in rows]
    if any(":" in cell for cell in cells):
        return 3
    if not all(cell.isdecimal() for cell in cells):
        return 2
    is_index = cells in ([str(number + first) for number in range(len(cells))] for first in (0, 1))
    return 0 if is_index or len(set(cells)) < len(cells) else 1


def _guessed_text(rows: Sequence[Cells], worded: list[int], others: list[int], start: int) -> list[int]:
    """The one with the most words, after the start if there is any. If only numbers are said, it is the last."""

    def wordiness(column: int) -> tuple[int, int, int]:
        cells = [_cell(row, column) for row in rows]
        return sum(len(cell.split()) for cell in cells), len(set(cells)), column

    filled = [column for column in others if column > start and wordiness(column)[0]]
    candidates = [column for column in worded if column > start] or filled[-1:] or worded
    return [max(candidates, key=wordiness)] if candidates else []


def _guessed_speaker(worded: list[int], text: int) -> int | None:
    """The last name before the text, or else the first after it."""
    before = [column for column in worded if column < text]
    after = [column for column in worded if column > text]
    return next(iter(before[-1:] + after), None)
