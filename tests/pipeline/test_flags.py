"""Flags in pairs: each is honoured or refused."""

import itertools
import shutil

import numpy as np
import pytest

from stressasr import Recognizer, StressAsrError
from stressasr.duration.distributions import DurationCounts
from tests.helpers import SENTENCE, STORED, json_lines, program, say, write

TOY = STORED / "network"
SAMPLES = say(["MASSY", "SA", "ME"], np.random.default_rng(1))[0]


def unigrams(path, **log_probs):
    rows = [f"{log_prob} {word}" for word, log_prob in {"<s>": -99, "</s>": -1, **log_probs}.items()]
    return write(path, "\n".join(["\\data\\", f"ngram 1={len(rows)}", "\\1-grams:", *rows, "\\end\\", ""]))


@pytest.fixture(scope="module")
def choices(tmp_path_factory):
    """Two values of each flag."""
    folder = tmp_path_factory.mktemp("choices")
    models = [unigrams(folder / f"{n}.arpa", MASSY=-n, SA=-1, ME=-1) for n in (1, 2, 3, 4)]
    for n in (0, 1):
        Recognizer.load(TOY, lm=models[n]).save_graph(folder / f"graph{n}")
    return {
        "lexicon": [write(folder / f"{n}.dict", f"SA {vowel}") for n, vowel in enumerate(["S IY1", "M AA1"])],
        "graph": [folder / "graph0", folder / "graph1"],
        "lm": models[:2],
        "words": [write(folder / f"{word}.txt", f"sa {word}") for word in ("me", "massy")],
        "grammar": [write(folder / f"{word}.jsgf", f"public <s> = sa {word};") for word in ("me", "massy")],
        "duration": ["hmm", "hsmm"],
        "beam": [9, 11],
        "rescore": models[2:],
    }


FLAGS = ("lexicon", "graph", "lm", "words", "grammar", "duration", "beam", "rescore")
GRAMMARS = {"graph", "lm", "words", "grammar"}
REFUSED = [{"graph", "lexicon"}, {"graph", "duration"}, {"words", "rescore"}, {"grammar", "rescore"}]


@pytest.mark.parametrize(("varied", "other"), list(itertools.permutations(FLAGS, 2)))
def test_a_flag_has_its_effect_beside_any_other_or_is_refused(varied, other, choices):
    def effect(value):
        """What the search is made of, whichever flag is meant to change it."""
        recognizer = Recognizer.load(TOY, **{varied: value, other: choices[other][0]})
        graph = recognizer.graph.lg
        best = recognizer.lattice(SAMPLES).nbest(1)
        return (
            graph.arcs.tobytes(),
            graph.automata.transitions.tobytes(),
            recognizer.transcriber.plan.decoder.beam,
            best,
        )

    if {varied, other} <= GRAMMARS or {varied, other} in REFUSED:
        with pytest.raises(StressAsrError):
            effect(choices[varied][0])
    else:
        assert effect(choices[varied][0]) != effect(choices[varied][1])


def test_a_graph_refuses_a_variant_that_it_lacks(run, speech, tmp_path):
    variant = write(tmp_path / "lexicon", "young Y AH1 NG\nyoung Y UW1 NG\n")
    status, _, err = run("decode", speech / "0880.wav", "--graph", STORED / "small-graph", "--lexicon", variant)
    assert status == 2
    assert "YOUNG" in err


def test_a_graph_takes_the_lexicon_that_it_was_compiled_with(run, speech, few_words, tmp_path):
    variant = write(tmp_path / "lexicon", "young Y AH1 NG\nyoung Y UW1 NG\n")
    run("graph", *few_words, "--lexicon", variant, "-o", tmp_path / "graph")
    assert SENTENCE in run("decode", speech / "0880.wav", "--graph", tmp_path / "graph", "--lexicon", variant)[1]


@pytest.mark.parametrize("is_compiled", [False, True])
def test_rescoring_keeps_the_boost_of_an_added_word(is_compiled, tmp_path):
    arpa = unigrams(tmp_path / "lm.arpa", MASSY=-3, SA=-1, ME=-1)
    flags = {"lm": arpa, "lexicon": write(tmp_path / "lexicon", "MAHSEE M AA1 S IY0")}
    if is_compiled:
        Recognizer.load(TOY, **flags).save_graph(tmp_path / "graph")
        flags = {"graph": tmp_path / "graph"}
    assert Recognizer.load(TOY, **flags).decode(SAMPLES).text == "MAHSEE SA ME"
    larger = unigrams(tmp_path / "larger.arpa", MASSY=-6, MAHSEE=-8, SA=-1, ME=-1)
    assert Recognizer.load(TOY, **flags, rescore=larger).decode(SAMPLES).text == "MAHSEE SA ME"


@pytest.mark.parametrize("flags", [{"frame_shift": 0.04}, {"ctc_scale": 2}, {"tokens": "t", "duration": "hsmm"}])
def test_a_flag_that_would_have_no_effect_is_refused(flags):
    with pytest.raises(StressAsrError, match="--tokens|--duration"):
        Recognizer.load(**flags)


def test_a_resumed_job_sees_that_a_piped_model_differs(speech, tmp_path):
    words = dict.fromkeys(SENTENCE.split(), -1)
    first = unigrams(tmp_path / "first.arpa", **words, YUNG=-1)
    for likely, unlikely in (("YOUNG", "YUNG"), ("YUNG", "YOUNG")):
        piped = unigrams(tmp_path / "second.arpa", **words | {likely: -1, unlikely: -4}).read_bytes()
        flags = ("--lm", first, "--rescore", "/dev/stdin", "-o", tmp_path / "out")
        program("decode", speech / "0880.wav", *flags, input=piped, check=True)
        assert (tmp_path / "out/text").read_text().split()[-2] == likely


def test_a_resumed_job_sees_an_explicit_duration_model(run, speech, few_words, tmp_path):
    def shards(*flags):
        run("decode", speech / "0880.wav", *few_words, "--format", "json", "-o", tmp_path, *flags)
        return set(tmp_path.glob(".shards/*"))

    # It is the search's default already, but when it is named, it times the phones too.
    default = Recognizer.load().model.settings.duration
    assert not shards() & shards("--duration", default)
    alone = run("decode", speech / "0880.wav", *few_words, "--format", "json", "--duration", default)[1]
    assert json_lines((tmp_path / "results.jsonl").read_text()) == json_lines(alone)


@pytest.fixture
def retuned(tmp_path, monkeypatch):
    """A model with a cached and a compiled graph, and then new durations for its search. Also the old graph."""
    monkeypatch.setattr("stressasr.model.cache._WORTH_CACHING", 0)
    model = shutil.copytree(TOY, tmp_path / "model")
    before = Recognizer.load(model)
    before.save_graph(tmp_path / "graph")
    path = model / "search-durations.safetensors"
    counts = DurationCounts.load(path)
    counts.parts[..., 1] += 500
    counts.save(path)
    return model, before.graph


def test_a_cached_graph_is_rebuilt_when_the_searchs_durations_change(retuned):
    model, old = retuned
    assert not np.array_equal(Recognizer.load(model).graph.lg.automata.transitions, old.lg.automata.transitions)


def test_a_compiled_graph_is_refused_when_the_searchs_durations_change(retuned, tmp_path):
    with pytest.raises(StressAsrError, match="stressasr graph"):
        Recognizer.load(retuned[0], graph=tmp_path / "graph").decode(SAMPLES)
