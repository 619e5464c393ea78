"""Lattices against an exhaustive search, sentence by sentence, on a small lexicon with homophones and prefixes."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pynini
import pytest
from rapidfuzz.distance import Levenshtein

from stressasr.acoustic.protocol import Emissions
from stressasr.acoustic.scores import ScoreScale
from stressasr.grammar.acceptor import ngram_acceptor
from stressasr.grammar.estimate import estimate
from stressasr.graph.chain import chain
from stressasr.graph.compile import compile_lg
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import NO_WORD, Graph
from stressasr.graph.lexicon_fst import Costs
from stressasr.lexicon.formats import parse_lexicon
from stressasr.lexicon.language import load_language
from stressasr.lexicon.units import UnitInventory, UnitOptions
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.decoder import Decoder
from stressasr.search.engines import make_engine
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.rescore.ngrams import NgramRescorer
from tests.helpers import need_module, random_automata, sentence_cost

ENGLISH = load_language("en")
LEXICON = parse_lexicon("EYE 1 AY1\nAYE 1 AY1\nICE 1 AY1 S\nSIGH 1 S AY1\nSIGH 0.5 S IY1\n", "test", ENGLISH)
INVENTORY = UnitInventory(ENGLISH, UnitOptions("none", False))
COSTS, FRAMES = Costs(0.3, 1.0), 13
SENTENCES = [words for length in range(5) for words in itertools.product(LEXICON, repeat=length)]


def random_ngrams(random, order):
    return estimate((random.choice(list(LEXICON), 3).tolist() for _ in range(12)), order, extra_words=LEXICON)


@cache
def case(seed):
    """A graph, its grammar, scores, and each sentence's cost without the grammar."""
    random = np.random.default_rng(seed)
    grammar = ngram_acceptor(random_ngrams(random, 2))
    automata = random_automata(random, len(INVENTORY), ("hmm", "hsmm")[seed % 2])
    graph = Graph.of(compile_lg(grammar, LEXICON, INVENTORY, COSTS), automata)
    scores = random.normal(0, 1, (FRAMES, 3 * len(INVENTORY))).astype("f4")
    costs = {}
    for words in SENTENCES:
        alone = Graph.of(chain([LEXICON[word] for word in words], INVENTORY, COSTS.silence), automata)
        if (path := CpuEngine(alone).search(scores, math.inf, 1000)).complete:
            costs[" ".join(words)] = COSTS.word * len(words) - path.score
    return DecodingGraph(graph, grammar.words, LEXICON), grammar, scores, costs


def decode(seed, engine="cpu", lattice_beam=50.0, rescorers=()):
    if engine == "k2":
        need_module("k2")
    decoding, _, scores, _ = case(seed)
    searcher = make_engine(engine, decoding.lg, "cpu")
    emissions = Emissions(len(scores) / 100, scores, scores)
    decoder = Decoder(
        decoding, INVENTORY, ScoreScale(1, 0, np.zeros(1, "f4")), searcher, beam=math.inf, max_active=10_000
    )
    (found,) = decoder.decode([emissions], lattice_beam)
    for rescorer in rescorers:
        found = rescorer(found, emissions)
    return found.words, found.lattice


def all_paths(lattice, state=0):
    if state == len(lattice.frames) - 1:
        yield []
    for arc in np.flatnonzero(lattice.arcs["source"] == state):
        yield from ([arc, *rest] for rest in all_paths(lattice, lattice.arcs["target"][arc]))


def text_of(lattice, arcs):
    return " ".join(lattice.words[label] for label in arcs["word"] if label != NO_WORD)


@pytest.mark.parametrize("engine", ["cpu", "k2"])
@pytest.mark.parametrize("seed", range(4))
def test_the_best_path_is_the_one_best_result_and_the_rest_are_real_paths(engine, seed):
    _, grammar, _, costs = case(seed)
    exact = {text: cost + sentence_cost(grammar, text.split()) for text, cost in costs.items()}
    words, lattice = decode(seed, engine)
    best = lattice.nbest(8)
    assert best[0][0] == text_of(lattice, lattice.best_path()) == " ".join(word.word for word in words)
    assert best[0][1] == pytest.approx(min(exact.values()), abs=1e-3)
    assert len({text for text, _ in best}) == 8
    assert all(cost > exact[text] - 1e-3 for text, cost in best)
    # Paths that share a unit's end must share its start too, so a few are lost or cost more.
    assert sum(abs(cost - exact[text]) < 1e-3 for text, cost in best) >= 5
    assert {text for text, _ in best} >= set(sorted(exact, key=exact.get)[:2])


