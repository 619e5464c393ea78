"""Choosing an engine and a device."""

import importlib

import numpy as np
import torch

from stressasr.common.errors import StressAsrError
from stressasr.duration.automata import PARTS, hmm_automata
from stressasr.graph.graph import NO_WORD, Graph, Transducer
from stressasr.search.cpu import CpuEngine
from stressasr.search.path import Engine

HOW_TO_GET_K2 = (
    "`make setup` in a checkout installs it on Linux x86-64 with Python 3.10 or 3.11; "
    "for other set-ups see https://k2-fsa.github.io/k2/installation/"
)


def k2_problem() -> str | None:
    """Why k2 cannot be used here, or None if it can."""
    try:
        importlib.import_module("k2")
    except (ImportError, OSError) as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == "k2"
        return "k2 is not installed" if missing else f"k2 does not load with this torch ({error})"
    return None


def choose_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise StressAsrError(f"the device {name} does not work here; `stressasr doctor` lists those that do") from error
    return device


def choose_engine(name: str, device: torch.device) -> str:
    if name == "auto":
        return "k2" if device.type == "cuda" and k2_problem() is None else "cpu"
    if name not in ("cpu", "k2"):
        raise StressAsrError(f"no engine {name}; choose auto, cpu or k2")
    if name == "k2" and (problem := k2_problem()):
        raise StressAsrError(f"{problem}. Use `--engine cpu`, or get it: {HOW_TO_GET_K2}")
    return name


def make_engine(name: str, graph: Graph, device: torch.device) -> Engine:
    if name == "cpu":
        engine = CpuEngine(graph)
        engine.search(np.zeros((1, PARTS * graph.automata.num_units), np.float32), 1.0, 1)  # loads the compiled code
        return engine
    from stressasr.search.k2_engine import K2Engine

    return K2Engine(graph, device)


def check_engine(name: str, device: torch.device) -> bool:
    """Whether the engine picks the right one of two units."""
    arcs = np.array([[0, 0], [1, 1], [0, 1], [NO_WORD, NO_WORD], [0, 0]])
    fst = Transducer(0, arcs[0], arcs[1], arcs[2], arcs[3], arcs[4], np.array([np.inf, 0]))
    graph = Graph.of(fst, hmm_automata(np.full((2, PARTS), 2.0)))
    scores = np.tile(np.repeat([-3, 0], PARTS).astype(np.float32), (8, 1))
    return bool(graph.arcs["unit"][make_engine(name, graph, device).search(scores, 10, 100).arcs].tolist() == [1])
