"""An assessment as text: its faults in brief, its summary, and a CSV with a row for each word."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from stressasr.results.types import Phone, Result, Word

CSV_COLUMNS = ("id", "speaker", "word", "start", "end", "score", "error", "phones", "phone_scores", "faults")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def phone_fault(phone: Phone) -> str:
    """Such as `IH>IY` for another phone, `D>` for none, and `G+AH` for an added vowel; empty if it has none."""
    if phone.said is None and phone.added is None:
        return ""
    return phone.phone + ("" if phone.said is None else f">{phone.said}") + (f"+{phone.added}" if phone.added else "")


def verdict(word: Word) -> str:
    """Its score, and its error with the faults of its phones."""
    faults = filter(None, map(phone_fault, word.phones)) if word.end > word.start else ()
    details = [word.error, word.said and f"as {word.said}", *faults]
    return " ".join([f"{word.score:.0f}", *filter(None, details)])


def summary(result: Result) -> str:
    scores = asdict(result.scores) if result.scores else {}
    return ", ".join(f"{name} {score:.0f}" for name, score in scores.items())


def format_csv(result: Result) -> str:
    """Without the header."""
    return csv_text(
        [
            result.id,
            word.speaker or "",
            word.word,
            round(word.start, 3),
            round(word.end, 3),
            round(word.score or 0, 1),
            word.error or "",
            " ".join(phone.phone for phone in word.phones),
            " ".join(f"{phone.score or 0:.0f}" for phone in word.phones),
            " ".join(filter(None, map(phone_fault, word.phones))),
        ]
        for word in result.words
    )


def csv_text(rows: Iterable[Sequence[str | float]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    for row in rows:
        cells = (f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell for cell in row)
        csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
