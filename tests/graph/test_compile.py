import math
import random
import sys
from dataclasses import replace

import numpy as np
import pytest

from stressasr import StressAsrError
from stressasr.common import memory
from stressasr.grammar.acceptor import AcceptorBuilder, ngram_acceptor
from stressasr.grammar.estimate import estimate
from stressasr.grammar.word_list import word_loop
from stressasr.graph.compile import compile_graph, compile_lg
from stressasr.graph.graph import EPSILON, NO_WORD
from stressasr.graph.lexicon_fst import Costs
from stressasr.lexicon.formats import parse_lexicon
from stressasr.lexicon.units import SILENCE, UnitInventory, UnitOptions
from tests.helpers import sentence_cost

COSTS = Costs(word=0.3, silence=0.7)


@pytest.fixture(scope="module")
def inventory(english):
    return UnitInventory(english, UnitOptions())


def random_lexicon(rng, english):
    """From so few syllables that homophones and prefixes abound."""
    syllables = ["AY1", "AY1 S", "T AH0", "AH0"]
    lines = [
        f"W{rng.randrange(8)} {rng.choice([1.0, 0.5])} {' . '.join(rng.choices(syllables, k=rng.randint(1, 2)))}"
        for _ in range(14)
    ]
    return parse_lexicon("\n".join(lines), "lex", english)


def random_grammar(rng, words):
    if rng.random() < 0.4:
        return ngram_acceptor(estimate([rng.choices(words, k=rng.randint(1, 4)) for _ in range(12)], 3))
    # Ambiguous, with epsilon cycles, and often with no deterministic equivalent.
    builder = AcceptorBuilder()
    builder.num_states = 4
    builder.add(0, 3, words[:1], 1.0)
    for _ in range(16):
        builder.add(rng.randrange(4), rng.randrange(4), rng.choices(words[:3], k=rng.random() < 0.8), rng.uniform(0, 2))
    return builder.build({3: 0.5, rng.randrange(4): 0.0})


def readings_in_graph(lg, names, units):
    found, waiting = {}, [(lg.start, 0, (), 0.0)]
    while waiting:
        node, position, words, cost = waiting.pop()
        if position == len(units) and np.isfinite(lg.final_cost[node]):
            found[words] = min(found.get(words, math.inf), cost + lg.final_cost[node])
        for arc in np.flatnonzero(lg.source == node):
            if lg.unit[arc] == EPSILON or (lg.unit[arc],) == units[position : position + 1]:
                said = words if lg.word[arc] == NO_WORD else (*words, names[lg.word[arc]])
                waiting.append((lg.target[arc], position + (lg.unit[arc] != EPSILON), said, cost + lg.cost[arc]))
    return found


def readings_by_definition(lexicon, inventory, grammar, units):
    def splits(rest):
        if not rest:
            yield (), 0.0
        elif rest[0] == SILENCE:
            yield from ((words, cost + COSTS.silence) for words, cost in splits(rest[1:]))
        for word in lexicon:
            for syllables, probability in lexicon[word]:
                if rest[: len(own := inventory.of(syllables))] == own:
                    for words, cost in splits(rest[len(own) :]):
                        yield (word, *words), cost + COSTS.word - math.log(probability)

    cheapest = dict(sorted(splits(units), key=lambda split: -split[1]))
    totals = {words: cost + sentence_cost(grammar, words) for words, cost in cheapest.items()}
    return {words: cost for words, cost in totals.items() if cost < math.inf}


@pytest.mark.parametrize("has_pynini", [True, False])
@pytest.mark.parametrize("seed", range(40))
def test_the_optimised_graph_is_equivalent_to_the_composition(seed, has_pynini, english, inventory, monkeypatch):
    if not has_pynini:
        monkeypatch.setitem(sys.modules, "pynini", None)
    rng = random.Random(seed)
    lexicon = random_lexicon(rng, english)
    grammar = random_grammar(rng, list(lexicon))
    lg = compile_lg(grammar, lexicon, inventory, COSTS)
    pieces = [inventory.of(v.syllables) for word in grammar.used_words() for v in lexicon[word]] + [(SILENCE,)]
    accepted = 0
    for units in [*pieces, *(sum(rng.choices(pieces, k=rng.randint(0, 3)), ()) for _ in range(10))]:
        expected = readings_by_definition(lexicon, inventory, grammar, units)
        assert readings_in_graph(lg, grammar.words, units) == pytest.approx(expected, abs=1e-3)
        accepted += len(expected)
    assert accepted


