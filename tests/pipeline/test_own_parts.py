"""An acoustic model and a rescorer from outside the package, for the synthetic language of tones."""

from dataclasses import replace

import numpy as np
import pytest

from stressasr import Recognizer
from stressasr.acoustic.protocol import Emissions
from stressasr.lexicon.lang import Lang
from tests.helpers import HERTZ, STORED, say

WORDS = ["MASSY", "SA", "SEMA", "ME", "SA"] * 4
SAMPLES, STARTS = say(WORDS, np.random.default_rng(5))
MODEL = STORED / "first-network"
OCTAVE_DOWN = np.repeat(SAMPLES, 2)


class ToneMeter:
    """It listens an octave below the language, where the folder's own network understands nothing."""

    frame_seconds = 0.01
    context_frames = 0

    def __init__(self):
        self.inventory = Lang.load(MODEL).inventory
        self.log_prior = np.zeros(3 * len(self.inventory), np.float32)

    def emit(self, batch, wanted):
        return [self._emit(samples, wanted.lead) for samples in batch]

    def _emit(self, samples, lead):
        frames = samples[: len(samples) // 160 * 160].reshape(-1, 160)[lead:]
        times = np.arange(160) / 16_000
        strength = {name: abs(frames @ np.exp(-1j * np.pi * hertz * times)) for name, hertz in HERTZ.items()}
        silence = np.full(len(frames), 10.0)
        logits = np.stack([strength.get(unit.phone, silence) for unit in self.inventory.units], 1).repeat(3, 1)
        log_posteriors = (logits - np.logaddexp.reduce(logits, 1, keepdims=True)).astype(np.float32)
        return Emissions(len(samples) / 16_000, log_posteriors, log_posteriors)


def without_sa(hypothesis, emissions):
    return replace(hypothesis, words=[word for word in hypothesis.words if word.word != "SA"])


def streamed(recognizer):
    stream = recognizer.stream()
    words = [word for chunk in np.array_split(OCTAVE_DOWN, 30) for word in stream.feed(chunk)]
    return [word.word for word in words + stream.finish()]


@pytest.fixture(scope="module")
def own():
    return Recognizer.load(MODEL, acoustic=ToneMeter())


@pytest.fixture(scope="module")
def rescored():
    return Recognizer.load(MODEL, acoustic=ToneMeter(), rescorers=[without_sa])


def test_the_folders_own_network_fails_on_this_audio():
    assert Recognizer.load(MODEL).decode(OCTAVE_DOWN).text.split() != WORDS


def test_an_own_acoustic_model_decodes(own):
    assert own.decode(OCTAVE_DOWN).text.split() == WORDS


def test_an_own_acoustic_model_streams(own):
    assert streamed(own) == WORDS


def test_own_parts_align(rescored):
    words = rescored.align(OCTAVE_DOWN, " ".join(WORDS)).words
    assert [word.start for word in words] == pytest.approx(2 * np.array(STARTS), abs=0.03)


def test_an_own_rescorer_changes_what_is_decoded(rescored):
    assert rescored.decode(OCTAVE_DOWN).text.split() == [word for word in WORDS if word != "SA"]


def test_an_own_rescorer_changes_what_is_streamed(rescored):
    assert streamed(rescored) == [word for word in WORDS if word != "SA"]


def test_an_own_rescorer_leads_the_lattice(rescored):
    assert rescored.lattice(OCTAVE_DOWN).nbest(1)[0][0] == rescored.decode(OCTAVE_DOWN).text
