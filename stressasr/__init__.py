"""StressASR: speech recognition, alignment and stress detection on weighted finite-state transducers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stressasr.common.errors import InputError, InstallError, LimitError, StressAsrError
from stressasr.common.telemetry import switch_off_telemetry
from stressasr.common.version import VERSION
from stressasr.results.types import Mismatch, Phone, Result, Syllable, Word

if TYPE_CHECKING:
    from stressasr.pipeline.files import align_files, decode_files
    from stressasr.pipeline.live.stream import Stream
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.search.lattice.lattice import Lattice

switch_off_telemetry()

__version__ = VERSION
__all__ = [
    "InputError",
    "InstallError",
    "Lattice",
    "LimitError",
    "Mismatch",
    "Phone",
    "Recognizer",
    "Result",
    "Stream",
    "StressAsrError",
    "Syllable",
    "Word",
    "align_files",
    "decode_files",
]

# On demand, since they load numpy and numba.
_HEAVY = {
    "Lattice": "search.lattice.lattice",
    "Recognizer": "pipeline.recognizer",
    "Stream": "pipeline.live.stream",
    "align_files": "pipeline.files",
    "decode_files": "pipeline.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HEAVY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"stressasr.{_HEAVY[name]}"), name)
