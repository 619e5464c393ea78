"""One loaded model, and calls that each ask for something else."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stressasr import InputError, InstallError, LimitError, Recognizer, StressAsrError
from stressasr.common.caches import BoundedCache
from tests.helpers import OTHER_SENTENCE, SENTENCE, ffmpeg, json_lines, need_program, samples_of, write


@pytest.fixture(scope="module")
def requests(tmp_path_factory):
    folder = tmp_path_factory.mktemp("requests")
    claim = write(folder / "claim.jsgf", "public <s> = he was not <kind> man {claim};")
    return [
        {"hotwords": {"young mann": 3}},
        {"hotwords": {"ill disposd": 3}, "phones": "ipa"},
        {"hotwords": {"knot an": 4}, "phones": "numbered"},
        {"words": write(folder / "words", "he was knot an ill disposed young man")},
        {"grammar": write(folder / "other.jsgf", f"public <s> = {OTHER_SENTENCE};"), "reject": True},
        {"grammar": claim, "slots": {"kind": ["an ill disposed young", "an old"]}},
        {"grammar": claim, "slots": {"kind": ["an ill dispose yung"]}},
        {},
    ]


@pytest.fixture(scope="module")
def clip(speech):
    return samples_of(speech / "0880.wav")


@pytest.fixture
def eager_threads():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def served(recognizer, clip, request):
    stream = recognizer.stream(**request)
    live = [word for chunk in np.array_split(clip, 9) for word in stream.feed(chunk)] + stream.finish()
    return recognizer.decode(clip, **request).to_dict(), live, recognizer.stress(clip, SENTENCE).to_dict()


def test_eight_threads_get_the_results_of_serial_runs(recognizer, requests, clip, eager_threads):
    serial = [served(recognizer, clip, request) for request in requests]
    assert len({repr(decoded) for decoded, _, _ in serial}) == 8
    shared = Recognizer.load()
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda request: served(shared, clip, request), requests * 3)) == serial * 3


@pytest.mark.parametrize("index", [1, 3, 4, 6])
def test_a_call_gets_what_a_recognizer_of_its_own_would(index, recognizer, requests, clip):
    assert recognizer.decode(clip, **requests[index]).words == Recognizer.load(**requests[index]).decode(clip).words


def test_a_call_changes_nothing_for_the_next(recognizer, requests, clip):
    before = recognizer.decode(clip)
    for request in requests:
        recognizer.decode(clip, **request)
    assert recognizer.decode(clip) == before


def test_a_grammar_that_was_edited_is_read_again(recognizer, clip, tmp_path):
    for last in ("MAN", "MANN"):
        grammar = write(tmp_path / "g.jsgf", f"public <s> = he was not an ill disposed young {last};")
        assert recognizer.decode(clip, grammar=grammar).words[-1].word == last


def test_what_only_load_can_change_is_refused_in_a_call(recognizer, clip):
    with pytest.raises(TypeError, match="beam"):
        recognizer.decode(clip, beam=3)


def test_hotwords_share_the_graphs_arcs(recognizer):
    with_own = recognizer.stream(hotwords=["Dashwood"])._transcriber.plan.graph.lg
    assert with_own.arcs is recognizer.transcriber.plan.graph.lg.arcs
    assert with_own.num_arcs > len(with_own.arcs)


def test_each_result_has_its_own_warnings(recognizer, clip):
    text = SENTENCE.replace("DISPOSED", "DISPOZED")
    for _ in range(2):
        assert recognizer.align(clip, text).to_dict()["warnings"] == [
            "not in the lexicon, so pronounced by G2P: DISPOZED"
        ]
    assert "warnings" not in recognizer.align(clip, SENTENCE).to_dict()


def test_the_output_has_what_standard_error_was_told(run, speech):
    _, out, err = run("align", speech / "0880.wav", "--text", f"{SENTENCE} {OTHER_SENTENCE}")
    (warning,) = json_lines(out)[0]["warnings"]
    assert "the audio lacks these words" in warning
    assert warning in err


def test_a_cache_keeps_what_was_asked_for_last():
    cache = BoundedCache(2)
    made = []
    for key in "abacab":
        cache.get(key, lambda key=key: made.append(key))
    assert (made, len(cache)) == (list("abcb"), 2)


def test_errors_tell_bad_input_from_a_limit_and_from_a_missing_install(recognizer, speech, tmp_path, monkeypatch):
    need_program("ffmpeg")
    ffmpeg("-i", speech / "0880.wav", tmp_path / "a.m4a")
    monkeypatch.setenv("PATH", str(tmp_path))
    calls = {
        InputError: lambda: recognizer.decode(write(tmp_path / "empty.wav", "")),
        LimitError: lambda: recognizer.align(speech / "0880.wav", write(tmp_path / "long.txt", "a " * 100_001)),
        InstallError: lambda: recognizer.decode(tmp_path / "a.m4a"),
    }
    for kind, call in calls.items():
        with pytest.raises(StressAsrError) as caught:
            call()
        assert caught.type is kind
