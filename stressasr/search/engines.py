"""Choosing an engine."""

import numpy as np

from stressasr.acoustic.devices import device_type
from stressasr.common.errors import InputError, InstallError
from stressasr.duration.automata import PARTS, UnitAutomata, hmm_automata
from stressasr.graph.graph import NO_WORD, Graph, Transducer
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.k2_process import K2Process, k2_problem
from stressasr.search.path import Engine

HOW_TO_GET_K2 = (
    "`make setup` in a checkout installs it on Linux x86-64 with Python 3.10 or 3.11; "
    "for other set-ups see https://k2-fsa.github.io/k2/installation/"
)


def choose_engine(name: str, device: str) -> str:
    if name == "auto":
        return "k2" if device_type(device) == "cuda" and k2_problem() is None else "cpu"
    if name not in ("cpu", "k2"):
        raise InputError(f"no engine {name}; choose auto, cpu or k2")
    if name == "k2" and (problem := k2_problem()):
        raise InstallError(f"{problem}. Use `--engine cpu`, or get it: {HOW_TO_GET_K2}")
    return name


def make_engine(name: str, graph: Graph, device: str) -> Engine:
    """For k2, the graph has no overlay."""
    if name == "k2":
        return K2Process(graph, device)
    compile_search(graph.automata)
    return CpuEngine(graph)


def compile_search(automata: UnitAutomata) -> None:
    """Load the cpu engine's code for these automata, by a search that takes no memory."""
    loop = np.zeros(1, int)
    graph = Graph.of(Transducer(0, loop, loop, loop, loop, np.zeros(1), np.zeros(1)), automata)
    CpuEngine(graph).search(np.zeros((1, PARTS * automata.num_units), np.float32), 1.0, 1)


def check_engine(name: str, device: str) -> bool:
    """Whether the engine picks the right one of two units."""
    fst = Transducer(
        start=0,
        source=np.array([0, 0]),
        target=np.array([1, 1]),
        unit=np.array([0, 1]),
        word=np.array([NO_WORD, NO_WORD]),
        cost=np.zeros(2),
        final_cost=np.array([np.inf, 0]),
    )
    graph = Graph.of(fst, hmm_automata(np.full((2, PARTS), 2.0)))
    scores = np.tile(np.repeat([-3, 0], PARTS).astype(np.float32), (8, 1))
    path = make_engine(name, graph, device).search(scores, 10, 100)
    return bool(graph.arcs["unit"][path.arcs].tolist() == [1])
