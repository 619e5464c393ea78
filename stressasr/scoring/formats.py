"""References and hypotheses as files have them: Kaldi's table, sclite's trn, STM and CTM, or a corpus."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stressasr.common.errors import InputError, raise_problems
from stressasr.common.text import numbered_lines, read_text
from stressasr.corpus.folders import read_table
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.listings import parse_trn_line
from stressasr.corpus.transcripts.lookup import is_corpus, transcripts_by_id
from stressasr.corpus.utterance import Seconds
from stressasr.results.formats import one_field

_TIME = r"\d+(?:\.\d*)?|\.\d+"
_STM_LINE = re.compile(rf"(\S+)\s+(\S+)\s+\S+\s+({_TIME})\s+({_TIME})(?:\s+<[^>]*>)?(?:\s+(.*))?")
_CTM_LINE = re.compile(rf"(\S+)\s+(\S+)\s+({_TIME})\s+({_TIME})\s+(\S+)(?:\s+\S+)*")
_CHANNEL_LETTERS = {"A": "1", "B": "2"}
_FORMS = {
    ".stm": "`file channel speaker start end words`",
    ".ctm": "`file channel start duration word`",
    ".trn": "`words (id)`",
}

Lines = Sequence[tuple[int, str]]


class Segment(NamedTuple):
    channel: str
    start: Seconds
    end: Seconds
    text: str
    speaker: str | None = None


class Transcription(NamedTuple):
    segments: dict[str, list[Segment]]  # by id, in order of time
    is_timed: bool = False  # if not, each id has one segment
    has_markup: bool = False  # sclite's: `(optional)` and `{ this / that }`


def read_transcription(path: Path) -> Transcription:
    if is_corpus(path):
        return _untimed(transcripts_by_id(path))
    lines = [(number, line) for number, line in numbered_lines(read_text(path)) if not line.startswith(";;")]
    kind = _kind_of(path, lines)
    if kind not in _FORMS:
        return _untimed(read_table(path))
    raise_problems(path, [(number, f"expected {_FORMS[kind]}") for number, line in lines if not _fits(kind, line)])
    if kind == ".trn":
        return _untimed(_read_trn(path, lines))._replace(has_markup=True)
    segments = defaultdict(list)
    for match in filter(None, ((_STM_LINE if kind == ".stm" else _CTM_LINE).fullmatch(line) for _, line in lines)):
        name, channel, start, time, text = match.groups("")
        end = float(time) if kind == ".stm" else float(start) + float(time)
        speaker = match[0].split()[2] if kind == ".stm" else None
        segments[name].append(Segment(_CHANNEL_LETTERS.get(channel.upper(), channel), float(start), end, text, speaker))
    in_order = {name: sorted(own, key=lambda segment: segment.start) for name, own in segments.items()}
    return Transcription(in_order, is_timed=True, has_markup=kind == ".stm")


def listed_speakers(path: Path) -> dict[str, str]:
    """By id: a corpus's own, or those of an `utt2spk` beside the file."""
    table = (path if path.is_dir() else path.parent) / "utt2spk"
    if table.is_file():
        return read_table(table)
    utterances = find_utterances([path], allow_pipes=True) if is_corpus(path) else ()
    return {one_field(utterance.id): utterance.speaker for utterance in utterances if utterance.speaker}


def _kind_of(path: Path, lines: Lines) -> str:
    """By the name, or else by a form that every line has."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix or f".{path.name.lower()}"
    if suffix in _FORMS:
        return suffix
    if not lines:
        return ""
    if all(_fits(".trn", line) for _, line in lines):
        return ".trn"
    # Whole numbers there may be spoken digits.
    if all(_fits(".stm", line) and "." in line.split()[4] for _, line in lines):
        return ".stm"
    if all(_fits(".ctm", line) and "." in line.split()[3] and len(line.split()) <= 6 for _, line in lines):
        return ".ctm"
    return ""


def _fits(kind: str, line: str) -> bool:
    if kind == ".trn":
        return parse_trn_line(line) is not None
    return bool((_STM_LINE if kind == ".stm" else _CTM_LINE).fullmatch(line))


def _read_trn(path: Path, lines: Lines) -> dict[str, str]:
    texts: dict[str, str] = {}
    for number, line in lines:
        name, text = parse_trn_line(line) or ("", "")
        if texts.setdefault(one_field(name), text) != text:
            raise InputError(f"{path}:{number}: the id {name} comes twice; give each line its own")
    return texts


def _untimed(texts: dict[str, str]) -> Transcription:
    return Transcription({name: [Segment("", 0.0, 0.0, text)] for name, text in texts.items()})
