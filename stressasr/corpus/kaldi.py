"""Kaldi data folders."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from stressasr.corpus.folders import read_table
from stressasr.corpus.utterance import Utterance


def read_kaldi_folder(folder: Path) -> Iterator[Utterance]:
    texts, speakers = (read_table(folder / name) if (folder / name).exists() else {} for name in ("text", "utt2spk"))
    recordings = {key: _recording(key, value, folder) for key, value in read_table(folder / "wav.scp").items()}
    if (folder / "segments").exists():
        items = [_segment(key, value, recordings) for key, value in read_table(folder / "segments").items()]
    else:
        items = list(recordings.values())
    return (replace(item, text=texts.get(item.id), speaker=speakers.get(item.id)) for item in items)


def _recording(key: str, value: str, folder: Path) -> Utterance:
    if value.endswith("|"):
        return Utterance(key, command=value[:-1].strip())
    # Kaldi reads relative paths from the working folder; people often mean the data folder.
    return Utterance(key, Path(value) if Path(value).exists() or not (folder / value).exists() else folder / value)


def _segment(key: str, value: str, recordings: dict[str, Utterance]) -> Utterance:
    try:
        name, *numbers = value.split()
        start, end, *channel = map(float, numbers)
        if not (0 <= start < end < math.inf or (0 <= start < math.inf and end == -1)):
            raise ValueError
        duration = None if end == -1 else end - start
        return replace(
            recordings[name], id=key, start=start, duration=duration, channel=int(channel[0]) if channel else None
        )
    except KeyError:
        return Utterance(key, problem=f"its recording {name} is not in wav.scp")
    except (ValueError, OverflowError):
        return Utterance(key, problem=f"its line in `segments` should be `id recording start end`, not `{key} {value}`")
