import json
import shutil

import numpy as np
import pytest
import soundfile
import soxr

from stressasr import Recognizer
from stressasr.model.model import Model
from stressasr.results.error_rates import Errors
from stressasr.search.reading import word_labels
from tests.helpers import SENTENCE, need_module, write


def test_real_speech_is_recognised_with_nested_times(run, speech, tmp_path):
    status, out, _ = run("decode", speech, "--format", "json", "--stats", tmp_path / "stats")
    results = [json.loads(line) for line in out.splitlines()]
    said = [(speech / f"{result['id']}.txt").read_text().upper().split() for result in results]
    assert status == 0
    assert Errors.of(zip(said, (r["text"].split() for r in results), strict=True)).rate < 30
    for result in results:
        phones = [p for word in result["words"] for syllable in word["syllables"] for p in syllable["phones"]]
        times = [0, *(time for phone in phones for time in (phone["start"], phone["end"])), result["duration"]]
        assert times == sorted(times)
        assert all(0 <= word["confidence"] <= 1 for word in result["words"])
    stats = json.loads((tmp_path / "stats").read_text())
    assert stats.keys() == {"audio_seconds", "search_seconds", "beam", "max_active", "engine"}
    assert stats["audio_seconds"] == pytest.approx(sum(result["duration"] for result in results), abs=0.01)


@pytest.mark.parametrize("duration", ["hmm", "hsmm", "eshmm", "plu"])
def test_the_engines_agree_on_real_speech(duration, run, speech, tmp_path):
    need_module("k2")
    lm = None
    if duration != "hmm":  # written out for k2, the model's own n-grams take gigabytes
        words = sorted(Model.open("small").lang.lexicon)[::30]
        run("lm", write(tmp_path / "text", "\n".join(words)), speech, "-o", lm := tmp_path / "lm.arpa")
    ours, k2 = (Recognizer.load(engine=name, lm=lm, duration=duration, beam=22) for name in ("cpu", "k2"))
    for path in sorted(speech.glob("*.wav")):
        scores = ours.scores(path)
        a, b = (one.transcriber.plan.decoder.engine.search(scores, 22, 50_000) for one in (ours, k2))
        # By units and not by arcs, since a pause costs the same before a back-off as after it.
        assert ours.graph.lg.arcs["unit"][a.arcs].tolist() == k2.graph.lg.arcs["unit"][b.arcs].tolist()
        assert word_labels(ours.graph.lg, a) == word_labels(k2.graph.lg, b)
        assert a.edges.tolist() == b.edges.tolist()
        assert a.score == pytest.approx(b.score, abs=0.02)
    timed = [[(word.word, word.syllables) for word in one.decode(path).words] for one in (ours, k2)]
    assert timed[0] == timed[1]
    assert ours.align(speech / "0880.wav", SENTENCE) == k2.align(speech / "0880.wav", SENTENCE)
    for one in (ours, k2):
        assert one.lattice(path).nbest(1)[0][0] == one.decode(path).text


def test_a_broken_file_is_named_and_the_others_are_decoded(run, speech, tmp_path):
    shutil.copy(speech / "0880.wav", tmp_path / "good one.wav")
    write(tmp_path / "broken.wav", "not sound")
    soundfile.write(tmp_path / "silent.wav", np.zeros(16_000), 16_000)
    status, _, err = run("decode", tmp_path, "-o", tmp_path / "out")
    good, silent = (tmp_path / "out/text").read_text().splitlines()
    assert (status, silent) == (1, "silent")
    assert good.startswith("good_one HE WAS NOT")
    assert "broken.wav): not audio" in err
    assert run("decode", tmp_path / "broken.wav", "-o", tmp_path / "out")[0] == 2
    assert good in (tmp_path / "out/text").read_text()


def test_stored_scores_manifests_and_several_jobs_give_the_same_words(run, speech, tmp_path):
    run("scores", speech, "-o", tmp_path / "scores"), run("prepare", speech, "-o", tmp_path / "data")
    expected = run("decode", speech)[:2]
    assert np.load(tmp_path / "scores/0880.npy").shape == (299, 381)
    assert expected[0] == 0
    for arguments in ([tmp_path / "scores"], [tmp_path / "data/cuts.jsonl.gz"], [speech, "--jobs", 2]):
        assert run("decode", *arguments)[:2] == expected


def test_rate_level_and_length_hardly_matter(recognizer, speech):
    samples, _ = soundfile.read(speech / "0880.wav")
    expected = recognizer.decode(samples)
    assert recognizer.decode(0.01 * soxr.resample(samples, 16_000, 44_100), sample_rate=44_100).text == expected.text
    assert recognizer.decode(soxr.resample(samples, 16_000, 8000), sample_rate=8000).text.startswith("HE WAS NOT")
    for length in range(16_000, 16_161, 8):
        assert recognizer.decode(samples[:length]).text.startswith("HE WAS")


@pytest.mark.parametrize(
    "recorded",
    [
        lambda x: x / 4 + 0.3,
        lambda x: np.clip(3 * x / np.abs(x).max(), -1, 1),
        lambda x: np.stack([0 * x, x], 1),
        lambda x: x + 0.01 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / 16_000),
        lambda x: np.pad(x, 48_000),
        lambda x: 32_768 * x,
    ],
    ids=["an offset", "clipping", "a dead channel", "mains hum", "a gate's digital silence", "floats as integers"],
)
def test_what_microphones_and_editors_do(recorded, recognizer, speech):
    text = recognizer.decode(recorded(soundfile.read(speech / "0880.wav")[0])).text
    assert Errors.of([(SENTENCE.split(), text.split())]).rate <= 25


def test_noise_has_no_words(recognizer):
    assert recognizer.decode(np.random.default_rng(0).normal(0, 0.1, 48_000)).words == []


@pytest.mark.parametrize("engine", ["cpu", "k2"])
def test_audio_that_stops_inside_a_grammar_keeps_its_words(engine, speech, tmp_path):
    if engine == "k2":
        need_module("k2")
    recognizer = Recognizer.load(grammar=write(tmp_path / "g.jsgf", f"public <s> = {SENTENCE};"), engine=engine)
    samples, _ = soundfile.read(speech / "0880.wav")
    assert recognizer.decode(samples).text == SENTENCE
    assert recognizer.decode(samples[:28_000]).text == "HE WAS NOT AN ILL"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "huge"], "no model huge"),
        (["--device", "gpu"], "doctor"),
        (["--duration", "x"], "no duration model x"),
    ],
)
def test_a_bad_option_stops_everything(arguments, message, run, speech):
    status, out, err = run("decode", speech, *arguments)
    assert (status, out, err.count("error")) == (2, "", 1)
    assert message in err


def test_doctor_tries_the_engines(run):
    status, out, _ = run("doctor")
    assert status == 0
    assert "engine cpu    works" in out
    assert "engine k2" in out
