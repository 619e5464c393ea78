"""What misleads Whisper: numbers, other languages, repetitions, lone words, fillers and hotwords."""

import pytest
from rapidfuzz.distance import Levenshtein

from stressasr import InputError, Recognizer
from tests.helpers import json_lines, synthesise


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("dig_cen7-mwhw-b", "SIX TWO FIVE ONE FIVE SIX FOUR"),
        ("dig_cen7-mnjl-b", "FOUR ONE TWO TWO SIX EIGHT FOUR FOUR SEVEN FOUR"),
        ("time", "THE MEETING STARTS AT TEN THIRTY AND THE TRAIN LEAVES AT FOUR FORTY FIVE"),
    ],
)
def test_a_number_is_the_words_that_were_said(name, said, medium, cases):
    assert medium.decode(cases / f"whisper-digits/{name}.wav").text == said


@pytest.mark.parametrize("said", ["it costs one dollar fifty", "the temperature is minus five degrees"])
def test_a_synthetic_sum_is_the_words_that_were_said(said, medium, tmp_path):
    assert medium.decode(synthesise(said, tmp_path / "a.wav")).text == said.upper()


def test_another_language_gets_a_warning_that_names_it(medium, cases, run):
    _, out, errors = run("decode", cases / "other-language", "--model", "medium", "--format", "json")
    finnish, dutch = (one["warnings"] for one in json_lines(out))
    assert "Finnish" in finnish[0]
    assert "--language fi" in finnish[0]
    assert "--language" in dutch[0]
    assert finnish[0] in errors


def test_a_stretch_of_another_language_is_left_out_and_named(medium, cases):
    result = medium.decode(cases / "code-switching/talk.flac")
    assert result.text.endswith("AND MORE SHE DOESN'T TAKE UP WITH ANYBODY YOU KNOW")
    assert "Dutch" in result.warnings[0]


@pytest.mark.parametrize("language", ["fi", "Finnish", "auto"])
def test_the_language_that_the_warning_names_is_written(language, medium, cases):
    result = Recognizer.load("medium", language=language).decode(cases / "other-language/lang_fi.wav")
    assert (result.language, result.warnings) == ("fi", [])
    assert Levenshtein.distance(result.written, "Äänestän mietintöä vastaan kokonaisuutena.") <= 2
    assert [len(word.syllables) for word in result.words[::3]] == [3, 6]
    assert all(one.start < one.end <= other.start for one, other in zip(result.words, result.words[1:], strict=False))


def test_auto_follows_a_change_of_language(medium, cases):
    written = Recognizer.load("medium", language="auto").decode(cases / "code-switching/talk.flac").written
    assert all(part in written for part in ("He's been wanting", "besloten", "take up with anybody"))


def test_another_script_is_written_from_synthetic_speech(medium, tmp_path):
    path = synthesise("Сегодня хорошая погода", tmp_path / "a.wav", "ru")
    assert "ХОРОШАЯ" in Recognizer.load("medium", language="ru").decode(path).text


@pytest.mark.parametrize(
    ("model", "language", "cause"), [("small", "de", "take `medium`"), ("medium", "xx", "no language")]
)
def test_a_language_that_cannot_be_had_is_refused(model, language, cause):
    with pytest.raises(InputError, match=cause):
        Recognizer.load(model, language=language).prepared(for_decoding=True)


@pytest.mark.parametrize(("name", "times"), [("no", 12), ("yes", 8)])
def test_the_frames_count_a_repeated_word(name, times, medium, cases):
    assert len(medium.decode(cases / f"repeated-word/{name}.flac").words) == times


@pytest.mark.parametrize("name", ["no", "repeat"])
def test_a_lone_short_word_is_kept(name, medium, cases):
    assert medium.decode(cases / f"short-word/{name}.flac").text == name.upper()


def test_verbatim_keeps_fillers_with_their_times(medium, cases):
    words = Recognizer.load("medium", verbatim=True).decode(cases / "fillers/talk.flac").words
    assert sum(word.word == "UH" for word in words) >= 3
    assert [word.start for word in words if word.word == "UM"] == pytest.approx([8.9], abs=0.3)
    assert not {"UH", "UM"} & set(medium.decode(cases / "fillers/talk.flac").text.split())


def test_context_decides_about_a_hotword(medium, cases):
    weeks, names = (
        medium.decode(cases / f"hotwords/{name}.flac", hotwords=cases / "hotwords/hot.txt")
        for name in ("weeks", "names")
    )
    assert "TWO WEEKS" in weeks.text
    assert {"MAINHALL", "ALEXANDER"} <= set(names.text.split())
    assert medium.decode(cases / "hotwords/names.flac", hotwords=["MainHall"]).written.startswith("MainHall ")
