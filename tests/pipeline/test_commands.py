"""Hotwords, slots, tags and `match`."""

import itertools

import numpy as np
import pytest

from stressasr import Recognizer, StressAsrError
from stressasr.grammar.phrases import parse_phrases, phrase_acceptor
from stressasr.graph import splice
from stressasr.graph.graph import EPSILON, NO_WORD, Graph
from stressasr.pipeline.decode.graphs import read_phrases
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.reading import word_labels
from tests.helpers import (
    SENTENCE,
    json_lines,
    need_module,
    random_graph,
    samples_of,
    sentence_cost,
    write,
)

CLASS_ARPA = """\\data\\
ngram 1=7
ngram 2=3

\\1-grams:
-1 </s>
-99 <s> -0.3
-1 he -0.2
-1 was
-1 not
-1 man
-1 $KIND -0.4

\\2-grams:
-0.1 <s> he
-0.2 he was
-0.1 $KIND man

\\end\\
"""


@pytest.mark.parametrize(
    ("line", "words", "weight"),
    [
        ("new york", "new york", 1),
        ("new york 2", "new york", 2),
        ("new york\t0.5", "new york", 0.5),
        ("new york :3.0", "new york", 3),
        ("route 66 1", "route 66", 1),
        ("66", "66", 1),
        ("Mainhall 1,5", "Mainhall", 1.5),
        ("Mainhall;0,25", "Mainhall", 0.25),
        ('Mainhall,"1,5"', "Mainhall", 1.5),
        ("Apollo 11,2", "Apollo 11", 2),
        ("top 1,000", "top 1,000", 1),
        ("sep=;\nBoost;Note;Phrase\n1,5;a hall;Mainhall", "Mainhall", 1.5),
    ],
)
def test_a_line_of_hotwords(line, words, weight):
    assert parse_phrases(line, "list", str.split, weighted=True) == {tuple(words.split()): weight}


def test_a_comma_sets_weights_off_if_other_lines_show_it():
    assert parse_phrases("york,2\nroom 1,5", "list", str.split, weighted=True) == {("york",): 2, ("room", "1"): 5}


def test_case_hotword_comma(recognizer, cases):
    comma, point = (
        read_phrases(cases / f"hotword-comma/h{n}.txt", recognizer.lang, weighted=True).weights for n in (1, 2)
    )
    assert comma == point == {("MAINHALL",): 1.5}


def test_a_weight_must_be_above_zero():
    with pytest.raises(StressAsrError, match="`york` needs a weight above 0"):
        parse_phrases("york -2", "list", str.split, weighted=True)


@pytest.mark.parametrize("seed", range(3))
def test_phrases_that_share_their_beginnings_keep_their_costs(seed):
    random = np.random.default_rng(seed)
    every = [words for length in (1, 2, 3) for words in itertools.product("AB", repeat=length)]
    costs = {words: random.uniform(0, 5) for words in every if random.random() < 0.6}
    grammar = phrase_acceptor(costs, loop=False)
    assert [sentence_cost(grammar, words) for words in every] == pytest.approx([costs.get(w, np.inf) for w in every])


@pytest.mark.parametrize("seed", range(10))
def test_a_spliced_loop_is_searched_as_one_sorted_in(seed):
    random = np.random.default_rng(seed)
    base = random_graph(random, "hmm")
    loop = random_graph(random, "hmm").transducer()
    loop.unit = np.maximum(loop.unit, 1)
    node = int(random.integers(base.num_nodes))
    nodes = base.num_nodes + np.arange(len(loop.final_cost))
    nodes[loop.start] = node
    whole = base.transducer().with_arcs(nodes[loop.source], nodes[loop.target], loop.unit, loop.word, loop.cost)
    overlaid = splice.with_loop(base, node, loop)
    spliced = splice.merged(overlaid)
    scores = random.normal(0, 2, (25, 12)).astype("f4")
    graphs = (Graph.of(whole, base.automata), overlaid, spliced)
    expected, *found = (CpuEngine(graph).search(scores, 1e4, 1000) for graph in graphs)
    assert [path.score for path in found] == pytest.approx([expected.score] * 2, abs=1e-3)
    assert word_labels(overlaid, found[0]) == word_labels(spliced, found[1])
    assert overlaid.arcs is base.arcs
    for first, end in itertools.pairwise(spliced.offsets):
        arcs = spliced.arcs[first:end]
        order = np.where(arcs["unit"] == EPSILON, -1e9, arcs["cost"])
        assert (np.diff(order) >= 0).all()
    assert set(spliced.arc_words) <= {NO_WORD, *range(6)}


def best_score(recognizer, scores):
    return recognizer.transcriber.plan.decoder.engine.search(scores, 200, 100_000).score


def test_a_filled_slot_scores_as_the_rule_written_out(speech, tmp_path):
    members = ["an ill disposed young", "an ill", "an old", "young", "young young"]
    rule = "public <s> = he was [not] <kind> man | <kind>+ woman;"
    written = Recognizer.load(grammar=write(tmp_path / "a.jsgf", f"{rule} <kind> = {' | '.join(members)};"))
    filled = Recognizer.load(grammar=write(tmp_path / "b.jsgf", rule), slots={"kind": members})
    assert filled.decode(speech / "0880.wav").text == SENTENCE
    for name in ("0880", "0930"):
        scores = written.scores(speech / f"{name}.wav")
        assert best_score(filled, scores) == pytest.approx(best_score(written, scores), abs=1e-2)


