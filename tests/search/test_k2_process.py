"""k2 under a real cap on its memory."""

import resource
import time

import numpy as np
import pytest

from stressasr import Recognizer, StressAsrError
from stressasr.common.helper import Helper
from stressasr.search import k2_process
from tests.helpers import SENTENCE, need_module, random_graph, samples_of, write

ROOM = 250_000_000  # bytes: enough for the search of a few clips, and not for that of sixteen


@pytest.fixture
def capped(recognizer, tmp_path, monkeypatch):
    """A wide search, whose process may grow by only so much, each time that it is started."""
    need_module("k2")
    psutil = need_module("psutil")
    load = k2_process.K2Process._load

    def load_and_cap(engine):
        load(engine)
        process = psutil.Process(k2_process._helper._process.pid)
        most = process.memory_info().data + ROOM
        resource.prlimit(process.pid, resource.RLIMIT_DATA, (most, most))

    k2_process._helper.close()
    monkeypatch.setattr(k2_process.K2Process, "_load", load_and_cap)
    words = write(tmp_path / "words", " ".join([SENTENCE, *list(recognizer.lang.lexicon)[::100]]))
    yield Recognizer.load(engine="k2", words=words, beam=30, duration="hmm")
    k2_process._helper.close()


def test_a_batch_that_runs_out_of_memory_is_split_and_rescued(capped, speech, capfd, monkeypatch):
    clip = samples_of(speech / "0880.wav")[:16_000]
    alone = capped.decode(clip).text
    engine = capped.transcriber.plan.decoder.engine
    search_all = engine.search_all
    sizes = []
    monkeypatch.setattr(engine, "search_all", lambda batch, *rest: sizes.append(len(batch)) or search_all(batch, *rest))
    found = capped.decode_all([clip] * 16, words_only=True)
    assert [transcript.result.text for transcript in found] == [alone] * 16
    assert sizes[:2] == [16, 8]
    assert capfd.readouterr().out == ""


def test_an_item_that_does_not_fit_fails_by_itself(capped, speech):
    clip = samples_of(speech / "0880.wav")[:16_000]
    with pytest.raises(StressAsrError, match="out of memory"):
        capped.decode(np.tile(clip, 30))
    assert capped.decode(clip).text.startswith("HE WAS")


def test_a_failed_check_keeps_its_message():
    need_module("k2")
    graph = random_graph(np.random.default_rng(0), "hmm")
    engine = k2_process.K2Process(graph, "cpu")
    scores = np.zeros((5, 12), np.float32)
    with pytest.raises(StressAsrError, match="Check failed.*beam"):
        engine.search(scores, -1.0, 1000)
    assert engine.search(scores, 10.0, 1000).edges[-1] == 5


def test_a_helper_that_waits_for_ever_is_ended_and_a_busy_one_is_not():
    helper = Helper(longest_idle=0.3)
    with pytest.raises(MemoryError):
        helper.call(time.sleep, 600)
    assert helper.call(sum, range(50_000_001)) == 25_000_000 * 50_000_001
    helper.close()
