"""Lhotse's Shar format: manifests of cuts, each with a tar file of their audio."""

import json
import re
import tarfile
from collections.abc import Iterator
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.corpus.manifests import BAD_ROW, bad_row, rows_of
from stressasr.corpus.supervisions import as_channels, supervisions_in, with_supervisions
from stressasr.corpus.utterance import ByteRange, Utterance


def archive_of(manifest: Path) -> Path | None:
    """The audio of a Shar manifest; None for any other file."""
    match = re.fullmatch(r"cuts((?:\.\d+)?)\.jsonl(?:\.gz)?", manifest.name)
    archive = manifest.with_name(f"recording{match[1]}.tar") if match else None
    return archive if archive and archive.is_file() else None


def read_shar(manifest: Path, archive: Path) -> Iterator[Utterance]:
    """Each item knows its place in the archive, so no audio is read until a worker needs it."""
    members = _members(archive)
    for number, line in rows_of(manifest):
        try:
            row = json.loads(line)
            if row["id"] not in members:
                yield Utterance(str(row["id"]), problem=f"its audio is not in {archive}")
                continue
            channels = as_channels(row.get("channel", 0))
            stored = Utterance(
                row["id"], archive, byte_range=members[row["id"]], channels=channels, channel_numbers=channels
            )
            yield with_supervisions(stored, list(supervisions_in(row)), row["duration"])
        except BAD_ROW as error:
            yield bad_row(manifest, number, error)


def _members(archive: Path) -> dict[str, ByteRange]:
    members = {}
    try:
        with tarfile.open(archive, "r:") as tar:
            for member in tar:
                name, _, suffix = member.name.rpartition(".")
                if suffix not in ("json", "nodata", "nometa"):
                    members[name] = ByteRange(member.offset_data, member.offset_data + member.size)
    except (tarfile.TarError, OSError) as error:
        raise InputError(f"{archive} is cut short or damaged ({error}); copy it again") from error
    return members
