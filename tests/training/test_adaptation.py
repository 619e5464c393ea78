import shutil
from pathlib import Path

import pytest
import torch

from stressasr import Recognizer, StressAsrError
from stressasr.acoustic.weights import NetworkShape
from stressasr.features.inputs import NUM_INPUTS
from stressasr.lexicon.language import load_language
from stressasr.lexicon.units import UnitInventory, UnitOptions
from stressasr.model.folder import ModelFolder
from stressasr.model.model import Model
from stressasr.training.adaptation import network_of, read_phone_map
from stressasr.training.neural import Trainer
from tests.helpers import write

FINNISH = UnitInventory(load_language("fi"), UnitOptions("none", positions=False))
PHONE_MAP = Path(__file__).parents[2] / "egs/finnish/nearest-english.txt"


def test_a_new_phone_starts_with_the_scores_of_its_nearest():
    small = Model.open("small")
    trainer = Trainer([], FINNISH, NetworkShape(FINNISH.phone_ids), "cpu")
    trainer.start_from(small, read_phone_map(PHONE_MAP, FINNISH, small))
    inputs = torch.randn(1, 40, NUM_INPUTS, generator=torch.Generator().manual_seed(0))

    def scores(network, inventory, phone):
        by_unit = (network.logits(*network(inputs)) - network.log_prior)[0].view(40, -1, 3)
        return by_unit[:, [unit.phone == phone for unit in inventory.units]].mean(1)

    ours, theirs = (trainer.network, FINNISH), (network_of(small), small.inventory)
    with torch.no_grad():
        assert torch.allclose(scores(*ours, "sː"), scores(*theirs, "S"), atol=1e-3)
        assert torch.allclose(scores(*ours, "uo")[:, 0], scores(*theirs, "UW")[:, 0], atol=1e-3)
        assert torch.allclose(scores(*ours, "uo")[:, 2], scores(*theirs, "AO")[:, 2], atol=1e-3)


@pytest.mark.parametrize(("text", "message"), [("s S\nm", "map:2: give"), ("s XX", "map:1"), ("s S", "no line for b")])
def test_a_bad_map_names_its_fault(text, message, tmp_path):
    with pytest.raises(StressAsrError, match=message):
        read_phone_map(write(tmp_path / "map", text), FINNISH, Model.open("small"))


def test_an_adapted_model_keeps_the_words_that_it_knew(run, speech, tmp_path, recognizer):
    """The new speech has one of the sentences, and a word that the n-grams lack."""
    shutil.copy(
        speech / "0880.wav", write(tmp_path / "data/a.txt", "He was not an ill dizpozed young man").with_suffix(".wav")
    )
    assert run("train", tmp_path / "data", "--start-from", "small", "--epochs", 2, "-o", tmp_path / "model")[0] == 0
    adapted = Recognizer.load(tmp_path / "model")
    assert adapted.decode(speech / "0930.wav").text == recognizer.decode(speech / "0930.wav").text
    assert "DIZPOZED" in adapted.graph.words


def test_lm_may_name_a_model_of_the_same_language(run, speech, tmp_path):
    flags = (speech / "0880.wav", "--start-from", "small", "--epochs", 0, "-o", tmp_path / "model")
    status, _, err = run("train", *flags, "--lm", "fi")
    assert (status, "another language" in err) == (2, True)
    assert run("train", *flags, "--lm", "medium")[0] == 0
    assert len(ModelFolder(tmp_path / "model").ngrams) == len(ModelFolder("small").ngrams)
