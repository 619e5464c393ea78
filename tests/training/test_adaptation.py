from pathlib import Path

import pytest
import torch

from stressasr import StressAsrError
from stressasr.acoustic.weights import NetworkShape
from stressasr.features.inputs import NUM_INPUTS
from stressasr.lexicon.language import load_language
from stressasr.lexicon.units import UnitInventory, UnitOptions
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
