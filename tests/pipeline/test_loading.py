"""A job loads only what it needs."""

import json
import shutil
import subprocess
import sys

import pytest

from stressasr import align_files, decode_files
from tests.helpers import SENTENCE, STORED

SCRIPT = """
import json, sys
from stressasr.cli.main import main
from stressasr.grammar.ngrams import NgramModel
from stressasr.lexicon.g2p import G2P
NgramModel.load = G2P.load = None
status = main(sys.argv[1:])
print(json.dumps(sorted(sys.modules)))
sys.exit(status)
"""
HEAVY = {"torch", "lhotse", "pynini", "matplotlib", "k2", "distributed", "scipy.linalg"}


def heavy_imports(*arguments):
    """It fails if the command reads G2P or the n-grams."""
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, *map(str, arguments)], text=True)
    return HEAVY & set(json.loads(output.splitlines()[-1]))


@pytest.mark.parametrize("command", ["decode", "decode --format json", "align", "stress"])
def test_a_short_job_imports_nothing_heavy(command, recognizer, speech):
    assert recognizer.graph.words  # it is now in the cache
    assert heavy_imports(*command.split(), speech / "0880.wav") == set()


@pytest.mark.parametrize("name", ["first-network", "network", "mixtures"])
def test_a_model_that_an_earlier_version_trained_needs_no_torch(name, speech):
    assert heavy_imports("align", speech / "0880.wav", "--text", "sa me", "--model", STORED / name) == set()


def test_a_model_folder_is_left_as_it_was(run, speech, tmp_path):
    model = shutil.copytree(STORED / "network", tmp_path / "model")
    run("decode", speech / "0880.wav", "--model", model)
    assert {path.name for path in model.iterdir()} == {path.name for path in (STORED / "network").iterdir()}


def test_python_decodes_a_collection_as_the_command_does(run, speech, few_words, tmp_path):
    assert decode_files(speech, format="ctm", output=tmp_path, words=few_words[1]) == (5, 0)
    assert (tmp_path / "ctm").read_text() == run("decode", speech, "--format", "ctm", *few_words)[1]


def test_python_checks_stress_as_the_command_does(run, speech, tmp_path):
    assert align_files([speech / "0880.wav"], text=SENTENCE, stress=True, output=tmp_path) == (1, 0)
    assert (tmp_path / "results.jsonl").read_text() == run("stress", speech / "0880.wav", "--text", SENTENCE)[1]
