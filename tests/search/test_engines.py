import importlib
import math
from functools import cache

import numpy as np
import pytest

from stressasr.graph.export import write_hclg
from stressasr.graph.graph import EPSILON, NO_WORD, Graph, Transducer
from stressasr.search.cpu import engine as cpu
from stressasr.search.engines import make_engine
from stressasr.search.reading import word_labels
from tests.helpers import need_module, random_automata, random_graph

KINDS = ("hmm", "hsmm", "skipping")


def engine_for(name, graph):
    if name == "k2":
        need_module("k2")
    return make_engine(name, graph, "cpu")


def brute_force(graph, scores):
    """Tries every sequence of arcs, every way to cut the frames, and every sequence of states in each unit."""
    automata, frames = graph.automata, len(scores)

    def walks(unit, state, frame, end):
        here = float(scores[frame, automata.columns[unit, state]])
        if frame + 1 == end:
            yield here + automata.exit[unit, state]
            return
        for after in np.flatnonzero(np.isfinite(automata.transitions[unit, state])):
            yield from (here + automata.transitions[unit, state, after] + w for w in walks(unit, after, frame + 1, end))

    @cache
    def segment(unit, start, end):
        entries = np.flatnonzero(np.isfinite(automata.entry[unit]))
        return max(automata.entry[unit, state] + w for state in entries for w in walks(unit, state, start, end))

    @cache
    def best(node, frame):
        options = [(-graph.final_cost[node] if frame == frames else -math.inf, (), ())]
        for arc in range(graph.offsets[node], graph.offsets[node + 1]):
            cost, unit, _, target = graph.arcs[arc].item()
            word = () if graph.arc_words[arc] == NO_WORD else (graph.arc_words[arc],)
            for end in [frame] if unit == EPSILON else range(frame + 1, frames + 1):
                score, taken, words = best(target, end)
                if unit != EPSILON:
                    score, taken = score + segment(unit, frame, end), ((arc, frame), *taken)
                options.append((score - cost, taken, word + words))
        return max(options)

    return best(graph.start, 0)


def cases(kind, count=25):
    for seed in range(count):
        random = np.random.default_rng(seed)
        graph = random_graph(random, kind)
        scores = random.normal(0, 2, (random.integers(3, 8 if kind == "skipping" else 11), 12)).astype("f4")
        yield graph, scores, brute_force(graph, scores)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["cpu", "k2"])
def test_finds_the_brute_force_best_path(name, kind):
    solvable = 0
    for graph, scores, (score, taken, words) in cases(kind):
        path = engine_for(name, graph).search(scores, math.inf, 10_000)
        assert path.complete == (score > -math.inf)
        if path.complete:
            solvable += 1
            assert path.score == pytest.approx(score, abs=1e-3)
            assert list(zip(path.arcs, path.edges, strict=False)) == list(taken)
            assert word_labels(graph, path) == list(words)
    assert solvable >= 12


@pytest.mark.parametrize("kind", KINDS)
def test_kaldi_finds_the_same_path_in_the_exported_graph(kind, tmp_path):
    kaldi, kaldifst = need_module("kaldi_decoder"), need_module("kaldifst")
    for graph, scores, (score, _, words) in cases(kind):
        if score > -math.inf:
            write_hclg(graph, tmp_path / "HCLG.fst")
            fst = kaldifst.StdVectorFst.read(str(tmp_path / "HCLG.fst"))
            decoder = kaldi.FasterDecoder(fst, kaldi.FasterDecoderOptions(beam=1000))
            decoder.decode(kaldi.DecodableCtc(scores))
            _, _, labels, weight = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
            assert [label - 1 for label in labels] == list(words)
            assert -weight.value1 - weight.value2 == pytest.approx(score, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_engines_agree_over_many_blocks_and_collections_of_links(kind, monkeypatch):
    monkeypatch.setattr(cpu, "_LINKS_BEFORE_COLLECTING", 100)
    random = np.random.default_rng(1)
    graph = random_graph(random, kind, nodes=12, arcs=70)
    engines = [engine_for(name, graph) for name in ("cpu", "k2")]
    for frames in (1000, cpu.BLOCK, cpu.BLOCK + 1):
        scores = random.normal(-40, 2, (frames, 12)).astype("f4")
        ours, theirs = (engine.search(scores, math.inf, 10_000) for engine in engines)
        assert ours.score == pytest.approx(theirs.score, abs=0.05)
        assert (ours.arcs.tolist(), ours.edges.tolist()) == (theirs.arcs.tolist(), theirs.edges.tolist())


@pytest.mark.parametrize("name", ["cpu", "k2"])
def test_audio_that_stops_early_gives_the_best_partial_path(name):
    units = np.arange(4)
    fst = Transducer(0, units, units + 1, units, units, np.zeros(4), np.array([np.inf] * 4 + [0]))
    graph = Graph.of(fst, random_automata(np.random.default_rng(0), 4, "hmm"))
    path = engine_for(name, graph).search((20 * np.eye(8, 12) - 20).astype("f4"), 10, 100)
    assert not path.complete
    assert (path.arcs.tolist(), path.edges.tolist()) == ([0, 1, 2], [0, 3, 6, 8])


def test_a_full_pool_of_cells_still_gives_a_connected_path():
    random = np.random.default_rng(2)
    graph = random_graph(random, "hmm", nodes=60, arcs=600)
    scores = random.normal(0, 1, (300, 12)).astype("f4")
    engine = cpu.CpuEngine(graph)
    exact, cramped = engine.search(scores, math.inf, 10_000), engine.search(scores, 30, 3)
    assert -math.inf < cramped.score < exact.score
    assert cramped.edges[0] == 0
    assert np.diff(cramped.edges).min() >= 1
    assert word_labels(graph, cramped)


def test_k2_gets_its_arcs_sorted_as_it_asks():
    k2 = need_module("k2")
    graph = random_graph(np.random.default_rng(0), "hsmm", nodes=8, arcs=40)
    assert (
        importlib.import_module("stressasr.search.k2_engine").K2Engine(graph, "cpu")._fsa.properties
        & k2.fsa_properties.ARC_SORTED
    )
