"""Stored data with a format version: JSON and safetensors, which run no code when read."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from stressasr.common.errors import InputError, InstallError, StressAsrError
from stressasr.common.files import atomic_file, digest, write_text

Array = NDArray[Any]

FORMAT_VERSIONS = {
    "model": 1,
    "network": 1,
    "mixtures": 1,
    "durations": 1,
    "ngrams": 1,
    "g2p": 1,
    "graph": 1,
    "lang": 1,
    "checkpoint": 1,
    "predictor": 1,
    "scorer": 1,
    "shard": 1,
}


def _stamped(kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": f"stressasr-{kind}", "version": FORMAT_VERSIONS[kind], **fields}


def _checked(path: Path, kind: str, header: Any) -> dict[str, Any]:
    if not isinstance(header, dict) or header.get("format") != f"stressasr-{kind}":
        raise InputError(f"{path} is not a StressASR {kind} file")
    if header.get("version") != FORMAT_VERSIONS[kind]:
        raise InstallError(
            f"{path} has format version {header.get('version')}, and this StressASR reads version "
            f"{FORMAT_VERSIONS[kind]}; upgrade StressASR"
        )
    return header


def save_json(path: Path, kind: str, fields: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(_stamped(kind, fields), indent=1, ensure_ascii=False) + "\n")


def load_json(path: Path, kind: str) -> dict[str, Any]:
    try:
        return _checked(path, kind, json.loads(path.read_bytes()))
    except (OSError, ValueError, RecursionError) as error:
        raise unreadable(path, error) from error


def save_arrays(path: Path, kind: str, arrays: Mapping[str, Array], **fields: Any) -> None:
    # One metadata key, because safetensors writes several in random order.
    header, arrays = _stamped(kind, fields), {name: np.asarray(array, order="C") for name, array in arrays.items()}
    metadata = {"header": json.dumps({**header, "checksum": _checksum(arrays, header)})}
    with atomic_file(path) as temporary:
        temporary.write_bytes(save(arrays, metadata))


def _checksum(arrays: Mapping[str, Array], header: Mapping[str, Any]) -> int:
    total = zlib.crc32(json.dumps(header).encode())
    for name, array in sorted(arrays.items()):
        total = zlib.crc32(array.data, zlib.crc32(f"{name} {array.dtype} {array.shape}".encode(), total))
    return total


def load_arrays(path: Path, kind: str) -> tuple[dict[str, Array], dict[str, Any]]:
    """The arrays and the fields given to `save_arrays`."""
    try:
        with safe_open(str(path), "numpy") as file:
            header = _checked(path, kind, json.loads((file.metadata() or {}).get("header", "0")))
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (OSError, ValueError, TypeError, RecursionError, SafetensorError) as error:
        raise unreadable(path, error) from error
    if (stored := header.pop("checksum", None)) is not None and stored != _checksum(arrays, header):
        raise unreadable(path, "it has changed since it was written")
    return arrays, header


def file_fingerprint(path: Path) -> str:
    """Of a stored file, or of its absence. Arrays with a checksum are known by their header, and are not read."""
    if not path.exists():
        return ""
    try:
        with open(path, "rb") as file:
            if path.suffix != ".safetensors":
                return digest(file.read())
            header = file.read(min(int.from_bytes(file.read(8), "little"), path.stat().st_size))
            return digest(header, str(path.stat().st_size) if b'\\"checksum\\"' in header else file.read())
    except OSError as error:
        raise unreadable(path, error.strerror) from error


def unreadable(path: Path, cause: object) -> StressAsrError:
    return InputError(f"{path} is missing or damaged ({cause}); copy or build it again")
