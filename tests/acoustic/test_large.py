import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from stressasr import Recognizer, StressAsrError
from stressasr.acoustic.encoders.wav2vec2 import DOWNLOAD, WIDTH
from stressasr.acoustic.encoders.wav2vec2_torch import TorchLayers
from stressasr.acoustic.network import NetworkModel
from stressasr.search.rescore.letters import greedy_words
from tests.helpers import SENTENCE, need, need_module, write


@pytest.fixture(scope="module")
def large():
    try:
        return Recognizer.load("large")
    except StressAsrError as error:
        return need(False, error)


def test_the_encoder_spells_what_was_said(large, speech):
    hidden, letters = large.model.acoustic.encoder.encode(soundfile.read(speech / "0880.wav", dtype="float32")[0])
    assert hidden.shape == (299, WIDTH)
    assert " ".join(word.word for word in greedy_words(letters.log_probs, letters.alphabet)) == SENTENCE


def test_torch_encodes_as_onnx_runtime_does(large, speech, monkeypatch):
    encoder = large.model.acoustic.encoder
    samples = soundfile.read(speech / "0880.wav", dtype="float32")[0]
    ours = encoder.encode(samples)
    monkeypatch.setattr(encoder, "layers", TorchLayers(encoder.weights.__getitem__, "cpu", bfloat16=False))
    theirs = encoder.encode(samples)
    np.testing.assert_allclose(ours.hidden, theirs.hidden, atol=5e-3)
    np.testing.assert_allclose(ours.letters.log_probs, theirs.letters.log_probs, atol=2e-2)


def test_other_weights_are_refused(large, run, speech, tmp_path, monkeypatch):
    for name, path in DOWNLOAD.paths().items():
        shutil.copyfile(path, tmp_path / name)
    monkeypatch.setenv("STRESSASR_WAV2VEC2", str(tmp_path))
    assert run("align", speech / "0880.wav", "--model", "large")[0] == 0
    with open(tmp_path / "model.safetensors", "r+b") as file:
        file.seek(20_000_000)
        file.write(bytes(100_000))
    status, out, err = run("align", speech / "0880.wav", "--model", "large")
    assert (status, out) == (2, "")
    assert "22aad52d435eb6dbaf354bdad9b0da84ce7d6156" in err


def test_words_that_were_compiled_into_a_graph_are_never_respelt(large, run, speech, tmp_path):
    lexicon = write(tmp_path / "lexicon", "prudentlee P R UW1 D AH0 N T L IY0")
    assert run("graph", "--model", "large", "--lexicon", lexicon, "-o", tmp_path / "graph")[0] == 0
    assert "PRUDENTLEE" in run("decode", speech / "0870.wav", "--model", "large", "--graph", tmp_path / "graph")[1]


def test_it_does_all_that_small_does(large, recognizer, speech, tmp_path):
    path = speech / "0880.wav"
    assert large.decode(path).text == large.lattice(path).nbest(1)[0][0] == SENTENCE
    ours, smalls = (one.stress(path, SENTENCE).words for one in (large, recognizer))
    assert [word.heard for word in ours] == [word.heard for word in smalls]
    assert max(abs(round(100 * (a.start - b.start))) for a, b in zip(ours[1:], smalls[1:], strict=True)) <= 6
    assert 0 <= smalls[0].start - ours[0].start <= 0.1  # `large` starts early after silence
    assert (
        large.decode(np.zeros(16_000)).words == large.decode(np.random.default_rng(0).normal(0, 0.1, 9000)).words == []
    )
    assert large.decode(np.random.default_rng(0).normal(0, 0.1, 480)).words == []
    grammar = write(tmp_path / "g.jsgf", "public <s> = he was not an ill (disposed | composed) (old | young) man;")
    assert Recognizer.load("large", grammar=grammar).decode(path).text == SENTENCE


def test_long_audio_is_encoded_in_windows_of_bounded_length(large, monkeypatch):
    encoder = large.model.acoustic.encoder
    transform = encoder.layers.transform
    steps = []
    monkeypatch.setattr(
        encoder.layers, "transform", lambda rows, *rest: steps.append(len(rows)) or transform(rows, *rest)
    )
    hidden, _ = encoder.encode(np.random.default_rng(0).normal(0, 0.1, 25 * 16_000).astype("f4"))
    assert len(hidden) == 2500
    assert np.isfinite(hidden).all()
    assert len(steps) == 2
    assert max(steps) < 15 * 50


def test_with_no_network_it_says_what_to_download(speech, tmp_path):
    need_module("huggingface_hub")
    with socket.socket() as closed:  # bound and never listening, so that connections are refused
        closed.bind(("127.0.0.1", 0))
        env = {name: value for name, value in os.environ.items() if not name.startswith(("HF_", "STRESSASR_WAV"))}
        env |= {"HF_HOME": str(tmp_path), "HF_ENDPOINT": f"http://127.0.0.1:{closed.getsockname()[1]}"}
        command = [sys.executable, "-m", "stressasr", "decode", speech, "--model", "large"]
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1)
    assert "model.safetensors" in done.stderr
    assert "huggingface.co/facebook/wav2vec2-base-960h" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_stream_heeds_the_speech_detector(large, speech, monkeypatch):
    def streamed():
        stream = large.stream()
        words = stream.feed(soundfile.read(speech / "0880.wav")[0]) + stream.finish()
        return " ".join(word.word for word in words)

    assert streamed().startswith("HE WAS NOT")
    monkeypatch.setattr(NetworkModel, "speech_in", lambda _, inputs: np.zeros(len(inputs), np.float32))
    assert streamed() == ""
