"""Streams whose sentences Whisper writes."""

import numpy as np
import pytest

from tests.helpers import OTHER_SENTENCE, SENTENCE, samples_of, write


@pytest.fixture(scope="module")
def clips(speech):
    return [samples_of(speech / f"{name}.wav") for name in ("0880", "0930", "0870")]


def with_pauses(clips, seconds):
    pause = np.random.default_rng(0).normal(0, 1e-3, int(16_000 * seconds))
    return np.concatenate([part for clip in clips for part in (clip, pause)])


def fed(stream, samples, chunk=1600):
    """Each word with the time at which it was given; the sentences; and each guess."""
    given, sentences, guesses = [], [], []
    for first in [*range(0, len(samples), chunk), None]:
        words = stream.finish() if first is None else stream.feed(samples[first : first + chunk])
        given += [(word, stream.duration) for word in words]
        sentences += stream.sentences
        guesses.append(" ".join(word.word for word in stream.provisional))
    return given, sentences, guesses


def test_the_frames_guess_and_whisper_writes_each_sentence(medium, clips):
    samples = with_pauses(clips, 2)
    given, sentences, guesses = fed(medium.stream(), samples)
    assert [one.written for one in sentences[:2]] == [medium.decode(clip).written for clip in clips[:2]]
    assert "DASHWOOD HAD THEN LEISURE" in sentences[2].text
    assert [word for word, _ in given] == [word for one in sentences for word in one.words]
    assert any(guess.startswith("HE WAS NOT") for guess in guesses[:25])
    assert (given[7][1] < 5, guesses[-1], sentences[0].warnings) == (True, "", [])
    offline = medium.decode(samples).words[:16]
    assert [word.start for word, _ in given[:16]] == pytest.approx([word.start for word in offline], abs=0.15)
    assert [word for word, _ in fed(medium.stream(), samples, 7777)[0]] == [word for word, _ in given]


@pytest.mark.parametrize("rules", [None, f"public <s> = ({SENTENCE} {OTHER_SENTENCE})+;"])
def test_a_speaker_who_never_pauses_is_cut_in_time(rules, medium, clips, tmp_path):
    samples = np.tile(np.concatenate([clip[3000:-3000] for clip in clips[:2]]), 8)
    given, sentences, _ = fed(medium.stream(grammar=rules and write(tmp_path / "g.jsgf", rules)), samples)
    assert [word.word for word, _ in given if word.word in ("YOUNG", "AMIABLE")] == ["YOUNG", "AMIABLE"] * 8
    assert max(when - word.end for word, when in given) < 20
    if rules:
        assert (sentences[0].text, sentences[0].match) == (" ".join([SENTENCE, OTHER_SENTENCE] * 8), "full")


def test_a_stream_has_its_grammar_and_its_hotwords(medium, clips, tmp_path):
    rules = "public <s> = he was (/3/ knot | /1/ not) an <kind> man; <kind> = ill disposed young | old;"
    sentences = fed(medium.stream(grammar=write(tmp_path / "g.jsgf", rules)), with_pauses([clips[0]] * 2, 2))[1]
    assert [(one.text, one.match, one.slots["kind"]) for one in sentences] == [
        (SENTENCE, "full", "ILL DISPOSED YOUNG")
    ] * 2
    assert "John DashWood had" in fed(medium.stream(hotwords=["DashWood"]), clips[2])[1][0].written


def test_a_stream_warns_of_another_language(medium, cases):
    sentences = fed(medium.stream(), samples_of(cases / "other-language/lang_fi.wav"))[1]
    assert "--language fi" in sentences[0].warnings[0]
