import numpy as np
import pytest
import torch

from stressasr.lexicon.syllables import syllabify
from stressasr.lexicon.triphones import TriphoneInventory
from stressasr.lexicon.units import UnitInventory, UnitOptions
from stressasr.training.classical import lda
from stressasr.training.tying import Statistics, tie
from tests.helpers import need_module


def test_lda_spans_what_scikit_learn_finds():
    peer = need_module("sklearn.discriminant_analysis").LinearDiscriminantAnalysis(solver="eigen")
    random = np.random.default_rng(0)
    states = random.integers(4, size=4000)
    frames = (
        (random.normal(0, 2, (4, 6))[states] + random.normal(size=(4000, 6))) @ random.normal(size=(6, 6))
    ).astype("f4")
    ours = frames @ lda([(torch.from_numpy(frames), states)], 4).numpy()
    theirs = peer.fit(frames, states).transform(frames)
    assert [abs(np.corrcoef(ours[:, n], theirs[:, n])[0, 1]) for n in range(3)] == pytest.approx([1] * 3, abs=0.01)
    assert ours[states == 0, :3].var(0) == pytest.approx(1, abs=0.2)


def test_the_tree_finds_the_context_that_matters_and_extends_it_to_unseen_ones():
    random = np.random.default_rng(0)
    contexts, parts = random.integers(6, size=(60_000, 3)), random.integers(3, size=60_000)
    contexts = np.where((contexts == [1, 5, 0]).all(1)[:, None], 0, contexts)
    # Phones 4 and 5 sound alike, and colour a following phone 1.
    sounds = np.array([0, 3, 6, 9, 20, 21])[contexts[:, 0]] + 4 * ((contexts[:, 0] == 1) & (contexts[:, 1] >= 4))
    tied = tie(Statistics.of(contexts, parts, sounds[:, None] + random.normal(size=(60_000, 2))), range(6), 7)
    assert len(np.unique(tied)) == 7
    assert (tied[1, 4:] == tied[1, 4, 0]).all()
    assert (tied[1, :4] != tied[1, 4, 0]).all()


def test_triphones_keep_their_phone_and_see_only_their_word(english):
    base = UnitInventory(english, UnitOptions())
    cat = syllabify(["K", "AE", "T"], [1], english)
    k, vowel, t = base.of(cat)
    tied = np.arange(len(base)).repeat(40 * 40).reshape(-1, 40, 40)
    tied[vowel, base.phone_ids[k]], tied[t, :, 0] = len(base), len(base) + 1
    inventory = TriphoneInventory(base, tied)
    assert inventory.of(cat) == (k, len(base), len(base) + 1)
    assert inventory.of(syllabify(["AE", "T", "S"], [1], english))[:2] == (vowel, t)
    assert inventory.units[-2:] == [base.units[vowel], base.units[t]]
    assert len(set(inventory.names)) == len(base) + 2
    assert inventory.other_stress[len(base)] == base.other_stress[vowel]