@pytest.mark.parametrize("engine", ["cpu", "k2"])
def test_a_class_of_a_stored_graph_is_filled_when_decoding(engine, run, speech, tmp_path):
    if engine == "k2":
        need_module("k2")
    assert run("graph", "--lm", write(tmp_path / "lm", CLASS_ARPA), "--slot", "KIND", "-o", tmp_path / "g")[0] == 0
    flags = (speech / "0880.wav", "--graph", tmp_path / "g", "--engine", engine)
    status, _, err = run("decode", *flags)
    assert (status, "--slot KIND=FILE" in err) == (2, True)
    members = write(tmp_path / "kinds", "an ill disposed young\nan old\n")
    (result,) = json_lines(run("decode", *flags, "--slot", f"kind={members}", "--format", "json")[1])
    assert result["text"] == SENTENCE


def test_a_slot_with_many_contexts_is_copied_only_once(speech, tmp_path, monkeypatch):
    monkeypatch.setattr(splice, "_MOST_COPIED_ARCS", 0)
    recognizer = Recognizer.load(lm=write(tmp_path / "lm", CLASS_ARPA), slots={"$KIND": ["an ill disposed young"]})
    assert recognizer.decode(speech / "0880.wav").text == SENTENCE


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--grammar", "g", "--slot", "other=list"], "is not defined"),
        (["--grammar", "g", "--slot", "kind=list", "--slot", "other=list"], "no class $OTHER"),
        (["--grammar", "g", "--slot", "kind=empty"], "no member"),
        (["--words", "list", "--slot", "kind=list"], "--slot is for"),
        (["--lm", "lm", "--slot", "kind=list", "--reject"], "--reject is for"),
    ],
)
def test_what_cannot_be_done_is_refused(flags, cause, run, speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"g": "public <s> = <kind> man;", "list": "young", "empty": "", "lm": CLASS_ARPA}.items():
        write(tmp_path / name, text)
    status, _, err = run("decode", speech / "0880.wav", *flags)
    assert status == 2
    assert cause in err


def test_tags_come_out_in_order_also_from_a_stored_graph(run, speech, tmp_path):
    rules = """public <s> = (he {male} | she {female}) was [not {no}] <kind> { kind=\\} } <noun>+ {end};
        <noun> = man {m} | woman {w};"""
    slot = f"kind={write(tmp_path / 'kinds', 'an ill disposed young')}"
    assert run("graph", "--grammar", write(tmp_path / "g.jsgf", rules), "--slot", slot, "-o", tmp_path / "g")[0] == 0
    (result,) = json_lines(run("decode", speech / "0880.wav", "--graph", tmp_path / "g", "--format", "json")[1])
    assert (result["match"], result["tags"]) == ("full", ["male", "no", "kind=}", "m", "end"])


def test_a_rule_that_ends_in_itself_may_have_tags(speech, tmp_path):
    rules = f"public <s> = ({' | '.join(SENTENCE.split())}) {{word}} [<s> {{more}}];"
    assert Recognizer.load(grammar=write(tmp_path / "g", rules)).decode(speech / "0880.wav").tags == ["word"] * 8


def test_hotwords_change_from_call_to_call(recognizer, speech):
    path = speech / "0880.wav"
    assert recognizer.decode(path, hotwords={"yung mann": 3}).text.endswith("DISPOSED YUNG MANN")
    assert recognizer.decode(path, hotwords=["kangaroo court"]).text == SENTENCE
    assert recognizer.decode(path).text == SENTENCE


def test_hotwords_choose_among_what_a_grammar_allows(run, speech, tmp_path):
    grammar = write(tmp_path / "g", "public <s> = he was (not | knot) an ill disposed young man;")
    for word in ("NOT", "KNOT"):
        hotwords = write(tmp_path / "hot", f"{word}\nzebra")
        _, out, err = run("decode", speech / "0880.wav", "--grammar", grammar, "--hotwords", hotwords)
        assert out.split()[3] == word
        assert "ZEBRA" in err


@pytest.mark.parametrize(
    ("sentence", "match"),
    [
        (SENTENCE, "full"),
        ("he was not an ill disposed young man on tuesday the first of december", "partial"),
        ("he was not", "partial"),
        ("yes | no | call mom | cancel my order", "none"),
        ("yes | no | call mom | cancel my order | <GARBAGE>", "none"),
        ("yes | no | call mom | cancel my order | [unk]", "none"),
    ],
)
def test_match_and_reject(sentence, match, run, speech, tmp_path):
    flags = (speech / "0880.wav", "--grammar", write(tmp_path / "g", f"public <s> = {sentence};"))
    _, out, err = run("decode", *flags, "--format", "json")
    assert json_lines(out)[0]["match"] == match
    assert ("outside the grammar" in err) == (match != "full")
    assert run("decode", *flags, "--reject")[1].split()[1:] == (SENTENCE.split() if match == "full" else [])


def test_noise_matches_nothing_and_ngrams_have_no_match(recognizer, speech, few_words):
    hiss = np.random.default_rng(0).normal(0, 0.1, 32_000)
    assert Recognizer.load(words=few_words[1]).decode(hiss).match == "none"
    assert "match" not in recognizer.decode(samples_of(speech / "0880.wav")).to_dict()
