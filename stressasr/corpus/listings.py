"""Corpora that list their utterances in one file: Common Voice, LJSpeech, Festival and CMU Sphinx."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from unicodedata import normalize

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.text import read_text
from stressasr.corpus.folders import AUDIO_SUFFIXES, walk_folder
from stressasr.corpus.utterance import Utterance, find_listed

Lines = list[tuple[int, str]]

_SEPARATORS = "\t;,|"  # spreadsheets save a listing with any of these
_FESTIVALS_NAME = "txt.done.data"
_FESTIVALS_LINE = re.compile(r'\s*\(\s*(?P<name>[^\s"]+)\s*"(?P<text>.*)"\s*\)\s*')
_LISTINGS_OF_A_FOLDER = ("metadata.csv", f"etc/{_FESTIVALS_NAME}", _FESTIVALS_NAME)
_TITLE_LINES = 10  # may stand above the header


def is_listing(path: Path) -> bool:
    """By its name alone, as for an INPUT, which cannot be plain text."""
    return _suffix_of(path) in _READERS or _is_festivals(path)


def holds_listing(path: Path) -> bool:
    """By its content too, for where a table or plain text of such a name may stand in its place."""
    if not is_listing(path) or not path.is_file():
        return False
    if _is_festivals(path):
        return True
    lines = _lines_of(path)
    if _suffix_of(path) == ".transcription":
        return (path.absolute().parent.parent / "wav").is_dir()
    return _find_header(lines) is not None or (_suffix_of(path) == ".csv" and any("|" in line for _, line in lines[:5]))


def read_listing(path: Path) -> Iterator[Utterance]:
    lines = _lines_of(path)
    if _is_festivals(path):
        return _festival(path, lines)
    reader = _common_voice if _find_header(lines) else _READERS[_suffix_of(path)]
    return reader(path, lines)


def with_listed_texts(folder: Path, audio: list[Utterance]) -> list[Utterance]:
    """A corpus may be named by its folder. Files with no transcript beside them then get its listing's."""
    listing = next((folder / name for name in _LISTINGS_OF_A_FOLDER if (folder / name).is_file()), None)
    if listing is None or all(item.text is not None or item.text_path for item in audio):
        return audio
    try:
        listed = {os.path.abspath(item.path): item for item in read_listing(listing) if item.path}
    except StressAsrError:  # its utterances then fail by name, if their words are needed
        return audio
    filled = []
    for item in audio:
        line = listed.get(os.path.abspath(item.path or "")) if item.text is None and not item.text_path else None
        filled.append(replace(item, text=line.text, speaker=line.speaker) if line else item)
    return filled


