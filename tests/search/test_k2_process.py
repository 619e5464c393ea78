"""k2 under a real cap on its memory."""

import resource

import numpy as np
import pytest

from stressasr import Recognizer, StressAsrError
from stressasr.search import k2_process
from tests.helpers import need_module, samples_of


@pytest.fixture(scope="module")
def on_k2(speech):
    need_module("k2")
    recognizer = Recognizer.load(engine="k2")
    yield recognizer
    k2_process._helper.close()


def cap_helper(recognizer, clip, megabytes):
    """Lets the process that searches grow by only so much."""
    recognizer.decode(clip[:8000])
    process = need_module("psutil").Process(k2_process._helper._process.pid)
    most = process.memory_info().data + megabytes * 10**6
    resource.prlimit(process.pid, resource.RLIMIT_DATA, (most, most))


def test_a_batch_that_runs_out_of_memory_is_split_and_rescued(on_k2, speech, capfd, monkeypatch):
    clips = [samples_of(path) for path in sorted(speech.glob("*.wav"))]
    expected = [transcript.result.text for transcript in on_k2.decode_all(clips, words_only=True)]
    k2_process._helper.close()
    cap_helper(on_k2, clips[0], 5)
    engine = on_k2.transcriber.decoder.engine
    search_all = engine.search_all
    sizes = []
    monkeypatch.setattr(engine, "search_all", lambda batch, *rest: sizes.append(len(batch)) or search_all(batch, *rest))
    assert [transcript.result.text for transcript in on_k2.decode_all(clips, words_only=True)] == expected
    assert sizes[:2] == [5, 2]
    assert capfd.readouterr().out == ""


def test_an_item_that_does_not_fit_fails_by_itself(on_k2, speech):
    clip = samples_of(speech / "0880.wav")
    k2_process._helper.close()
    cap_helper(on_k2, clip, 5)
    with pytest.raises(StressAsrError, match="out of memory"):
        on_k2.decode(np.tile(clip, 10))
    assert on_k2.decode(clip).words[-1].word == "MAN"
