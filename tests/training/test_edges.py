import numpy as np
import pytest

from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS
from stressasr.training.edges import tightened


@pytest.mark.parametrize(("early", "late"), [(0, 0), (4, 0), (5, 6)])
def test_a_word_that_creeps_into_its_pauses_goes_back_to_its_sound(early, late):
    power = np.random.default_rng(0).uniform(0.8, 1.2, (90, NUM_BANDS)).astype("f4")
    power[30:60] *= 1000
    lengths = [10, 10, 10 - early, 5 + early, 5, 5, 5, 5, 5 + late, 10 - late, 10, 10]
    parts = (PARTS * np.array([0, 1, 2, 0])[:, None] + np.arange(PARTS)).ravel()
    moved = tightened(np.repeat(parts, lengths), power)
    assert (moved // PARTS).tolist() == np.repeat([0, 1, 2, 0], [30, 15, 15, 30]).tolist()
    assert np.unique(moved[30:60]).tolist() == parts[3:9].tolist()
