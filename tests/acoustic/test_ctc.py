import itertools
import json

import numpy as np
import pytest
import torch
from scipy.special import log_softmax

from stressasr import Recognizer, StressAsrError
from stressasr.acoustic.token_lists import parse_tokens
from stressasr.search.rescore.letters import ctc_log_likelihood
from tests.helpers import need_module, write

LETTERS = ["<pad>", "|", *"ABEHLOT'"]


def outputs(frames, tokens):
    return np.log(0.9 * np.eye(len(tokens))[[tokens.index(token) for token in frames]] + 0.01).astype("f4")


@pytest.mark.parametrize(
    "text", ['{"a": 1, "<blk>": 0, "b": 2}', "<blk> 0\nb 2\na 1\n#0 3\n", "<blk>\r\na\r\n\r\nb\r\n"]
)
def test_each_form_of_token_list(text):
    assert parse_tokens(text, "tokens") == ["<blk>", "a", "b"]


@pytest.mark.parametrize("text", ['{"a": 1}', '{"a": "x", "b": 0}', "{", "a 0\nb 0"])
def test_a_bad_token_list_is_refused(text):
    with pytest.raises(StressAsrError, match="no list of tokens"):
        parse_tokens(text, "tokens")


@pytest.mark.parametrize("seed", range(5))
def test_the_topology_admits_just_the_labellings_that_collapse_to_the_word(seed, tmp_path):
    tokens = ["<blk>", "A", "L"]
    grammar = write(tmp_path / "g.jsgf", "public <s> = ALL;")
    recognizer = Recognizer.load(tokens=write(tmp_path / "tokens", "\n".join(tokens)), grammar=grammar)
    model = recognizer.model
    decoder = recognizer.transcriber.plan.decoder
    log_probs = log_softmax(np.random.default_rng(seed).normal(0, 3, (7, 3)), axis=1)
    best = max(
        log_probs[range(7), labels].sum()
        for labels in itertools.product(range(3), repeat=7)
        if [label for label, _ in itertools.groupby(labels) if label] == [1, 2, 2]
    )
    score = decoder.engine.search(
        model.scale.scores(model.topology.score_reader.emissions(log_probs).for_search), 1e3, 1000
    ).score
    assert score == pytest.approx(best - model.settings.word_cost, abs=0.06)


def test_letters_are_decoded_through_a_word_list(run, tmp_path):
    frames = [{"_": "<pad>"}.get(token, token) for token in "__HHE_L_LO||__BOT_|_"]
    np.save(tmp_path / "a.npy", outputs(frames, LETTERS))
    tokens = write(tmp_path / "vocab.json", json.dumps({token: index for index, token in enumerate(LETTERS)}))
    flags = ("--tokens", tokens, "--words", write(tmp_path / "words", "hello helo boat hot"))
    np.save(tmp_path / "b.npy", np.exp(outputs([*"BO", "<pad>", *"AT"], LETTERS)))
    status, out, _ = run("decode", tmp_path, *flags, "--format", "json")
    first, second = map(json.loads, out.splitlines())
    assert (status, first["words"][0]["word"], second["text"]) == (0, "HELLO", "BOAT")
    assert (first["words"][0]["start"], first["words"][0]["end"], first["duration"]) == (0.04, 0.2, 0.4)


def test_phones_are_decoded_through_the_lexicon(run, english, tmp_path):
    tokens = ["<blk>", *sorted(english.phones)]
    np.save(tmp_path / "a.npy", outputs(["K", "<blk>", "AE", "AE", "T", "<blk>", "N", "OW", "Z"], tokens))
    flags = ("--tokens", write(tmp_path / "tokens.txt", "\n".join(tokens)))
    assert run("decode", tmp_path, *flags, "--words", write(tmp_path / "w", "cat cut knows"))[1] == "a CAT KNOWS\n"


@pytest.mark.parametrize("labels", [[], [1], [1, 1], [2, 1, 1, 2], [1] * 5])
def test_the_likelihood_of_letters_is_torch_s(labels):
    log_probs = log_softmax(np.random.default_rng(0).normal(0, 2, (7, 3)), axis=1).astype("f4")
    targets = torch.tensor([labels], dtype=torch.long)
    loss = torch.nn.functional.ctc_loss(
        torch.from_numpy(log_probs)[:, None], targets, [7], [len(labels)], reduction="sum"
    )
    assert ctc_log_likelihood(log_probs, np.array(labels, np.int64)) == pytest.approx(-float(loss), abs=1e-4)


@pytest.mark.parametrize("engine", ["cpu", "k2"])
def test_letters_spell_a_word_outside_the_ngrams_only_when_that_has_a_cost(engine, tmp_path):
    if engine == "k2":
        need_module("k2")
    tokens = write(tmp_path / "tokens", "\n".join(LETTERS))
    arpa = "\\data\\\nngram 1=4\n\\1-grams:\n-99 <s>\n-1 </s>\n-1 HELLO\n-1 BAT\n\\end\\\n"
    frames = [*"BAT|BAT|TO", "<pad>", *"OTH|BAT"]
    np.save(tmp_path / "a.npy", 4 * outputs(frames, LETTERS))
    flags = {"tokens": tokens, "lm": write(tmp_path / "lm.arpa", arpa), "engine": engine}
    assert Recognizer.load(**flags, unknown_cost=5).decode(tmp_path / "a.npy").text == "BAT BAT TOOTH BAT"
    assert set(Recognizer.load(**flags).decode(tmp_path / "a.npy").text.split()) <= {"BAT", "HELLO"}


def test_a_cost_of_unknown_words_is_refused_where_none_can_be_spelt(tmp_path):
    with pytest.raises(StressAsrError, match="another toolkit"):
        Recognizer.load(unknown_cost=5)
    with pytest.raises(StressAsrError, match="with a space"):
        Recognizer.load(tokens=write(tmp_path / "tokens", "<blk>\nA\nB"), unknown_cost=5)
