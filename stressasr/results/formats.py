"""Results as text, and the names of their files."""

import json
import re
from collections.abc import Callable

from stressasr.common.files import digest
from stressasr.results.assessment import CSV_COLUMNS, csv_text, format_csv, summary, verdict
from stressasr.results.eaf import format_eaf
from stressasr.results.paragraphs import format_txt
from stressasr.results.subtitles import format_srt, format_vtt
from stressasr.results.textgrid import format_mfa, format_textgrid
from stressasr.results.types import Result, Word

GRID_SUFFIX = ".TextGrid"
SHARDS_FOLDER = ".shards"  # in an output folder of `decode`
_STRESS_MARKS = ("", "ˈ", "ˌ")
_LONGEST_NAME = 200  # bytes


def one_field(name: str) -> str:
    """An id for the formats that split on spaces."""
    return re.sub(r"\s", "_", name)


def file_name(name: str, suffix: str) -> str:
    """An id as a file's name that stays in its folder. One that had to change gets a hash, to keep it distinct."""
    safe = re.sub(r"^\.|[/\\\x00-\x1f]", "_", name).encode()[:_LONGEST_NAME].decode(errors="ignore")
    return f"{name}{suffix}" if safe == name and name else f"{safe}-{digest(name)[:8]}{suffix}"


def format_text(result: Result) -> str:
    return f"{one_field(result.id)} {result.text}".rstrip() + "\n"


def format_json(result: Result) -> str:
    return json_line(result.to_dict())


def json_line(fields: object) -> str:
    line = json.dumps(fields, ensure_ascii=False)
    return re.sub("[\x85\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", line) + "\n"


def format_ctm(result: Result) -> str:
    """Channels count from 1, and each one's words stand together, as sclite wants them."""
    words = sorted(result.words, key=lambda word: word.channel or 0)
    return "".join(ctm_line(result.id, str((word.channel or 0) + 1), word) for word in words)


def ctm_line(name: str, channel: str, word: Word, offset: float = 0.0) -> str:
    times = f"{offset + word.start:.2f} {word.end - word.start:.2f}"
    return f"{one_field(name)} {channel} {times} {word.word} {word.confidence:.2f}\n"


def format_table(result: Result) -> str:
    width = max((len(word.word) for word in result.words), default=0)
    names_speakers = result.names_speakers
    rows = []
    for word in result.words:
        speaker = f"{word.speaker}: " if names_speakers and word.speaker is not None else ""
        times = f"{word.start:7.2f} {word.end:7.2f}"
        score = "" if word.score is None else f"   score {verdict(word)}"
        rows.append(f"{times}  {word.confidence:.2f}  {speaker}{word.word:{width}}  {_syllables(word)}{score}")
    return "\n".join([f"{result.id}: {result.text}", *rows, *([summary(result)] if result.scores else []), ""])


def _syllables(word: Word) -> str:
    said = [_STRESS_MARKS[s.stress] + " ".join(phone.phone for phone in s.phones) for s in word.syllables]
    misplaced = word.heard is not None and word.expected and word.heard not in word.expected
    return " . ".join(said) + (
        f"   stress heard in {said[word.heard or 0]} (wrong: {word.wrong:.2f})" if misplaced else ""
    )


# Each format's function, and its file in an output folder. A suffix stands for a file for each utterance.
FORMATS: dict[str, tuple[Callable[[Result], str], str]] = {
    "text": (format_text, "text"),
    "txt": (format_txt, ".txt"),
    "json": (format_json, "results.jsonl"),
    "ctm": (format_ctm, "ctm"),
    "table": (format_table, "table.txt"),
    "textgrid": (format_textgrid, GRID_SUFFIX),
    "mfa": (format_mfa, GRID_SUFFIX),
    "srt": (format_srt, ".srt"),
    "vtt": (format_vtt, ".vtt"),
    "eaf": (format_eaf, ".eaf"),
    "csv": (format_csv, "scores.csv"),
}
HEADERS = {"csv": csv_text([CSV_COLUMNS])}
WITH_OMITTED_WORDS = ("json", "table", "csv")  # the others place words in time, and those have none
