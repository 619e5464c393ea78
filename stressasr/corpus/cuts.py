"""Cuts whose audio Lhotse must make: mixed, padded, transformed, or from several files.

Lhotse takes seconds to import, so it is loaded only for those.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.storage import Array
from stressasr.corpus.limits import MAX_SECONDS, check_size
from stressasr.corpus.utterance import LhotseCut, here_or_in

Row = dict[str, Any]  # a line of a manifest


def portable_cut(row: Row, folder: Path) -> LhotseCut:
    """With paths that hold in any working folder, and without what does not decide the audio."""
    row = json.loads(json.dumps(row))
    files = []
    runs_commands = False
    for part in _objects_in(row):
        if "supervisions" in part:
            part["supervisions"] = []
        for source in part.get("sources") or ():
            if source["type"] == "file":
                files.append(here_or_in(folder, source["source"]).absolute())
                source["source"] = str(files[-1])
            elif source["type"] == "command":
                runs_commands = True
            else:
                raise InputError(f"its audio is of the type `{source['type']}`; store it in local files first")
    return LhotseCut(json.dumps(row), tuple(files), runs_commands)


def _objects_in(value: object) -> Iterator[Row]:
    """At any depth, since a transform may name a recording too."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _objects_in(item)


def parse_cut(cut: LhotseCut) -> Any:
    from lhotse.cut.set import deserialize_cut

    try:
        return deserialize_cut(json.loads(cut.json))
    except (ValueError, TypeError, KeyError, AttributeError, AssertionError) as error:
        raise InputError(f"Lhotse cannot read the cut ({error})") from error


def load_cut(cut: LhotseCut) -> tuple[Array, int]:
    """float32 [frames, channels], and the rate."""
    for path in cut.files:
        if not path.exists():
            raise InputError(f"{path}: No such file or directory")
    parsed = parse_cut(cut)
    try:
        check_size(parsed.sampling_rate, parsed.num_samples, MAX_SECONDS)
        return parsed.load_audio().T, parsed.sampling_rate
    except (StressAsrError, MemoryError):
        raise
    except Exception as error:  # Lhotse's loaders and transforms raise every kind
        cause = str(error).strip().partition("\n")[0][:300]
        raise InputError(f"Lhotse cannot load its audio ({cause})") from error
