import re

import numpy as np
import pytest

from stressasr.duration.plu import Plu
from stressasr.duration.plu_training import trained_loops
from stressasr.phonetics.contrasts import Contrasts, MeasuredPhone


def test_the_contrast_is_not_fooled_by_which_phones_are_stressed():
    random = np.random.default_rng(0)

    def token():
        is_loud = random.random() < 0.5
        stressed = random.random() < (0.9 if is_loud else 0.1)
        values = [100, 20 * is_loud + 2 * stressed + random.normal(), 20 * is_loud + random.normal(), 0]
        return MeasuredPhone("AA" if is_loud else "IY", True, False, stressed, values, np.zeros((1, 3)))

    contrasts = Contrasts.of([[token() for _ in range(30)] for _ in range(100)])
    for measure, truth in ((1, 2), (2, 0)):
        _, low, high = contrasts.difference(True, measure)
        assert truth - 0.3 < low < truth < high < truth + 0.3


def test_baum_welch_tells_the_self_loops_apart_as_durations_cannot():
    random, loops = np.random.default_rng(0), np.array([0.3, 0.8, 0.6])
    parts = [np.repeat(range(3), random.geometric(1 - loops) + [0, 1, 0]) for _ in range(1500)]
    segments = [-0.5 * (np.arange(3) * 2 - random.normal(2 * one)[:, None]) ** 2 for one in parts]
    assert trained_loops(Plu(np.full(3, 0.01), np.full(3, 0.6)), segments) == pytest.approx(loops, abs=0.03)


def test_stressed_vowels_are_longer_and_louder_in_real_speech(run, speech, tmp_path):
    status, out, _ = run("analyse", speech, "--plot", tmp_path / "a.png")
    duration, intensity = (float(cell.split()[0]) for cell in out.splitlines()[2].split("|")[3:5])
    assert status == 0
    assert duration > 0
    assert intensity > 0
    assert (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"


def test_one_sentence_gets_no_interval_of_no_width(run, speech):
    status, out, _ = run("analyse", speech / "0880.wav")
    assert status == 0
    assert re.search(r"\| vowels \| \d+ \| [+-]\d", out)
    assert not re.search(r"\((\S+) to \1\)", out)
