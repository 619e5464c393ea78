"""Language models and grammars as other toolkits leave them."""

import bz2
import lzma
import math

import numpy as np
import pytest

from stressasr import Recognizer, StressAsrError
from stressasr.grammar.arpa import read_arpa
from stressasr.grammar.jsgf import parse_jsgf
from tests.helpers import SAMPLES, SENTENCE, need_module, sentence_cost, write


def accepts(path, *sentences):
    grammar = parse_jsgf(path.read_text(), path, str.split)
    return [sentence_cost(grammar, sentence.split()) < math.inf for sentence in sentences]


def test_noises_are_no_words(cases, speech):
    recognizer = Recognizer.load(lm=cases / "arpa/noise.arpa")
    assert set(recognizer.graph.words) == set(SENTENCE.split())
    assert recognizer.decode(speech / "0880.wav").text == SENTENCE


def test_a_class_with_no_members_is_an_error(run, cases, tmp_path):
    flags = ("graph", "--lm", cases / "arpa/class.arpa", "-o", tmp_path / "graph")
    status, _, err = run(*flags)
    assert status == 2
    assert "no members: [NAME] $CITY #NONTERM:CONTACT" in err
    lexicon = write(tmp_path / "lexicon", "[NAME] SPN\n$CITY R OW1 M\n#nonterm:contact AE1 N")
    assert run(*flags, "--lexicon", lexicon)[0] == 0


def test_a_model_that_never_predicts_the_end_may_end_anywhere(cases, speech):
    assert Recognizer.load(lm=cases / "arpa/noend99.arpa").decode(speech / "0880.wav").text == SENTENCE


@pytest.mark.parametrize("packer", [bz2, lzma])
def test_other_compressions(packer, tmp_path):
    (tmp_path / "lm").write_bytes(packer.compress((SAMPLES / "small.arpa").read_bytes()))
    assert read_arpa(tmp_path / "lm").words == read_arpa(SAMPLES / "small.arpa").words
    (tmp_path / "lm").write_bytes((tmp_path / "lm").read_bytes()[:-20])
    with pytest.raises(StressAsrError, match="cut short"):
        read_arpa(tmp_path / "lm")


def test_sphinx_s_binary_model_gets_the_way_to_convert_it(run, speech):
    model = need_module("pocketsphinx").get_model_path("en-us/en-us.lm.bin")
    assert "sphinx_lm_convert" in run("decode", speech, "--lm", model)[2]


def test_kenlm_s_binary_model_is_named(run, speech, tmp_path):
    (tmp_path / "lm.bin").write_bytes(b"mmap lm http://kheafield.com/code format version 5\n" + bytes(100))
    assert "KenLM" in run("decode", speech, "--rescore", tmp_path / "lm.bin")[2]


def test_sphinx_s_grammars_import_each_other(cases):
    sentences = ("please stop thanks", "go go", "please")
    assert accepts(cases / "public/sphinx/test.gram", *sentences, "thanks please") == [True, True, True, False]
    with pytest.raises(StressAsrError, match="invalid.gram:5: expected what to import"):
        accepts(cases / "public/sphinx/invalid.gram")


def test_a_qualified_name_means_the_other_grammar_s_rule(tmp_path):
    write(tmp_path / "other.gram", "grammar other; public <b> = theirs <c>; <c> = hidden;")
    main = write(
        tmp_path / "main.gram", "grammar g; import <other.*>; public <a> = <other.b> <b> <g.c>; <b> = ours; <c> = own;"
    )
    assert accepts(main, "theirs hidden ours own", "ours ours own", "theirs hidden") == [True, False, False]


def test_a_whole_package_name_needs_no_import(tmp_path):
    write(tmp_path / "com/acme/colours.gram", "grammar com.acme.colours; public <any> = red | <main.more>;")
    main = write(tmp_path / "main.gram", "grammar main; public <a> = a <com.acme.colours.any>; public <more> = blue;")
    assert accepts(main, "a red", "a blue", "red") == [True, True, False]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("import <one.*>; import <two.*>; public <a> = <x>;", "ambiguous; write <one.x> or <two.x>"),
        ("import <one.hidden>; public <a> = a;", "not a public rule"),
        ("import <one.*>; public <a> = <hidden>;", "not defined"),
        ("public <a> = <missing.b>; <b> = local;", "needs the grammar missing"),
        ("import <../one.x>; public <a> = <x>;", "needs the grammar"),
    ],
)
def test_a_name_that_the_specification_forbids(rules, message, tmp_path):
    for name in ("one", "two"):
        write(tmp_path / f"{name}.gram", f"grammar {name}; public <x> = {name}; <hidden> = no;")
    with pytest.raises(StressAsrError, match=message):
        accepts(write(tmp_path / "main.gram", rules))


def test_a_change_to_an_imported_grammar_is_never_served_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("stressasr.model.cache._WORTH_CACHING", 0)
    monkeypatch.setenv("STRESSASR_CACHE", str(tmp_path / "cache"))
    main = write(tmp_path / "main.gram", "import <other.b>; public <a> = <b>;")
    for word in ("YES", "NO"):
        write(tmp_path / "other.gram", f"public <b> = {word};")
        assert Recognizer.load(grammar=main).graph.words == [word]


@pytest.mark.parametrize("level", [0.001, 0.1])
@pytest.mark.parametrize("slope", [0, 0.95])
def test_hiss_gives_no_words_under_a_grammar(level, slope, cases):
    recognizer = Recognizer.load(grammar=cases / "out-of-grammar/menu.jsgf")
    hiss = np.convolve(np.random.default_rng(0).normal(0, level, 40_000), slope ** np.arange(100))
    assert recognizer.decode(hiss).words == []
    stream = recognizer.stream()
    assert stream.feed(hiss) + stream.finish() == []
