"""The k2 engine, in a process of its own.

k2 prunes on a thread of its pool, where running out of memory ends the process, and it prints its failed checks to
standard output. Here a lack of memory is a MemoryError, after which a smaller batch can be tried, and any other failure
is an error with k2's own message.
"""

import importlib
import importlib.util
import itertools
import time
import weakref
from collections.abc import Sequence
from dataclasses import replace

from stressasr.common.errors import LimitError
from stressasr.common.helper import Helper, LibraryError
from stressasr.common.storage import Array
from stressasr.graph.graph import Graph
from stressasr.search.path import BestPath, Engine

_LONGEST_IDLE = 10.0  # seconds; when memory runs out on k2's first thread, that may wait for ever for the other
_helper = Helper(_LONGEST_IDLE)  # one for all graphs, since importing torch and k2 takes seconds
_keys = itertools.count()
_living: "weakref.WeakValueDictionary[int, K2Process]" = weakref.WeakValueDictionary()
_engines: dict[int, Engine] = {}  # in the helper


class K2Process:
    name = "k2"

    def __init__(self, graph: Graph, device: str) -> None:
        self._graph = graph
        self._device = device
        self._key = next(_keys)
        _living[self._key] = self
        try:
            self._load()
        except MemoryError as error:
            raise LimitError("k2 ran out of memory for this graph; use `--engine cpu`, which needs far less") from error

    def search(self, scores: Array, beam: float, max_active: int, lattice_beam: float = 0.0) -> BestPath:
        return self.search_all([scores], beam, max_active, lattice_beam)[0]

    def search_all(self, batch: Sequence[Array], beam: float, max_active: int, lattice_beam: float) -> list[BestPath]:
        while (paths := _helper.call(_search_all, self._key, batch, beam, max_active, lattice_beam)) is None:
            self._load()
        return paths

    def _load(self) -> None:
        _helper.call(_load, self._key, self._graph, self._device, set(_living))


def k2_problem() -> str | None:
    """Why k2 cannot be used here, or None if it can."""
    if importlib.util.find_spec("k2") is None:
        return "k2 is not installed"
    try:
        _helper.call(_import_k2)
    except (ImportError, OSError, LibraryError) as error:
        return f"k2 does not load with this torch ({error})"
    except MemoryError:
        return "k2 ends its process as it loads, for lack of memory or with this torch"
    return None


def _import_k2() -> None:
    importlib.import_module("k2")


def _load(key: int, graph: Graph, device: str, living: set[int]) -> None:
    from stressasr.search.k2_engine import K2Engine

    for unused in _engines.keys() - living:
        del _engines[unused]
    _engines[key] = K2Engine(graph, device)


def _search_all(
    key: int, batch: Sequence[Array], beam: float, max_active: int, lattice_beam: float
) -> list[BestPath] | None:
    """None if the helper has been started again since the graph was loaded."""
    if key not in _engines:
        return None
    began = time.process_time()
    paths = _engines[key].search_all(batch, beam, max_active, lattice_beam)
    seconds = (time.process_time() - began) / len(batch)
    return [replace(path, seconds_elsewhere=seconds) for path in paths]
