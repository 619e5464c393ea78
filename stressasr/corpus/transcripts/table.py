"""Tables of times and texts, as ELAN, Audacity and Praat export them and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import accumulate

from stressasr.common.errors import StressAsrError
from stressasr.corpus.transcripts.plain import CLOCK, seconds_of
from stressasr.corpus.transcripts.segments import Segment, Transcript

_TIME = re.compile(rf"{CLOCK}|\d{{1,9}}(?:[.,]\d+)?(?:[eE][-+]?\d{{1,2}})?")
_PRECISE = re.compile(r"\d[.:]\d|\d,\d+;")
_NOT_ROWS = ("\\", "#")  # Audacity's frequencies, and ELAN's name of the file
_ROWS_TRIED = 20

Row = tuple[int, list[str]]  # with the number of its last line


def read_table(text: str) -> Transcript | None:
    """None unless half of the first rows have a start, an end and a text. All others must then have them too."""
    for separator in "\t;,":
        # Prose has commas and numbers too, but no times with fractions.
        if separator in text and (separator == "\t" or _PRECISE.search(text[:1000])):
            rows = _rows(text, separator)
            first = [cells for _, cells in rows[:_ROWS_TRIED]]
            if first and 2 * sum(_segment(cells) is not None for cells in first) >= len(first):
                segments = sorted(_segments(rows, text), key=lambda segment: segment.start or 0)
                return Transcript(segments, text, has_exact_times=True)
    return None


def _rows(text: str, separator: str) -> list[Row]:
    """ELAN quotes nothing, so its quotation marks are the speaker's."""
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        reader = csv.reader(io.StringIO(text), delimiter=separator, quoting=quoting, strict=True)
        try:
            rows = [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
        except csv.Error:
            continue
        return [(number, cells) for number, cells in rows if not cells[0].startswith(_NOT_ROWS)]
    return []


def _segments(rows: list[Row], source: str) -> Iterator[Segment]:
    has_header = not any(map(_time_in, rows[0][1]))
    line_starts = list(accumulate((len(line) + 1 for line in source.split("\n")), initial=0))
    previous = 0
    for number, cells in rows[has_header:]:
        if (found := _segment(cells)) is None:
            raise StressAsrError(f"line {number} lacks the start and the end that the table's other rows have")
        offset = source.rfind(found.text, line_starts[previous], line_starts[number])
        previous = number
        if found.text.strip():
            yield Segment(found.text, None if offset < 0 else offset, found.start, found.end, found.speaker)


def _time_in(cell: str) -> str | None:
    plain = unicodedata.normalize("NFKC", cell.strip()[:40])
    return plain if _TIME.fullmatch(plain) else None


def _segment(cells: list[str]) -> Segment | None:
    """Praat puts the end after the text. ELAN may give each time in several forms, and the duration too."""
    while len(cells) > 3 and not cells[-1].strip() and not _time_in(cells[-2]):
        cells = cells[:-1]
    found = list(map(_time_in, cells))
    at = 2 if [time is not None for time in found] == [True, False, False, True] else len(cells) - 1
    times = [time for index, time in enumerate(found) if time and index != at]
    times = [time for time in times if ":" in time] or times
    if len(times) < 2 or seconds_of(times[1]) < seconds_of(times[0]):
        return None
    names = [cell.strip() for cell, time in zip(cells[:at], found, strict=False) if not time and cell.strip()]
    return Segment(cells[at], None, seconds_of(times[0]), seconds_of(times[1]), names[-1] if names else None)
