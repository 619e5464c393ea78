"""What `stressasr validate` found, as text to read and as CSV."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from stressasr.corpus.utterance import Seconds
from stressasr.results.assessment import csv_text

CSV_COLUMNS = ("kind", "id", "path", "start", "end", "misfit", "count", "text")
_WORTH_A_LOOK = 0.1  # the least misfit of a recording that the text lists, unless it has a mismatch
_LISTED = 50  # of each kind, in the text
_LONGEST_TEXT = 200  # characters


class Finding(NamedTuple):
    kind: str
    id: str
    path: str
    text: str
    misfit: float | None = None  # of a recording, a share from 0 to 1; of a stretch, in seconds
    start: Seconds | None = None
    end: Seconds | None = None


@dataclass
class Findings:
    """Each list has the worst first."""

    files: list[Finding] = field(default_factory=list)  # that are missing or cannot be read
    recordings: list[Finding] = field(default_factory=list)  # all that could be aligned
    stretches: list[Finding] = field(default_factory=list)
    unknown: Counter[str] = field(default_factory=Counter)
    pronunciations: dict[str, str] = field(default_factory=dict)  # of the unknown words that could be guessed
    words: int = 0


def format_text(findings: Findings) -> str:
    doubtful = [one for one in findings.recordings if one.text or (one.misfit or 0) >= _WORTH_A_LOOK]
    share = 100 * findings.unknown.total() / max(findings.words, 1)
    sections = {
        "Files that are missing or cannot be read": [f"{one.id} ({one.path}): {one.text}" for one in findings.files],
        "Recordings that fit their transcripts worst, with the share that does not fit": [
            f"{one.misfit:4.0%}  {one.id}  {one.text}".rstrip() for one in doubtful
        ],
        "Stretches that fit worst": [
            f"{one.id}, {one.start:.2f} to {one.end:.2f} s: {one.kind.replace('_', ' ')}  {one.text[:_LONGEST_TEXT]}"
            for one in findings.stretches
        ],
        f"Words that the lexicon lacks ({share:.1f}% of all), with their counts and our guesses": [
            f"{count:5}  {word[:_LONGEST_TEXT]}  {findings.pronunciations.get(word, '(cannot be pronounced)')}"
            for word, count in findings.unknown.most_common()
        ],
    }
    lines = [f"Aligned {len(findings.recordings):,} recording(s), with {findings.words:,} words."]
    for title, items in sections.items():
        lines += ["", f"{title}: {len(items):,}", *(f"  {' '.join(item.splitlines())}" for item in items[:_LISTED])]
        if len(items) > _LISTED:
            lines.append(f"  and {len(items) - _LISTED:,} more, which `--format csv` lists")
    return "".join(f"{line.rstrip()}\n" for line in lines)


def format_csv(findings: Findings) -> str:
    rows: list[Iterable[str | float]] = [CSV_COLUMNS]
    for one in (*findings.files, *findings.recordings, *findings.stretches):
        numbers = ("" if value is None else round(value, 3) for value in (one.start, one.end, one.misfit))
        rows.append([one.kind, one.id, one.path, *numbers, "", one.text])
    rows += (["unknown_word", *[""] * 5, count, word] for word, count in findings.unknown.most_common())
    return csv_text(list(row) for row in rows)


FORMATS: dict[str, tuple[str, Callable[[Findings], str]]] = {
    "text": ("validation.txt", format_text),
    "csv": ("validation.csv", format_csv),
}
