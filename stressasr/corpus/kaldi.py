"""Kaldi data folders."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from stressasr.corpus.folders import read_table
from stressasr.corpus.utterance import ByteRange, Utterance, find_listed

SOURCES_FILE = "wav.scp"
KALDI_FILES = (SOURCES_FILE, "segments", "text", "utt2spk", "reco2file_and_channel")
_TO_THE_END = -1


def is_kaldi_folder(path: Path) -> bool:
    return os.path.isfile(path / SOURCES_FILE)


def read_kaldi_folder(folder: Path) -> Iterator[Utterance]:
    def optional(name: str) -> dict[str, str]:
        return read_table(folder / name) if (folder / name).exists() else {}

    sources = read_table(folder / SOURCES_FILE)
    texts = optional("text")
    speakers = optional("utt2spk")
    ctm_labels = optional("reco2file_and_channel")
    if (folder / "segments").exists():
        items = (_segment(key, value, sources, folder) for key, value in read_table(folder / "segments").items())
    else:
        items = (_recording(key, value, folder) for key, value in sources.items())
    for item in items:
        item = replace(item, text=texts.get(item.id), speaker=speakers.get(item.id))
        yield _with_ctm_label(item, ctm_labels.get(item.recording or ""))


def _recording(key: str, value: str, folder: Path) -> Utterance:
    recording = Utterance(key, recording=key, channels=(0,), assumes_mono=True)
    if value.endswith("|"):
        return replace(recording, command=value[:-1].strip())
    path = _located(value, folder)
    in_archive = re.fullmatch(r"(.+):([0-9]{1,18})", value)
    if in_archive and not os.path.exists(path):
        return replace(recording, path=_located(in_archive[1], folder), byte_range=ByteRange(int(in_archive[2])))
    return replace(recording, path=path)


def _located(name: str, folder: Path) -> Path:
    """Kaldi reads a relative path from the working folder. People also mean the data folder, or the corpus above it."""
    return find_listed(name, Path(), folder, Path(os.path.abspath(folder)).parent)


def _segment(key: str, value: str, sources: dict[str, str], folder: Path) -> Utterance:
    try:
        name, *numbers = value.split()
        start, end, *channel = map(float, numbers)
        if not 0 <= start < math.inf or not (start < end < math.inf or end == _TO_THE_END) or len(channel) > 1:
            raise ValueError
        channels = tuple(map(int, channel))
    except (ValueError, OverflowError):
        return Utterance(key, problem=f"its line in `segments` should be `id recording start end`, not `{key} {value}`")
    if name not in sources:
        return Utterance(key, problem=f"its recording {name} is not in wav.scp")
    duration = None if end == _TO_THE_END else end - start
    segment = replace(_recording(name, sources[name], folder), id=key, start=start, duration=duration)
    return replace(segment, channels=channels, assumes_mono=False) if channels else segment


def _with_ctm_label(item: Utterance, line: str | None) -> Utterance:
    if line is None:
        return item
    if len(fields := line.split()) != 2:
        return replace(item, problem=f"its line in `reco2file_and_channel` should be `{item.recording} file channel`")
    return replace(item, ctm_label=(fields[0], fields[1]))
