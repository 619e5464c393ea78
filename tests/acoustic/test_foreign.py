"""Other toolkits' lists of tokens, settings and weights, as they save them."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import safetensors.torch
import soundfile
import torch

from stressasr import Recognizer, StressAsrError
from stressasr.acoustic.encoders.wav2vec2 import DOWNLOAD
from stressasr.acoustic.foreign import ForeignNetwork
from stressasr.acoustic.token_lists import read_tokens
from tests.acoustic.test_pieces import PIECES, SAID, listed, peaks
from tests.helpers import SAMPLES, SENTENCE, need_module, samples_of, write

LETTERS = ["|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"]
SPELT = " _ ".join(SENTENCE.replace(" ", "|")) + " _ _"


def decoded(rows, tokens, tmp_path, few_words):
    """By the whole search, and by the fast one."""
    path = listed(tokens, tmp_path)
    whole = Recognizer.load(tokens=path, words=few_words[1]).decode_scores(rows).text
    return whole, Recognizer.load(tokens=path, lm=SAMPLES / "small.arpa", unknown_cost=5).text_of(rows)


@pytest.mark.parametrize("blank", ["<s>", "<pad>", "</s>"])
def test_the_special_token_that_wins_is_the_blank(blank, tmp_path, few_words):
    tokens = ["<s>", "<pad>", "</s>", "<unk>", *LETTERS]
    assert decoded(peaks(SPELT.replace("_", blank), tokens), tokens, tmp_path, few_words) == (SENTENCE, SENTENCE)


@pytest.mark.parametrize("columns", [[*LETTERS, "_"], [*LETTERS[1:], "|", "_"], [LETTERS[0], "_", *LETTERS[1:]]])
@pytest.mark.parametrize("method", ["decode_scores", "text_of"])
def test_a_blank_that_does_not_win_is_an_error(method, columns, tmp_path):
    recognizer = Recognizer.load(tokens=listed(["<blk>", *LETTERS], tmp_path), lm=SAMPLES / "small.arpa")
    with pytest.raises(StressAsrError, match="the blank `<blk>` wins [0-9] of 73 frames"):
        getattr(recognizer, method)(peaks(SPELT, columns))


def test_a_list_that_may_be_shifted_is_refused_by_name(tmp_path, few_words):
    with pytest.raises(StressAsrError, match="shifted.*tokenizer.vocab"):
        decoded(peaks(SAID, ["<unk>", *PIECES, "_"]), PIECES, tmp_path, few_words)


def test_case_other_blank(run, cases):
    folder = cases / "other-blank"
    fairseq, hf = (run("decode", folder / "logits", "--tokens", folder / f"{n}_tokens.txt") for n in ("fairseq", "hf"))
    assert fairseq[:2] == (0, hf[1])
    assert len(hf[1].split()) > 50


def test_case_shifted_tokens(run, cases):
    folder = cases / "shifted-tokens"
    flags = ("--frame-shift", 0.08, "--lm", folder / "lm.arpa", "--tokens")
    short, whole = (run("decode", folder / "out", *flags, folder / name) for name in ("vocab.txt", "tokenizer.vocab"))
    assert short[:2] == (0, whole[1])
    assert len(whole[1].split()) > 5


def test_fairseqs_dictionary(tmp_path):
    assert read_tokens(write(tmp_path / "dict.ltr.txt", "| 9000\nE 500\nT 400")) == [
        "<s>",
        "<pad>",
        "</s>",
        "<unk>",
        "|",
        "E",
        "T",
    ]


def test_a_vocabulary_for_each_language(tmp_path):
    path = write(tmp_path / "vocab.json", json.dumps({name: {"<pad>": 0, name[0]: 1} for name in ("fra", "eng")}))
    assert read_tokens(path) == ["<pad>", "e"]
    with pytest.raises(StressAsrError, match="each of fra eng, and not for nl"):
        read_tokens(path, "nl")
    write(tmp_path / "tokenizer_config.json", '{"target_lang": "fra"}')
    assert read_tokens(path) == ["<pad>", "f"]


class Level(torch.nn.Module):
    """Its first output is the mean of each 20 ms, and its second is 1."""

    def forward(self, samples):
        means = torch.nn.functional.avg_pool1d(samples[:, None], 320).transpose(1, 2)
        return torch.cat([means, 0 * means + 1], 2)


@pytest.fixture
def onnx_file(tmp_path):
    flags = {} if torch.__version__.startswith("1.") else {"dynamo": False}
    axes = {"samples": {1: "length"}}
    torch.onnx.export(
        Level(), torch.zeros(1, 6400), tmp_path / "m.onnx", input_names=["samples"], dynamic_axes=axes, **flags
    )
    return tmp_path / "m.onnx"


@pytest.mark.parametrize(
    ("settings", "flag", "is_normalised"),
    [
        (None, None, False),
        (None, True, True),
        ({"feature_extractor": {"do_normalize": True}}, None, True),
        ({"feature_extractor": {"do_normalize": True}}, False, False),
    ],
)
def test_whether_samples_are_normalised(settings, flag, is_normalised, onnx_file):
    if settings:
        write(onnx_file.with_name("processor_config.json"), json.dumps(settings))
    network = ForeignNetwork(f"ctc:{onnx_file}") if flag is None else ForeignNetwork(f"ctc:{onnx_file}", flag)
    rows = network(np.repeat(np.float32([0.1, 0.3]), 3200))
    assert (rows[0, 0], rows[-1, 0]) == pytest.approx((-1, 1) if is_normalised else (0.1, 0.3), abs=1e-3)


@pytest.mark.parametrize(("flags", "expected"), [((), "a\n"), (("--normalise-samples",), "a NO\n")])
def test_the_flag_reaches_the_network(flags, expected, onnx_file, run, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.repeat([0, 0.1, 0], [3200, 640, 3200]), 16_000)
    words = write(tmp_path / "words", "no")
    tokens = listed(["▁no", "<blk>"], tmp_path)
    assert (
        run("decode", tmp_path, "--model", f"ctc:{onnx_file}", "--tokens", tokens, "--words", words, *flags)[1]
        == expected
    )


def test_a_nested_rate_is_honoured(onnx_file):
    write(onnx_file.with_name("processor_config.json"), '{"feature_extractor": {"sampling_rate": 8000}}')
    with pytest.raises(StressAsrError, match="hears 8000 Hz"):
        ForeignNetwork(f"ctc:{onnx_file}")


def test_a_revision_may_have_slashes(tmp_path, monkeypatch):
    """The hub is a mock, whose cache has every file."""
    asked = set()

    def from_cache(repository, file, revision):
        asked.add((repository, revision))
        return str(write(tmp_path / file, "{}"))

    monkeypatch.setitem(sys.modules, "huggingface_hub", SimpleNamespace(try_to_load_from_cache=from_cache))
    assert ForeignNetwork("ctc:owner/model@refs/pr/1").folder == tmp_path
    assert asked == {("owner/model", "refs/pr/1")}


def test_bfloat16_weights(speech, few_words, tmp_path):
    config = need_module("huggingface_hub").hf_hub_download(DOWNLOAD.repository, "config.json")
    paths = DOWNLOAD.paths()
    weights = safetensors.torch.load_file(paths["model.safetensors"])
    safetensors.torch.save_file({name: one.bfloat16() for name, one in weights.items()}, tmp_path / "model.safetensors")
    (tmp_path / "config.json").symlink_to(config)
    recognizer = Recognizer.load(f"ctc:{tmp_path}", tokens=paths["vocab.json"], words=few_words[1])
    assert recognizer.decode(samples_of(speech / "0880.wav")).text == SENTENCE
