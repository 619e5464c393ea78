"""What programs that were written against version 0.1 rely on. tests/test_stored.py has the stored formats."""

import gzip
import inspect
import json
from dataclasses import fields
from importlib.metadata import metadata

import numpy as np
import pytest
import torch

import stressasr
from stressasr import Lattice, Mismatch, Phone, Recognizer, Result, Stream, StressAsrError, Syllable, Word
from stressasr.cli.main import build_parser
from stressasr.common.files import cache_folder
from tests.helpers import SENTENCE, STORED, json_lines, program, samples_of
from tools import figures, samples

COMMANDS = json.loads((STORED / "commands-0.1.json").read_text())
FIELDS = {
    Mismatch: "kind start end text position",
    Phone: "phone start end",
    Result: "id duration words mismatches",
    Syllable: "start end stress phones",
    Word: "word start end confidence syllables expected heard wrong",
    Lattice: "words frames arcs phones",
}
LOAD_FLAGS = "model lexicon graph lm words grammar duration engine device beam rescore"


def test_the_names_are_still_public():
    names = ["Lattice", "Mismatch", "Phone", "Recognizer", "Result", "Stream", "StressAsrError", "Syllable", "Word"]
    assert set(names) <= set(stressasr.__all__)


@pytest.mark.parametrize("kind", FIELDS)
def test_the_fields_keep_their_places(kind):
    released = FIELDS[kind].split()
    assert [field.name for field in fields(kind)][: len(released)] == released


def test_load_keeps_its_arguments():
    assert set(LOAD_FLAGS.split()) <= inspect.signature(Recognizer.load).parameters.keys()


def test_load_takes_a_torch_device(speech, few_words):
    recognizer = Recognizer.load(model="small", words=few_words[1], device=torch.device("cpu"))
    assert recognizer.decode(speech / "0880.wav").text == SENTENCE


def test_each_method_takes_its_arguments_by_their_names(recognizer, speech):
    heard = {"audio": samples_of(speech / "0880.wav"), "sample_rate": 16_000}
    assert recognizer.decode(**heard).text == SENTENCE
    assert recognizer.align(**heard, text=SENTENCE).words[0].phones[0].phone == "HH"
    assert recognizer.stress(**heard, text=SENTENCE).to_dict()["words"][5]["heard"] == 1
    assert recognizer.scores(**heard).shape == (299, 381)
    lattice = recognizer.lattice(**heard, beam=5.0)
    assert lattice.nbest(n=1)[0][0] == SENTENCE
    assert lattice.oracle(words=SENTENCE.split()) == SENTENCE
    assert lattice.to_kaldi(name="a", ids={}).startswith("a\n")
    assert isinstance(lattice.to_openfst(), bytes)
    stream = recognizer.stream(sample_rate=16_000)
    assert isinstance(stream, Stream)
    assert " ".join(word.word for word in stream.feed(samples=heard["audio"]) + stream.finish()) == SENTENCE
    assert stream.duration == 2.99
    with pytest.raises(StressAsrError):
        recognizer.decode("missing.wav")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_its_flags_as_it_did(name):
    assert_takes_its_flags(name, COMMANDS[name])


def assert_takes_its_flags(name, released):
    parser = build_parser()._subparsers._group_actions[0].choices[name]
    actions = {" ".join(action.option_strings) or action.dest: action for action in parser._actions}
    for flag, (nargs, default, choices) in released["flags"].items():
        assert (actions[flag].nargs, actions[flag].default) == (nargs, default), flag
        assert set(choices) <= set(actions[flag].choices or ()), flag
    assert {flag for flag, action in actions.items() if action.required} <= set(released["required"])


def test_the_extras_are_still_there():
    assert {"cluster", "dev", "large", "recipes"} <= set(metadata("stressasr").get_all("Provides-Extra"))


def test_the_variables_still_place_the_cache(tmp_path, monkeypatch):
    """tests/acoustic/test_large.py uses STRESSASR_WAV2VEC2."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("STRESSASR_CACHE", str(tmp_path / "own"))
    assert cache_folder() == tmp_path / "own"
    monkeypatch.delenv("STRESSASR_CACHE")
    assert f"graph cache   {tmp_path / 'stressasr'}\n" in program("doctor", text=True).stdout


def test_the_output_keeps_its_fields(run, speech):
    (result,) = json_lines(run("stress", speech / "0880.wav")[1])
    word = result["words"][5]
    assert list(result)[:4] == ["id", "text", "duration", "words"]
    assert list(word)[:8] == FIELDS[Word].split()
    assert list(word["syllables"][0]) == FIELDS[Syllable].split()
    assert list(word["syllables"][0]["phones"][0]) == FIELDS[Phone].split()


def test_stored_scores_still_decode(run, few_words):
    assert run("decode", STORED / "small-scores.npy", *few_words)[1] == "small-scores HE WAS NOT\n"


@pytest.fixture(scope="module")
def released(corpora):
    """Every fourth utterance of dev, with what version 0.1 made of it: words, times in frames, and heard stress."""
    stored = json.loads(gzip.decompress((STORED / "dev-0.1.json.gz").read_bytes()))
    return [(item, stored[item.id]) for item in samples.librispeech(corpora, "dev") if item.id in stored]


def test_decode_is_no_worse_than_the_release(released, recognizer):
    utterances = [item for item, _ in released]
    before = figures.word_errors(
        utterances, (" ".join(word for word, *_ in stored["decode"]) for _, stored in released)
    )
    now = figures.word_errors(utterances, (recognizer.decode(item).text for item in utterances))
    assert now.counts[:, 0].sum() > 2000
    assert now.rate <= before.rate


def test_alignment_keeps_near_the_released_times_and_stress(released, recognizer):
    near = []
    same_stress = []
    for item, stored in released:
        found = recognizer.stress(item, None).words
        for word, (start, end, heard) in zip(found, stored["stress"], strict=True):
            near.append(abs(100 * (word.start + word.end) - start - end) / 2 <= 10)
            same_stress += [] if heard is None else [word.heard == heard]
    assert len(near) > 2000
    assert np.mean(near) >= 0.98  # the release gave breaths to the words after them
    assert np.mean(same_stress) >= 0.95
