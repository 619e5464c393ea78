"""Files as earlier releases wrote them. Never write one of them again: a new format gets a new example.

The models learnt the toy language of tones, which is synthetic.
"""

import json
import shutil

import numpy as np
import pytest

from stressasr import Recognizer, StressAsrError
from stressasr.common.storage import FORMAT_VERSIONS, load_arrays
from stressasr.jobs.store import ShardStore
from stressasr.phonetics.alignment_files import read_alignments
from tests.helpers import SENTENCE, STORED, say, write

WORDS = ["MASSY", "SA", "SEMA", "ME", "ME", "SA"]
SAMPLES = say(WORDS, np.random.default_rng(99))[0]


def test_every_format_has_an_example():
    found = set()
    for path in STORED.rglob("*"):
        content = path.read_bytes().replace(b"\\", b"") if path.is_file() else b""
        found |= {kind for kind in FORMAT_VERSIONS if f'"format": "stressasr-{kind}"'.encode() in content}
    assert found == FORMAT_VERSIONS.keys()


@pytest.mark.parametrize("name", ["first-network", "network", "mixtures"])
def test_a_stored_model_recognises_and_aligns(name):
    recognizer = Recognizer.load(STORED / name)
    assert recognizer.decode(SAMPLES).text.split() == WORDS
    assert [word.expected for word in recognizer.stress(SAMPLES, " ".join(WORDS)).words][:3] == [[0], None, [1]]


def test_a_stored_model_rescores_with_its_predictor():
    assert Recognizer.load(STORED / "network", duration="sop").decode(SAMPLES).text.split() == WORDS


def test_a_stored_scorer_still_rates(tmp_path):
    """It learnt that the toy's speech is accurate and halting."""
    folder = shutil.copytree(STORED / "network", tmp_path / "model")
    shutil.copy(STORED / "0.3/pronunciation.safetensors", folder)
    settings = json.loads((folder / "model.json").read_text())
    write(folder / "model.json", json.dumps(settings | {"parts": {"pronunciation_scorer": "ratings"}}))
    scores = Recognizer.load(folder).assess(SAMPLES, " ".join(WORDS)).scores
    assert scores.fluency < 50 < scores.accuracy


def test_stored_graphs_decode(speech):
    assert Recognizer.load(STORED / "first-network", graph=STORED / "first-graph").decode(SAMPLES).text.split() == WORDS
    assert Recognizer.load(graph=STORED / "small-graph").decode(speech / "0880.wav").text == SENTENCE


def test_stored_results_and_checkpoints_open():
    (shard,) = STORED.glob("results/.shards/*")
    (key,) = json.loads(shard.read_text())["outcomes"]
    assert ShardStore(STORED / "results", "").get(key)["text"] == (STORED / "results/results.jsonl").read_text()
    (words,) = read_alignments([STORED / "results/results.jsonl"])[0].values()
    assert [word for word, _ in words] == WORDS
    assert load_arrays(STORED / "network.checkpoint", "checkpoint")[1]["epochs"] == 16


@pytest.mark.parametrize("name", ["network", "mixtures", "first-graph"])
def test_damage_gives_an_error_or_changes_nothing(name, tmp_path):
    folder, random = shutil.copytree(STORED / name, tmp_path / name), np.random.default_rng(0)
    flags = {"model": STORED / "first-network", "graph": folder} if "graph" in name else {"model": folder}

    def outcome():
        try:
            recognizer = Recognizer.load(**flags)
            return recognizer.decode(SAMPLES), recognizer.align(SAMPLES, "massy sa seema me me sa")
        except StressAsrError:
            return None

    expected = outcome()
    assert expected
    for path in sorted(folder.iterdir()):
        whole = path.read_bytes()
        flipped = bytearray(whole)
        flipped[random.integers(len(whole))] ^= 0x80
        for damaged in (whole[: len(whole) // 2], bytes(len(whole)), flipped):
            path.write_bytes(damaged)
            assert outcome() in (None, expected), path.name
        path.write_bytes(whole)


def test_deep_nesting_in_a_model_is_an_error(tmp_path):
    with pytest.raises(StressAsrError, match="damaged"):
        Recognizer.load(write(tmp_path / "model.json", "[" * 100_000).parent)
