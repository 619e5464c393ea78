import importlib
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stressasr.duration.automata import PARTS, UnitAutomata, hmm_automata, hsmm_automata
from stressasr.grammar.acceptor import BACKOFF
from stressasr.graph.graph import EPSILON, Graph, Transducer

SAMPLES = Path(__file__).parent / "samples"
STORED = Path(__file__).parent / "stored"
SENTENCE = "HE WAS NOT AN ILL DISPOSED YOUNG MAN"  # what 0880.wav says
OTHER_SENTENCE = "HE MIGHT EVEN HAVE BEEN MADE AMIABLE HIMSELF"  # 0930.wav
PROGRAM = [sys.executable, "-m", "stressasr"]
# A toy language whose phones are tones, so that the true boundaries are known.
HERTZ = {"AA": 400, "IY": 900, "S": 3000, "M": 1700}
WORDS = {"SA": "S AA1", "ME": "M IY1", "MASSY": "M AA1 S IY0", "SEMA": "S IY0 M AA1"}


def say(words, random):
    def tone(hertz):
        return np.sin(2 * np.pi * hertz * np.arange(random.integers(1000, 2400)) / 16_000)

    pieces, starts = [tone(0)], []
    for word in words:
        starts.append(sum(map(len, pieces)) / 16_000)
        pieces += [tone(HERTZ[phone.rstrip("01")]) for phone in WORDS[word].split()]
    samples = np.concatenate([*pieces, tone(0)])
    return 0.3 * samples + random.normal(0, 0.003, len(samples)), starts


def need(available, what):
    if not available:
        (pytest.fail if os.environ.get("STRESSASR_NO_SKIPS") else pytest.skip)(f"needs {what}")


def need_module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return need(False, name)


def need_program(name):
    need(shutil.which(name), name)
    return shutil.which(name)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def synthesise(text, path, voice="en-us"):
    subprocess.run([need_program("espeak-ng"), "-v", voice, "-s", "150", "-w", path, text], check=True)
    return path


def random_automata(random, units, kind):
    if kind == "hmm":
        return hmm_automata(random.uniform(1.1, 4, (units, PARTS)))
    if kind == "hsmm":
        return hsmm_automata(random.dirichlet(np.ones(8), (units, PARTS)), 5)
    # Skips, two ways in and three ways out, so that a unit may last one frame.
    allowed = np.triu(np.ones((5, 5))) - np.triu(np.ones((5, 5)), 3)
    masks = (np.array([1, 0, 0, 1, 0]), allowed, np.array([0, 1, 0, 1, 1]))
    weights = [np.where(mask, -random.uniform(0, 2, (units, *mask.shape)), -np.inf).astype("f4") for mask in masks]
    return UnitAutomata(np.array([0, 0, 1, 2, 2]), *weights)


def random_graph(random, kind, nodes=5, arcs=14, units=4):
    source, target = random.integers(nodes, size=(2, arcs))
    source[0] = 0
    unit = random.integers(units, size=arcs)
    unit[(source > target) & (random.random(arcs) < 0.6)] = EPSILON  # only downwards, so in no cycle
    final_cost = np.where(random.random(nodes) < 0.5, random.uniform(0, 2, nodes), np.inf)
    word, cost = random.integers(-1, 6, arcs), random.uniform(-0.3, 2, arcs)
    start = int(random.integers(nodes))
    return Graph.of(
        Transducer(start, source, target, unit, word, cost, final_cost), random_automata(random, units, kind)
    )


def sentence_cost(grammar, words):
    """The cheapest path that reads the words, with epsilons free to be taken."""
    arcs = list(zip(grammar.source.tolist(), grammar.target.tolist(), grammar.label, grammar.cost, strict=True))

    def step(costs, wanted, into):
        for source, target, label, cost in arcs:
            if source in costs and (None if label == BACKOFF else grammar.words[label]) == wanted:
                into[target] = min(into.get(target, math.inf), costs[source] + float(cost))
        return into

    def closed(costs):
        while (more := step(costs, None, dict(costs))) != costs:
            costs = more
        return costs

    costs = closed({grammar.start: 0.0})
    for word in words:
        costs = closed(step(costs, word, {}))
    return min((cost + grammar.final_cost[state] for state, cost in costs.items()), default=math.inf)


def ffmpeg(*arguments):
    """What it writes to standard output."""
    return subprocess.check_output([need_program("ffmpeg"), "-v", "error", "-y", *map(str, arguments)])


def samples_of(path):
    return soundfile.read(path, dtype="float32")[0]


def write_call(speech, path):
    """A stereo file: SENTENCE on channel 0, and from 3 s on OTHER_SENTENCE on channel 1."""
    first = samples_of(speech / "0880.wav")
    second = samples_of(speech / "0930.wav")
    frames = np.random.default_rng(0).normal(0, 1e-4, (48_000 + len(second), 2))
    frames[: len(first), 0] += first
    frames[48_000:, 1] += second
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, frames, 16_000)
    return path


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def program(*arguments, **options):
    """Runs the command in a process of its own."""
    return subprocess.run([*PROGRAM, *map(str, arguments)], capture_output=True, **options)
