"""Provisional words, the ends of sentences, and the network that keeps its state."""

import json
import subprocess
import sys

import numpy as np
import pytest

from stressasr import Recognizer
from stressasr.features.inputs import Measurements, network_inputs
from stressasr.features.live import LiveInputs
from tests.helpers import OTHER_SENTENCE, SENTENCE, samples_of, write

PAUSE = np.random.default_rng(0).normal(0, 3e-4, 32_000).astype("f4")
CHUNK = 1600


@pytest.fixture(scope="module")
def two(speech):
    return np.concatenate([samples_of(speech / "0880.wav"), PAUSE, samples_of(speech / "0930.wav"), PAUSE])


@pytest.fixture(scope="module")
def grammar(tmp_path_factory):
    rule = f"public <s> = {SENTENCE} {{one}} | {OTHER_SENTENCE} {{two}};"
    return write(tmp_path_factory.mktemp("live") / "g.jsgf", rule)


def chunks(samples):
    return np.split(samples, range(CHUNK, len(samples), CHUNK))


def test_a_word_shows_soon_and_asking_for_it_changes_nothing(recognizer, two):
    stream = recognizer.stream()
    certain = []
    first_shown = {}
    for chunk in chunks(two):
        certain += stream.feed(chunk)
        for place, word in enumerate(certain + stream.provisional):
            first_shown.setdefault((place, word.word), stream.duration)
    assert stream.finish() == []
    assert certain == recognizer.stream().feed(two)
    assert np.median([first_shown[place, word.word] - word.end for place, word in enumerate(certain)]) < 0.5


def test_each_command_ends_soon_with_its_match_and_tags(grammar, two):
    stream = Recognizer.load(grammar=grammar).stream()
    ended = []
    for chunk in chunks(two):
        stream.feed(chunk)
        ended += [(sentence, stream.duration) for sentence in stream.sentences]
    found = [(sentence.text, sentence.match, sentence.tags) for sentence, _ in ended]
    assert found == [(SENTENCE, "full", ["one"]), (OTHER_SENTENCE, "full", ["two"])]
    assert max(when - sentence.words[-1].end for sentence, when in ended) < 0.8


def test_a_pause_inside_a_command_does_not_end_it(tmp_path, two):
    rule = f"public <s> = {SENTENCE} {OTHER_SENTENCE};"
    stream = Recognizer.load(grammar=write(tmp_path / "g.jsgf", rule)).stream()
    stream.feed(two)
    assert [sentence.text for sentence in stream.sentences] == [f"{SENTENCE} {OTHER_SENTENCE}"]


def test_speech_outside_the_grammar_is_rejected_and_the_next_command_heard(tmp_path, speech):
    rule = f"public <s> = {SENTENCE} | call the operator;"
    stream = Recognizer.load(grammar=write(tmp_path / "g.jsgf", rule), reject=True).stream()
    pieces = [samples_of(speech / "0890.wav"), *[PAUSE] * 3, samples_of(speech / "0880.wav")]
    words = stream.feed(np.concatenate(pieces)) + stream.finish()
    assert " ".join(word.word for word in words) == SENTENCE


def test_a_long_wait_and_a_quieter_speaker_lose_no_words(recognizer, speech):
    sentence = samples_of(speech / "0880.wav")
    stream = recognizer.stream()
    stream.feed(np.concatenate([*[PAUSE] * 5, sentence, *[PAUSE / 30] * 4, sentence / 30, PAUSE / 30]))
    assert [one.text for one in stream.sentences] == [SENTENCE] * 2
    offline = recognizer.decode(sentence).words[-1].end
    assert stream.sentences[0].words[-1].end == pytest.approx(10 + offline, abs=0.1)


def test_live_inputs_are_the_offline_ones_where_all_comes_at_once(speech):
    samples = samples_of(speech / "0880.wav")
    offline = network_inputs(Measurements.of(samples))
    np.testing.assert_allclose(LiveInputs().add(samples, 0)[0][:, :64], offline[:, :64], atol=1e-3)
    live = LiveInputs()
    live.add(samples[:40_000], 0)
    np.testing.assert_allclose(live.add(samples[40_000:], 200)[0][:, :64], offline[200:, :64], atol=0.03)


def printed(samples, *flags):
    command = [sys.executable, "-m", "stressasr", "decode", "-", "--provisional", *flags]
    pcm = (samples * 32767).astype("<i2").tobytes()
    return subprocess.run(command, input=pcm, capture_output=True, check=True).stdout.decode().splitlines()


def test_the_command_prints_provisional_words(grammar, two):
    objects = list(map(json.loads, printed(two, "--grammar", grammar, "--format", "json")))
    assert objects[0]["provisional"]
    certain = [one["text"] for one in objects if one["text"] and "provisional" not in one]
    assert " ".join(certain) == f"{SENTENCE} {OTHER_SENTENCE}"
    assert [(one["match"], one["tags"]) for one in objects if "ended" in one] == [("full", ["one"]), ("full", ["two"])]
    lines = printed(two, "--grammar", grammar)
    assert lines[0].startswith("stdin [HE")
    assert [line for line in lines if "[" not in line] == [f"stdin {SENTENCE}", f"stdin {OTHER_SENTENCE}"]
