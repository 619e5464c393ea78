"""Tables of times and texts, as ELAN, Audacity, Praat and pandas export them and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import accumulate, islice
from typing import NamedTuple

from stressasr.common.errors import InputError
from stressasr.corpus.transcripts.columns import Cells, Columns, columns_of, names_times, time_in
from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.corpus.transcripts.tiers import from_tiers
from stressasr.results.types import Interval, Tier

_SEPARATORS = "\t;,|"
_STATED_SEPARATOR = re.compile(r'\s*"?sep=(.)"?[\t;,]*\n', re.IGNORECASE)  # for Excel
_PRECISE = re.compile(r"\d[.:]\d|\d,\d+\"?[;|\"]")
_RULE = re.compile(r"[-:=\s]*")  # under a header, or an empty row
_ROWS_TRIED = 20
_HEAD = 1 << 16  # characters in which they are looked for


class _Row(NamedTuple):
    line: int  # its last
    cells: list[str]


def read_table(text: str, wanted: Collection[str] = ()) -> Transcript | None:
    """None unless a header names a start and an end, or half of the first rows have them.

    `wanted` names the columns to read.
    """
    stated = _STATED_SEPARATOR.match(text)
    separators = [stated[1]] if stated and stated[1] not in '"\r' else [one for one in _SEPARATORS if one in text]
    heads = {separator: list(islice(_rows(text[:_HEAD], separator), _ROWS_TRIED)) for separator in separators}
    # A header settles the separator. Prose has commas and numbers too, but no times with fractions.
    named = [separator for separator, head in heads.items() if any(names_times(row.cells) for row in head)]
    unnamed = [one for one in separators if one == "\t" or stated or _PRECISE.search(text[:1000])]
    for separator in named or unnamed:
        head = heads[separator]
        first = _first_data_row(head)
        header = head[first - 1].cells if first and _may_be_header(head[first - 1].cells) else []
        tried = [_fitted(row.cells, separator, len(header), None) for row in head[first:]]
        is_table = bool(named) or 2 * len(tried) >= len(head) - bool(stated) - 1
        if tried and is_table and (columns := columns_of(header, tried, wanted)):
            rows = list(_rows(text, separator))[first:]
            return _transcript(header, rows, columns, separator, text, wanted)
    if any(_first_data_row(heads[separator]) == 1 for separator in named):
        raise InputError("the table has a header with times, but no rows with a text")
    return None


def _rows(text: str, separator: str) -> Iterator[_Row]:
    """ELAN quotes nothing, so its quotation marks are the speaker's."""
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        reader = csv.reader(io.StringIO(text), delimiter=separator, quoting=quoting, strict=True)
        try:
            rows = [_Row(reader.line_num, cells) for cells in reader if not _RULE.fullmatch("".join(cells))]
        except csv.Error:
            continue
        return (row for row in rows if not _is_remark(row.cells))
    return iter(())


def _is_remark(cells: Cells) -> bool:
    """Audacity's frequencies, or ELAN's name of the file. A spreadsheet's `#VALUE!` has times beside it."""
    if cells[0].startswith("#"):
        return not names_times(cells) and all(time_in(cell) is None for cell in cells)
    return cells[0].startswith("\\")


def _first_data_row(head: list[_Row]) -> int:
    """A title and a header may come before it."""
    for index, row in enumerate(head):
        if names_times(row.cells):
            return index + 1
    for index, row in enumerate(head):
        times = sum(time_in(cell) is not None for cell in row.cells)
        if times > 1 or (times and len(row.cells) > 2 and sum(bool(cell.strip()) for cell in row.cells) > 1):
            return index
    return len(head)


def _may_be_header(cells: Cells) -> bool:
    """A title fills only a cell or two."""
    return names_times(cells) or sum(bool(cell.strip()) for cell in cells) > 2


def _fitted(cells: list[str], separator: str, width: int, text_column: int | None) -> list[str]:
    """A text with commas that nobody quoted is one cell."""
    while len(cells) > max(width, 3) and not cells[-1].strip():
        cells = cells[:-1]
    if separator == "\t":
        return cells
    if width and text_column is not None and len(cells) > width:
        end = text_column + len(cells) - width + 1
        return [*cells[:text_column], separator.join(cells[text_column:end]), *cells[end:]]
    if (width and len(cells) <= width) or (len(cells) > 1 and cells[1].startswith(" ")):
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        if cell.startswith(" ") and time_in(joined[-1]) is None:
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined


def _transcript(
    header: Cells, rows: list[_Row], columns: Columns, separator: str, source: str, wanted: Collection[str]
) -> Transcript:
    line_starts = list(accumulate((len(line) + 1 for line in source.split("\n")), initial=0))
    by_column: dict[int, list[Segment]] = {column: [] for column in columns.texts}
    last_column = max(*columns.texts, columns.speaker or 0)
    previous = 0
    for line, given in rows:
        cells = _fitted(given, separator, len(header), columns.texts[0])
        cells = cells + [""] * (last_column + 1 - len(cells))
        times = columns.times_of(cells)
        if times is None and not names_times(cells):  # tables that were joined repeat their header
            raise InputError(f"line {line} lacks the start and the end that the table's other rows have")
        if times is not None and times[1] < times[0]:
            raise InputError(f"line {line} ends before it starts; correct its times")
        speaker = None if columns.speaker is None else cells[columns.speaker].strip() or None
        for column in columns.texts:
            if times is not None and cells[column].strip():
                offset = source.rfind(cells[column], line_starts[previous], line_starts[line])
                by_column[column].append(Segment(cells[column], None if offset < 0 else offset, *times, speaker))
        previous = line
    if len(by_column) > 1:
        tiers = [Tier(header[column].strip(), list(map(_interval, own))) for column, own in by_column.items()]
        return from_tiers(tiers, "", wanted)
    segments = sorted(by_column[columns.texts[0]], key=lambda segment: segment.start or 0)
    return Transcript(segments, source, has_exact_times=True)


def _interval(segment: Segment) -> Interval:
    return Interval(segment.start or 0, segment.end or 0, segment.text)
