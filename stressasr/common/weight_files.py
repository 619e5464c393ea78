"""Other people's weights, in safetensors files."""

import json
from pathlib import Path

import numpy as np
from safetensors import safe_open

from stressasr.common.storage import Array


def read_weight(path: Path, name: str) -> Array:
    """As float32. The file is not kept open, so that its weights are never all in memory twice."""
    with safe_open(str(path), "numpy") as file:
        if file.get_slice(name).get_dtype() != "BF16":
            return file.get_tensor(name).astype(np.float32, copy=False)
    return _widened_bfloat16(path, name)


def weight_names(path: Path) -> list[str]:
    with safe_open(str(path), "numpy") as file:
        return list(file.keys())


def _widened_bfloat16(path: Path, name: str) -> Array:
    """NumPy lacks that type, so safetensors does not give it. It is the upper half of a float32."""
    with open(path, "rb") as file:
        entry = json.loads(file.read(int.from_bytes(file.read(8), "little")))[name]
        start, end = entry["data_offsets"]
        halves = np.fromfile(file, "<u2", (end - start) // 2, offset=start)
    return (halves.astype(np.uint32) << 16).view(np.float32).reshape(entry["shape"])
