"""Folders of audio files, with transcripts beside them or in LibriSpeech's chapter files."""

import os
from collections.abc import Iterator
from pathlib import Path

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import log
from stressasr.common.text import numbered_lines, read_text
from stressasr.corpus.containers import HEAD_BYTES, is_container
from stressasr.corpus.ledger import Ledger
from stressasr.corpus.utterance import Utterance

_SOUND = (
    "wav wave flac mp3 mp2 mpga ogg oga opus spx sph nist aif aiff aifc au snd caf w64 rf64 bwf m4a m4b aac ac3 wma"
)
_MORE_SOUND = "amr awb 3ga mka weba wv ape tta dss voc shn ra"
_VIDEO = "mp4 m4v mov mkv webm avi wmv asf flv f4v 3gp 3g2 ts mts m2ts mpg mpeg vob ogv mxf dv rm"
AUDIO_SUFFIXES = frozenset(f".{name}" for name in f"{_SOUND} {_MORE_SOUND} {_VIDEO}".split())
SCORES_SUFFIX = ".npy"
TRANSCRIPT_SUFFIXES = (".txt", ".lab", ".textgrid", ".eaf", ".cha", ".srt", ".vtt")  # in order of preference
_NEVER_AUDIO = (*TRANSCRIPT_SUFFIXES, SCORES_SUFFIX, ".webp", ".heic", ".avif")  # these pictures begin as audio does


class Neighbours:
    """The transcripts in one folder."""

    def __init__(self, folder: Path) -> None:
        try:
            names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
        except OSError:
            names = []
        self._files: dict[str, Path] = {}
        ledger = Ledger(folder)
        for suffix in TRANSCRIPT_SUFFIXES:
            for name in (name for name in reversed(names) if name.lower().endswith(suffix)):
                chosen = self._files.get(name[: -len(suffix)])
                # What we wrote from the user's transcript does not take its place.
                if chosen is None or (ledger.is_unchanged(chosen.name) and not ledger.is_unchanged(name)):
                    self._files[name[: -len(suffix)]] = folder / name
        self._lines: dict[str, str] = {}
        for name in names:
            if name.endswith(".trans.txt"):
                try:
                    self._lines |= read_table(folder / name)
                except StressAsrError:  # its utterances then fail by name, if their words are needed
                    continue

    def utterance(self, path: Path) -> Utterance:
        if path.stem in self._lines and path.stem not in self._files:
            return Utterance(path.stem, path, text=self._lines[path.stem], speaker=path.stem.split("-")[0])
        return Utterance(path.stem, path, text_path=self._files.get(path.stem), speaker=path.parent.name or None)


def walk_folder(root: Path, suffixes: frozenset[str]) -> Iterator[Utterance]:
    """Files with these suffixes, in sorted order. Links are followed, once; hidden names are passed over."""
    visited = set()
    unreadable: list[OSError] = []
    passed_over: list[Path] = []
    for folder, subfolders, names in os.walk(root, onerror=unreadable.append, followlinks=True):
        if os.path.realpath(folder) in visited:
            subfolders.clear()
            continue
        visited.add(os.path.realpath(folder))
        subfolders[:] = sorted(name for name in subfolders if not name.startswith(".") and name != "__MACOSX")
        paths = [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
        if wanted := [path for path in paths if path.suffix.lower() in suffixes]:
            yield from map(Neighbours(Path(folder)).utterance, wanted)
        if suffixes == AUDIO_SUFFIXES:
            passed_over += [path for path in paths if _is_audio_by_another_name(path)]
    for error in unreadable:
        yield Utterance(Path(error.filename).name, Path(error.filename), problem=error.strerror)
    if passed_over:
        log.warning(
            "passed over %d file(s) that hold audio under an unusual ending, such as %s; name them one by one",
            len(passed_over),
            passed_over[0],
        )


def _is_audio_by_another_name(path: Path) -> bool:
    if path.suffix.lower() in AUDIO_SUFFIXES or path.suffix.lower() in _NEVER_AUDIO or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return is_container(file.read(HEAD_BYTES))
    except OSError:
        return False


def read_table(path: Path) -> dict[str, str]:
    """Kaldi's `id rest of line` tables."""
    table: dict[str, str] = {}
    for number, line in numbered_lines(read_text(path)):
        key, *rest = line.split(maxsplit=1)
        if table.setdefault(key, "".join(rest)) != "".join(rest):
            raise InputError(f"{path}:{number}: the id {key} comes twice; give each line its own")
    return table
