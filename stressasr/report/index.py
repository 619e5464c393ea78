"""A table of recordings, with a row for each."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from stressasr.lexicon.language import Language
from stressasr.report.controls import is_doubtful
from stressasr.report.feedback import respelt
from stressasr.results.types import INSERTED, Result

_HEADINGS = ("Recording", "Text", "Words checked", "Stress to mend", "Words not heard", "Total")
_LONGEST_TEXT = 80  # characters


class Row(NamedTuple):
    name: str
    link: str | None  # None for a recording that failed
    cells: Sequence[str]


def row_of(result: Result, link: str, language: Language) -> Row:
    text = " ".join(token.text for token in result.tokens() if token.words[0].error != INSERTED)
    shown = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
    right = (respelt(word, (word.expected or [0])[0], language) for word in filter(is_doubtful, result.words))
    checked = sum(bool(word.checked) for word in result.words)
    missing = sum(len(found.text.split()) for found in result.mismatches)
    total = f"{result.scores.total:.0f}" if result.scores else ""
    return Row(result.id, link, [shown, str(checked), ", ".join(dict.fromkeys(right)), str(missing), total])


def failed_row(name: str, cause: str) -> Row:
    return Row(name, None, [f"Failed: {cause}", "", "", "", ""])


def table(rows: Sequence[Row]) -> Iterator[str]:
    cells = []
    for row in rows:
        name = escape(row.name) if row.link is None else f'<a href="{escape(row.link)}">{escape(row.name)}</a>'
        cells.append([name, *map(escape, row.cells)])
    yield "<h3>Recordings</h3>"
    yield from html_table("index", _HEADINGS, cells)


def html_table(kind: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Its cells are HTML. On a narrow screen it scrolls by itself."""
    yield f'<div class="scroll"><table class="{kind}"><thead><tr>'
    yield "".join(f"<th>{heading}</th>" for heading in headings) + "</tr></thead><tbody>"
    yield from ("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    yield "</tbody></table></div>"