def test_no_path_mixes_stress_inside_a_syllable(recognizer):
    """Over the whole shipped graph: an onset agrees with what follows it, and a coda with what comes before."""
    fst, units = recognizer.graph.lg.transducer(), recognizer.model.inventory.units
    timed = fst.unit != EPSILON
    stressed = np.array([bool(unit.stressed) for unit in units])[fst.unit]
    position = np.array([unit.position for unit in units])[fst.unit]
    # A word with no vowel, such as HMM, is all onset and unstressed. So only stressed onsets bind what follows.
    binds = {True: timed & (position != "onset"), False: timed}

    def nodes_after(arcs):
        reached = np.zeros(len(fst.final_cost), bool)
        reached[fst.target[arcs]] = True
        while (onward := ~timed & reached[fst.source] & ~reached[fst.target]).any():
            reached[fst.target[onward]] = True
        return reached

    after_stressed_onset = timed & nodes_after(timed & stressed & (position == "onset"))[fst.source]
    assert after_stressed_onset.sum() > 10_000
    assert stressed[after_stressed_onset].all()
    for value in (True, False):
        after = timed & (position == "coda") & nodes_after(binds[value] & (stressed == value))[fst.source]
        assert after.sum() > 1000
        assert (stressed[after] == value).all()
    for word in list(recognizer.graph.lexicon)[::20]:
        for syllable in recognizer.graph.lexicon[word][0].syllables:
            own = recognizer.model.inventory.of_syllable(syllable)
            assert {units[unit].stressed for unit in own} == {syllable.stress == 1}


def test_fifty_homophones_and_their_prefixes_compile(english, inventory):
    lexicon = parse_lexicon("I AY1\nEYE AY1\nICE AY1 S\n" + "".join(f"H{n} AY1\n" for n in range(50)), "lex", english)
    grammar = word_loop([[word] for word in lexicon], 1.0)
    lg = compile_lg(grammar, lexicon, inventory, COSTS)
    assert len(readings_in_graph(lg, grammar.words, inventory.of(lexicon["EYE"][0].syllables))) == 51
    assert len(lg.source) < 100


def test_a_graph_that_cannot_fit_is_refused_with_its_size_and_advice(english, inventory, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    lexicon = parse_lexicon("I AY1", "lex", english)
    with pytest.raises(StressAsrError, match=r"needs about 0\.\d GB .* --max-ngrams \d+"):
        compile_graph(word_loop([["I"]] * 300_000, 1.0), lexicon, inventory, COSTS, None)


@pytest.mark.parametrize("seed", range(40))
def test_ngrams_compiled_directly_give_what_openfst_gives(seed, english, inventory):
    rng = random.Random(seed)
    lexicon = random_lexicon(rng, english)
    words = [*lexicon, "UNSAYABLE"]
    sentences = [rng.choices(words, k=rng.randint(1, 5)) for _ in range(12)] + [words]
    grammar = ngram_acceptor(estimate(sentences, rng.randint(1, 4)))
    direct = compile_lg(grammar, lexicon, inventory, COSTS)
    determinized = compile_lg(replace(grammar, is_ngram=False), lexicon, inventory, COSTS)
    pieces = [inventory.of(variant.syllables) for word in lexicon for variant in lexicon[word]] + [(SILENCE,)]
    for units in [*pieces, *(sum(rng.choices(pieces, k=rng.randint(0, 4)), ()) for _ in range(10))]:
        expected = readings_in_graph(determinized, grammar.words, units)
        assert expected
        assert readings_in_graph(direct, grammar.words, units) == pytest.approx(expected, abs=1e-3)
    timed = direct.unit != EPSILON
    assert len(set(zip(direct.source[timed], direct.unit[timed], strict=True))) == timed.sum()