def _is_festivals(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(_FESTIVALS_NAME)


class _AudioFinder:
    """A listing's audio is WAV in one folder; or else it has that name anywhere under the corpus."""

    def __init__(self, root: Path, usual: str) -> None:
        self._root = root
        self._usual = root / usual

    def path_of(self, name: str) -> Path:
        path = find_listed(f"{name}.wav", self._usual)
        return path if os.path.exists(path) else self._by_name.get(name, path)

    @cached_property
    def _by_name(self) -> dict[str, Path]:
        paths = [item.path for item in walk_folder(self._root, AUDIO_SUFFIXES) if item.path and not item.problem]
        return {normalize("NFC", name): path for path in reversed(paths) for name in (path.stem, path.name)}


def _suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _lines_of(path: Path) -> Lines:
    """Not stripped, since a line's first column may be empty."""
    numbered = enumerate(read_text(path).split("\n"), 1)
    return [(number, line) for number, line in numbered if line.strip(f' "{_SEPARATORS}')]


def _find_header(lines: Lines) -> tuple[int, str, list[str]] | None:
    """Common Voice's header: its index, its separator, and its names as bare letters."""
    for index, (_, line) in enumerate(lines[:_TITLE_LINES]):
        for separator in _SEPARATORS:
            names = [re.sub("[^a-z]", "", name.lower()) for name in line.split(separator)]
            if "path" in names and "sentence" in names:
                return index, separator, names
    return None


def _fields(line: str, separator: str) -> list[str]:
    """Common Voice's quotation marks are not always paired, so they quote only a whole field."""
    field = rf' *"((?:[^"\t]|"")*)" *(?:\{separator}|$)|([^\{separator}]*)(?:\{separator}|$)'
    found = [
        bare if quoted is None else quoted.replace('""', '"')
        for quoted, bare in map(re.Match.groups, re.finditer(field, line))
    ]
    return [text.strip(' "') for text in found]


def _common_voice(path: Path, lines: Lines) -> Iterator[Utterance]:
    if (header := _find_header(lines)) is None:
        raise InputError(f"{path}: its first line should name the columns `path` and `sentence`, between tabs")
    index, separator, names = header
    for number, line in lines[index + 1 :]:
        fields = _fields(line, separator)
        row = dict(zip(names, fields, strict=False))
        if line == lines[index][1]:  # listings were joined
            continue
        if line.count(separator) < max(names.index("path"), names.index("sentence")) or not row.get("path"):
            yield _bad_line(path, number, "a path and a sentence")
        elif any(fields[len(names) :]):
            yield _bad_line(path, number, f"at most {len(names)} columns")
        else:
            audio = find_listed(row["path"], path.parent / "clips", path.parent)
            yield Utterance(audio.stem, audio, text=row.get("sentence", ""), speaker=row.get("clientid") or None)


def _ljspeech(path: Path, lines: Lines) -> Iterator[Utterance]:
    """Speakers who read one script often share its ids, so the folder's name comes first."""
    speaker = path.absolute().parent.name
    separator = _ljspeech_separator(lines)
    finder = _AudioFinder(path.parent, "wavs")
    for number, line in lines:
        if line.lower() == f"sep={separator}":  # Excel's
            continue
        is_saved_again = separator != "|" or line.startswith('"')
        name, *texts = _fields(line, separator) if is_saved_again else map(str.strip, line.split("|"))
        if separator in line:
            name = name.removesuffix(".wav")
            text = max(texts[1:], key=len, default="") or texts[0]  # a third column has the numbers spelled out
            yield Utterance(f"{speaker}-{name}", finder.path_of(name), text=text, speaker=speaker)
        else:
            yield _bad_line(path, number, "`id|text`")


def _ljspeech_separator(lines: Lines) -> str:
    """A comma or a semicolon counts only if it makes even columns, since sentences have them too."""
    if not any("|" in line for _, line in lines[:_TITLE_LINES]):
        for separator in "\t;,":
            is_in_all = all(separator in line for _, line in lines)
            if is_in_all and len({len(_fields(f"{line}{separator}", separator)) for _, line in lines}) == 1:
                return separator
    return "|"


def _festival(path: Path, lines: Lines) -> Iterator[Utterance]:
    """As in LJSpeech's form, the voice's name comes first in each id."""
    root = Path(os.path.abspath(path)).parent
    root = root.parent if root.name == "etc" else root
    finder = _AudioFinder(root, "wav")
    for number, line in lines:
        if found := _FESTIVALS_LINE.fullmatch(line):
            text = re.sub(r"\\(.)", r"\1", found["text"])
            yield Utterance(f"{root.name}-{found['name']}", finder.path_of(found["name"]), text=text, speaker=root.name)
        elif not line.lstrip().startswith(";"):
            yield _bad_line(path, number, '`( id "text" )`')


def parse_trn_line(line: str) -> tuple[str, str] | None:
    """The id and the words of `words (id)`, as sclite and Sphinx write it. Sphinx's hypotheses add a score."""
    match = re.fullmatch(r"(.*)\( ?([^()]+?)(?: -?\d+)? ?\)\s*", line)
    if match is None:
        return None
    return match[2], re.sub(r"</?s>|\(\d+\)", " ", match[1], flags=re.IGNORECASE)


def _sphinx(path: Path, lines: Lines) -> Iterator[Utterance]:
    folder = path.absolute().parent.parent / "wav"
    audio = {item.id.upper(): item for item in walk_folder(folder, AUDIO_SUFFIXES)}
    for number, line in lines:
        if (parsed := parse_trn_line(line)) is None:
            yield _bad_line(path, number, "`words (id)`")
        elif found := audio.get(parsed[0].upper()):
            yield Utterance(found.id, found.path, text=parsed[1], speaker=found.speaker)
        else:
            yield Utterance(parsed[0], text=parsed[1], problem=f"its audio is not in {folder}")


def _bad_line(path: Path, number: int, wanted: str) -> Utterance:
    return Utterance(f"{path.name}:{number}", problem=f"the line should have {wanted}")


_READERS = {".tsv": _common_voice, ".csv": _ljspeech, ".transcription": _sphinx}