@pytest.mark.parametrize("seed", range(4))
def test_posteriors_oracle_and_pruning_match_a_list_of_all_paths(seed):
    words, lattice = decode(seed, lattice_beam=5.0)
    paths = list(all_paths(lattice))
    costs = np.array([lattice.costs[path].sum() for path in paths])
    shares = np.exp(costs.min() - costs) / np.exp(costs.min() - costs).sum()
    through = [[arc in path for path in paths] for arc in range(len(lattice.arcs))]
    assert len(paths) > 3
    assert lattice.posteriors() == pytest.approx(np.array(through) @ shares)
    assert all(costs[row].min() < costs.min() + 5.001 for row in through)
    for word, posterior in zip(words, lattice.word_posteriors(words), strict=True):
        starts, ends = (lattice.frames[lattice.arcs[name]] for name in ("source", "target"))
        own = lattice.posteriors() * (lattice.arcs["word"] == lattice.words.index(word.word))
        frames = range(word.frames.start, word.frames.stop)
        assert posterior == pytest.approx(np.mean([own[(starts <= t) & (t < ends)].sum() for t in frames]))
    texts = {text_of(lattice, lattice.arcs[path]) for path in paths}
    for said in [*SENTENCES[::17], ("OTHER", "ICE")]:
        fewest = min(Levenshtein.distance(said, text.split()) for text in texts)
        assert lattice.oracle(said) in texts
        assert Levenshtein.distance(said, lattice.oracle(said).split()) == fewest


@pytest.mark.parametrize("seed", range(4))
def test_rescoring_gives_each_sentence_the_new_models_probability(seed):
    decoding, _, _, costs = case(seed)
    model = random_ngrams(np.random.default_rng(100 + seed), 4)

    def exact(text):
        words = ["<s>", *text.split(), "</s>"]
        return costs[text] - math.log(10) * sum(model.log_prob(words[:n], words[n]) for n in range(1, len(words)))

    words, lattice = decode(seed, rescorers=[NgramRescorer(model, decoding, INVENTORY, COSTS.word)])
    best = lattice.nbest(5)
    assert " ".join(word.word for word in words) == best[0][0] == min(costs, key=exact)
    assert best[0][1] == pytest.approx(exact(best[0][0]), abs=1e-3)
    assert all(cost > exact(text) - 1e-3 for text, cost in best)


def test_exports_hold_the_same_best_path():
    lattice = Lattice.joined([decode(seed, lattice_beam=4.0)[1] for seed in (0, 1)])
    text, cost = lattice.nbest(1)[0]
    assert text.split() == [word.word for seed in (0, 1) for word in decode(seed)[0]]
    fst = pynini.Fst.read_from_string(lattice.to_openfst())
    assert pynini.shortestpath(fst).string(fst.output_symbols()) == text
    assert float(pynini.shortestdistance(fst, reverse=True)[0]) == pytest.approx(cost, abs=1e-3)
    ids = {}
    name, *arcs, final, blank = lattice.to_kaldi("a b", ids).splitlines()
    best = {"0": (0, 0, [])}
    for source, target, word, weight in (arc.split("\t") for arc in arcs):
        (graph, acoustic, frames), (so_far, length, words) = weight.split(","), best[source]
        option = (
            so_far + float(graph) + float(acoustic),
            length + len(frames.split("_")) * bool(frames),
            [*words, word],
        )
        best[target] = min(option, best.get(target, option))
    total, length, words = best[final.split("\t")[0]]
    assert (name, blank, length) == ("a_b", "", 2 * FRAMES)
    assert total == pytest.approx(cost, abs=1e-2)
    assert [int(word) for word in words if word != "0"] == [ids[word] for word in text.split()]


def test_a_later_pass_can_put_its_own_words_in_the_lead():
    words, lattice = decode(0)
    changed = [type(words[0])(**{**vars(words[0]), "word": "NEW"}), *words[1:]]
    best = lattice.led_by(changed).nbest(3)
    assert best[0][0] == " ".join(word.word for word in changed)
    assert [t for t, _ in best[1:]] == [text for text, _ in lattice.nbest(2)]


@pytest.mark.parametrize("seed", range(8))
def test_all_paths_to_a_state_of_a_kaldi_lattice_have_one_length(seed):
    words, lattice = decode(seed)
    later_pass = [replace(word, word="NEW") for word in words[::2]]  # with gaps, which are silence
    lengths = {"0": 0}
    _, *arcs, final, _ = lattice.led_by(later_pass).to_kaldi("a", {}).splitlines()
    for source, target, _, weight in (arc.split("\t") for arc in arcs):
        frames = weight.split(",")[2]
        length = lengths[source] + (frames.count("_") + 1 if frames else 0)
        assert lengths.setdefault(target, length) == length
    assert lengths[final.split("\t")[0]] == FRAMES
