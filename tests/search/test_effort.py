from dataclasses import replace

import numpy as np
import pytest

from stressasr.acoustic.protocol import Wanted
from stressasr.search.effort import Effort
from tests.helpers import samples_of


class Spy:
    def __init__(self, engine):
        self.engine = engine

    def search(self, scores, beam, *more):
        self.frames, self.beam = len(scores), beam
        return self.engine.search(scores, beam, *more)


def searched(recognizer, samples, effort):
    (emissions,) = recognizer.model.acoustic.emit([samples], Wanted(search=True))
    scores = recognizer.model.scale.scores(emissions.for_search)
    spy = Spy(recognizer.transcriber.plan.decoder.engine)
    return effort.search(spy, scores, emissions.for_search, 4.0), spy, scores


def test_a_clear_pause_is_skipped_and_the_path_keeps_its_frames(recognizer, speech):
    quiet = np.random.default_rng(0).normal(0, 1e-3, 48_000).astype("f4")
    samples = np.concatenate([samples_of(speech / "0880.wav"), quiet, samples_of(speech / "0930.wav")])
    path, spy, scores = searched(recognizer, samples, Effort(12, 12, 7000))
    whole = spy.engine.search(scores, 12, 7000)
    assert spy.frames < len(scores) - 250
    assert path.arcs.tolist() == whole.arcs.tolist()
    assert path.edges == pytest.approx(whole.edges, abs=1)
    assert path.segments["end"].max() == len(scores)


def test_noise_widens_the_beam(recognizer, speech):
    clean = samples_of(speech / "0930.wav")
    noisy = clean + np.random.default_rng(0).normal(0, clean.std(), len(clean)).astype("f4")
    effort = Effort(8, 12, 900)
    narrow, wide = (searched(recognizer, samples, effort)[1].beam for samples in (clean, noisy))
    assert 8 <= narrow < wide <= 12
    assert searched(recognizer, noisy, replace(effort, beam=6))[1].beam == 6
