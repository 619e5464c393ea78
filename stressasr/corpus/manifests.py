"""Lhotse manifests. They are JSON, so listing their items does not need Lhotse."""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.text import stream_lines
from stressasr.corpus.cuts import Row, parse_cut, portable_cut
from stressasr.corpus.supervisions import as_channels, supervisions_in, with_supervisions
from stressasr.corpus.utterance import Channels, Seconds, Utterance, here_or_in

CUTS_FILE = "cuts.jsonl.gz"
RECORDINGS_FILE = "recordings.jsonl.gz"
SUPERVISIONS_FILE = "supervisions.jsonl.gz"
BAD_ROW = (ValueError, TypeError, KeyError, AttributeError, IndexError, RecursionError)
_PLAIN_CUTS = ("MonoCut", "MultiCut", "Cut")


def is_manifest(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith((".jsonl", ".json"))


def manifests_in(folder: Path) -> list[Path]:
    """The manifests that make the folder a corpus: of cuts, or else of supervisions, or else of recordings."""
    if (folder / CUTS_FILE).is_file():
        return [folder / CUTS_FILE]
    try:
        paths = [folder / name for name in sorted(os.listdir(folder)) if is_manifest(Path(name)) and name[0] != "."]
    except OSError:
        return []
    cuts = [path for path in paths if "cuts" in path.name and _begins_with(path, "type")]
    supervised = [path for path in paths if recordings_beside(path) and _begins_with(path, "recording_id")]
    return cuts or supervised or [path for path in paths if "recordings" in path.name and _begins_with(path, "sources")]


def _begins_with(path: Path, field: str) -> bool:
    """Whether its first row has the field. Other programs' JSON may have any name."""
    try:
        return any({"id", field} <= json.loads(line).keys() for _, line in islice(rows_of(path), 1))
    except (StressAsrError, *BAD_ROW):
        return False


def recordings_beside(supervisions: Path) -> Path | None:
    name = supervisions.name.replace("supervisions", "recordings")
    if name == supervisions.name:
        return None
    bare = name.removesuffix(".gz")
    return next(filter(os.path.exists, map(supervisions.with_name, (name, bare, f"{bare}.gz"))), None)


def read_manifest(path: Path) -> Iterator[Utterance]:
    """Cuts, recordings, or supervisions whose recordings lie beside them under the matching name."""
    recordings = _Recordings(path)
    for number, line in rows_of(path):
        try:
            yield _utterance(json.loads(line), path.parent, recordings)
        except BAD_ROW as error:
            yield bad_row(path, number, error)


def bad_row(path: Path, number: int, error: Exception) -> Utterance:
    cause = f"it lacks {error}" if isinstance(error, KeyError) else error
    return Utterance(f"{path.name}:{number}", problem=f"not a Lhotse cut, recording or supervision ({cause})")


def rows_of(path: Path) -> Iterator[tuple[int, str]]:
    """Of JSON lines, as they are read; or of one JSON list."""
    lines = stream_lines(path)
    first = list(islice(lines, 1))
    if not first or not first[0][1].startswith("["):
        return chain(first, lines)
    try:
        rows = json.loads("\n".join(line for _, line in chain(first, lines)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a Lhotse manifest ({error})") from error
    return enumerate(map(json.dumps, rows), 1)


class _Recordings:
    """Those beside a manifest of supervisions, read only as far as they are needed."""

    def __init__(self, supervisions: Path) -> None:
        self._supervisions = supervisions
        self._unread: Iterator[tuple[int, str]] | None = None
        self._by_id: dict[str, Row] = {}

    def get(self, name: str) -> Row | None:
        if self._unread is None:
            if (path := recordings_beside(self._supervisions)) is None:
                raise InputError(
                    f"{self._supervisions} has supervisions, and no recordings lie beside it; give a manifest of cuts"
                )
            self._unread = rows_of(path)
        while name not in self._by_id and (numbered := next(self._unread, None)):
            try:
                row = json.loads(numbered[1])
                self._by_id[row["id"]] = row
            except BAD_ROW:  # its supervisions then fail by name
                continue
        return self._by_id.get(name)


def _utterance(row: Row, folder: Path, recordings: _Recordings) -> Utterance:
    if not isinstance(row["id"], str):
        raise TypeError("its id must be text")
    recording = row if "sources" in row else row.get("recording")
    if "sources" not in row and "type" not in row:
        recording = recordings.get(row["recording_id"])
    try:
        if "sources" in row:
            return _located(row["id"], row, _channels_of(row), 0.0, None, folder)
        if row.get("type", "MonoCut") not in _PLAIN_CUTS:
            return _made_by_lhotse(row, folder)
        duration = _seconds(row["duration"])
        channels = as_channels(row.get("channel", 0))
        located = _located(row["id"], recording, channels, _seconds(row["start"]), duration, folder)
    except StressAsrError as error:
        return Utterance(row["id"], problem=str(error))
    cut = row if "type" in row else {"supervisions": [row | {"start": 0.0}]}
    return with_supervisions(located, list(supervisions_in(cut)), duration)


def _seconds(value: Seconds) -> Seconds:
    if not (isinstance(value, int | float) and 0 <= value < math.inf):
        raise ValueError("its start and its duration must be seconds from 0 up")
    return value


def _channels_of(recording: Row) -> Channels:
    return tuple(sorted(channel for source in recording["sources"] for channel in as_channels(source["channels"])))


def _located(
    name: str, recording: Row | None, channels: Channels, start: Seconds, duration: Seconds | None, folder: Path
) -> Utterance:
    if not recording or not recording["sources"]:
        raise InputError("the manifest has no recording for it")
    if not set(channels) <= set(_channels_of(recording)):
        raise InputError(f"its recording has no channel {max(set(channels) - set(_channels_of(recording)))}")
    located = Utterance(name, start=start, duration=duration, channels=channels, recording=str(recording["id"]))
    source = recording["sources"][0]
    transforms = {step["name"] for step in recording.get("transforms") or ()}
    # We resample anyway, and read a plain file a block at a time, however long it is.
    if len(recording["sources"]) > 1 or transforms - {"Resample"} or source["type"] not in ("file", "command"):
        row = {"id": name, "start": start, "duration": duration or recording["duration"], "recording": recording}
        row |= {"type": "MultiCut", "channel": sorted(channels), "supervisions": []}
        return replace(located, cut=portable_cut(row, folder), channel_numbers=tuple(sorted(channels)))
    if not isinstance(source["source"], str):
        raise TypeError("its sources must be text")
    located = replace(located, channel_numbers=as_channels(source["channels"]))
    if source["type"] == "command":
        return replace(located, command=source["source"])
    return replace(located, path=here_or_in(folder, source["source"]))


def _made_by_lhotse(row: Row, folder: Path) -> Utterance:
    """A mixed or a padding cut is a recording of its own."""
    cut = portable_cut(row, folder)
    duration = _seconds(parse_cut(cut).duration)
    supervisions = [supervision._replace(channels=(0,)) for supervision in supervisions_in(row)]
    return with_supervisions(Utterance(row["id"], cut=cut, duration=duration), supervisions, duration)
