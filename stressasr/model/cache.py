"""The last few large graphs, kept under the fingerprints of their inputs."""

import os
import re
import shutil
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.common.files import cache_folder, locked
from stressasr.common.progress import log
from stressasr.common.storage import load_json
from stressasr.graph.decoding import GRAPH_FILE, GRAPH_FILES, DecodingGraph
from stressasr.lexicon.language import Language

_GRAPHS_KEPT = 8
_WORTH_CACHING = 20_000  # arcs

_is_read_only = False


def store_no_more_graphs() -> None:
    """For a server, which must not keep its clients' words. It holds for this process and those that it forks."""
    global _is_read_only
    _is_read_only = True


def cached_graph(key: str, language: Language, compile_graph: Callable[[], DecodingGraph]) -> DecodingGraph:
    """Of several processes, one compiles while the others wait, and all then map the same files."""
    folder = cache_folder() / "graphs" / key
    if _is_read_only:
        return _load(folder, language) or compile_graph()
    with nullcontext() if os.path.exists(folder) else locked(cache_folder() / "locks" / key[:2]):
        if (graph := _load(folder, language)) is not None:
            return graph
        graph = compile_graph()
        if len(graph.lg.arcs) <= _WORTH_CACHING:
            return graph
        try:
            graph.save(folder)
            _evict(folder.parent)
            return DecodingGraph.load(folder, language)
        except (OSError, StressAsrError) as error:
            if not os.path.exists(folder):  # or another process has just written it
                log.warning("cannot keep the graph (%s); set STRESSASR_CACHE to a folder that can be written", error)
        return graph


def _load(folder: Path, language: Language) -> DecodingGraph | None:
    if not os.path.exists(folder):
        return None
    try:
        graph = DecodingGraph.load(folder, language)
    except StressAsrError:
        shutil.rmtree(folder, ignore_errors=True)
        return None
    with suppress(OSError):
        os.utime(folder)
    return graph


def _evict(graphs: Path) -> None:
    own = sorted(filter(_is_cached_graph, graphs.iterdir()), key=os.path.getmtime)
    for folder in own[:-_GRAPHS_KEPT]:
        shutil.rmtree(folder, ignore_errors=True)


def _is_cached_graph(folder: Path) -> bool:
    """The user may keep things here too. A graph from `stressasr graph` has an origin, and the cache's have none."""
    if not re.fullmatch("[0-9a-f]{32}", folder.name) or folder.is_symlink():
        return False
    try:
        return not load_json(folder / GRAPH_FILE, "graph").get("origin") and set(os.listdir(folder)) <= set(GRAPH_FILES)
    except (OSError, StressAsrError):
        return False
