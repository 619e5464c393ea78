"""Training on the toy language of tones."""

import shutil

import numpy as np
import pytest
import soundfile

from stressasr import Recognizer
from stressasr.training.neural import Trainer
from tests.helpers import WORDS, say, write

SMALL_NETWORK = ("--width", 32, "--blocks", 1)


@pytest.fixture
def corpus(run, tmp_path):
    random = np.random.default_rng(0)
    for index in range(40):
        words = random.choice(list(WORDS), 4)
        soundfile.write(
            write(tmp_path / f"data/{index}.txt", " ".join(words)).with_suffix(".wav"), say(words, random)[0], 16_000
        )
    lexicon = write(tmp_path / "lexicon", "".join(f"{word} {phones}\n" for word, phones in WORDS.items()))
    run("lang", lexicon, "-o", tmp_path / "lang")
    return tmp_path / "data", "--lang", tmp_path / "lang", *SMALL_NETWORK


def test_a_model_from_a_flat_start_recognises_and_aligns(run, corpus, tmp_path):
    assert run("train", *corpus, "--epochs", 16, "-o", tmp_path / "first")[0] == 0
    flags = ("--start-from", tmp_path / "first", "--epochs", 0, "--sequence-epochs", 4, "--jobs", 2)
    assert run("train", corpus[0], *flags, "-o", tmp_path / "model")[0] == 0
    assert run("tune", corpus[0], "--model", tmp_path / "model", "--durations", corpus[0])[0] == 0
    words = ["MASSY", "SA", "SEMA", "ME", "ME", "SA"]
    samples, starts = say(words, np.random.default_rng(99))
    result = Recognizer.load(tmp_path / "model").decode(samples)
    assert result.text.split() == words
    assert [word.start for word in result.words] == pytest.approx(starts, abs=0.04)


def test_gaussian_mixtures_recognise_and_align_and_are_the_same_each_time(run, corpus, tmp_path):
    for name in ("model", "again"):
        assert run("train", *corpus, "--gmm", "--tied-units", 140, "-o", tmp_path / name)[0] == 0
    assert len({(tmp_path / name / "mixtures.safetensors").read_bytes() for name in ("model", "again")}) == 1
    words, recognizer = ["MASSY", "SA", "SEMA", "ME", "ME", "SA"], Recognizer.load(tmp_path / "model")
    samples, starts = say(words, np.random.default_rng(99))
    assert recognizer.decode(samples).text.split() == words
    assert len(recognizer.model.inventory) > 127
    assert [word.start for word in recognizer.stress(samples, " ".join(words)).words] == pytest.approx(starts, abs=0.05)


def test_tuning_on_several_threads_gives_what_one_gives(run, corpus, tmp_path):
    one, three = tmp_path / "1", tmp_path / "3"
    assert run("train", *corpus, "--epochs", 2, "-o", one)[0] == 0
    untuned = (one / "model.json").read_text()
    shutil.copytree(one, three)
    for model in (one, three):
        assert run("tune", corpus[0], "--model", model, "--methods", "hsmm", "post", "--jobs", model.name)[0] == 0
    assert (three / "model.json").read_text() == (one / "model.json").read_text() != untuned


def test_interrupted_training_resumes_to_the_same_network(run, corpus, tmp_path, monkeypatch):
    arguments = ("train", *corpus, "--no-stress-features", "--epochs", 2, "-o")
    run(*arguments, tmp_path / "whole")
    epoch = Trainer._epoch

    def interrupted(self, number, total):
        if number == 1:
            raise KeyboardInterrupt
        return epoch(self, number, total)

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "_epoch", interrupted)
        assert run(*arguments, tmp_path / "parts")[0] == 130
        assert not (tmp_path / "parts").exists()
    assert "resuming after epoch 1" in run(*arguments, tmp_path / "parts")[2]
    whole, parts = ((tmp_path / name / "network.safetensors").read_bytes() for name in ("whole", "parts"))
    assert whole == parts


def test_training_makes_no_autocast_where_bfloat16_is_lacking(run, corpus, tmp_path, monkeypatch):
    """As on a T4, where torch 1.13.1 raises even for one that is not enabled."""

    def refuse(*_, **__):
        raise RuntimeError("Current CUDA Device does not support bfloat16")

    monkeypatch.setattr("stressasr.training.neural.has_fast_bfloat16", lambda _: False)
    monkeypatch.setattr("torch.autocast", refuse)
    assert run("train", *corpus, "--epochs", 1, "-o", tmp_path / "model")[0] == 0
