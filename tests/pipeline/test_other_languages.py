"""Languages that have no model, and the user's own symbols. All the speech but English is synthetic."""

import shlex
import shutil

import numpy as np
import pytest

from stressasr import Recognizer
from stressasr.lexicon import espeak
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.sounds import NearestPhones
from stressasr.lexicon.syllables import phones_of
from stressasr.results.error_rates import Errors
from tests.helpers import json_lines, need_module, need_program, synthesise, write
from tests.test_project import blocks

# A voice, a sentence, and one of its words with its phones.
SENTENCES = {
    "de": ("de", "Wir kaufen 12 schöne Äpfel.", "ZWÖLF", "ts v œ l f"),
    "ru": ("ru", "Вчера мы купили много книг.", "МЫ", "m y"),
    "hi": ("hi", "मैं आज बाज़ार जा रहा हूँ।", "आज", "aː ɟ"),
    "ar": ("ar", "ذهب الولد إلى المدرسة", "إلى", "ʔ i l aː"),
    "tr": ("tr", "İstanbul'da ılık bir gün.", "GÜN", "ɟ ø n"),
    "zh": ("cmn-latn-pinyin", "今天很好，我们散步。", "步", "p u"),
}


def phones(word):
    return " ".join(phone["phone"] for syllable in word["syllables"] for phone in syllable["phones"])


@pytest.mark.parametrize("language", SENTENCES)
def test_any_script_is_aligned_in_its_own_symbols(language, run, tmp_path):
    voice, text, word, expected = SENTENCES[language]
    status, out, _ = run("align", synthesise(text, tmp_path / "a.wav", voice), "--text", text, "--language", language)
    (result,) = json_lines(out)
    assert (status, result.get("mismatches")) == (0, None)
    assert [phones(one) for one in result["words"] if one["word"] == word] == [expected]
    assert result["written"].replace(" ", "") == text.replace(" ", "")


def test_word_edges_are_those_of_the_pieces_that_were_joined(tmp_path):
    import soundfile

    words = ["Sommer", "Fische", "Nase", "Maschine"]
    pieces = [soundfile.read(synthesise(word, tmp_path / "a.wav", "de"), dtype="float32") for word in words]
    loud = [samples[: np.flatnonzero(np.abs(samples) > 0.02)[-1]] for samples, _ in pieces]
    rate = pieces[0][1]
    soundfile.write(tmp_path / "a.wav", np.concatenate([*loud, np.zeros(rate // 2)]), rate)
    result = Recognizer.load(language="de").align(tmp_path / "a.wav", " ".join(words))
    assert [word.end for word in result.words] == pytest.approx(np.cumsum(list(map(len, loud))) / rate, abs=0.07)


def test_a_language_without_stress_borrows_units_that_have_it(tmp_path):
    need_module("huggingface_hub")
    voice, text, *_ = SENTENCES["zh"]
    result = Recognizer.load("medium", language="zh").decode(synthesise(text, tmp_path / "a.wav", voice))
    assert result.language == "zh"
    assert all(word.syllables for word in result.words)
    assert result.words


def test_a_word_that_the_voice_cannot_read_is_named(run, tmp_path):
    audio = synthesise("いい てんき", tmp_path / "a.wav", "ja")
    assert "G2P: 天 気" in run("align", audio, "--text", "いい 天気", "--language", "ja")[2]


def test_without_espeak_the_words_are_still_timed(run, tmp_path, monkeypatch):
    voice, text, *_ = SENTENCES["ru"]
    audio = synthesise(text, tmp_path / "a.wav", voice)
    monkeypatch.setattr(espeak, "is_installed", lambda: False)
    status, out, err = run("align", audio, "--text", text, "--language", "ru")
    assert (status, json_lines(out)[0]["text"]) == (0, "ВЧЕРА МЫ КУПИЛИ МНОГО КНИГ")
    assert "install espeak-ng" in err


@pytest.mark.parametrize(
    ("symbol", "is_nucleus", "nearest"),
    [
        ("ʂ", False, {"SH", "S"}),
        ("ɲ", False, {"N"}),
        ("q", False, {"K"}),
        ("iː", True, {"IY"}),
        ("β", False, {"V", "B"}),
    ],
)
def test_the_nearest_phone(symbol, is_nucleus, nearest, english):
    assert NearestPhones(english).of(symbol, is_nucleus)[0] in nearest


@pytest.mark.parametrize("seed", range(3))
def test_any_word_gets_clean_phones_or_none(seed):
    need_program("espeak-ng")
    random = np.random.default_rng(seed)
    letters = list("abdeikmnorstuäßжиあ字٣'-.?[\"<&")
    words = ["".join(random.choice(letters, random.integers(1, 9))) for _ in range(60)]
    together = espeak.pronounce(words, "de")
    said = {phone for variants in together.values() for one in variants for phone in phones_of(one.syllables)}
    assert len(together) > 40
    assert not set("".join(said)) & set('()?"[]_ 0123456789')
    assert all(espeak.pronounce([word], "de").get(word) == together.get(word) for word in words[:8])


def test_a_lang_is_made_from_text_alone(run, tmp_path):
    need_program("espeak-ng")
    text = write(tmp_path / "text.txt", "Молоко и хлеб.\nДва дома.\n")
    assert run("lang", "--sentences", text, "--language", "ru", "-o", tmp_path / "lang")[0] == 0
    lang = Lang.load(tmp_path / "lang")
    assert set(lang.lexicon) == {"МОЛОКО", "И", "ХЛЕБ", "ДВА", "ДОМА"}
    assert [syllable.stress for syllable in lang.lexicon["МОЛОКО"][0].syllables] == [0, 0, 1]
    assert [syllable.stress for syllable in lang.variants("МАМА")[0].syllables] == [1, 0]


def test_junk_among_the_phones_is_named(run, tmp_path):
    lexicon = write(tmp_path / "lexicon.txt", 'мама\tm ɑ1 m a0\nлюк\tɭ " u1 k\nжук\tʒ u1 k\n')
    assert '"' in run("lang", lexicon, "-o", tmp_path / "lang")[2].partition("warning")[2]


def test_an_error_about_500_lines_shows_three(run, tmp_path):
    lexicon = write(tmp_path / "lexicon.txt", "".join(f"W{'O' * n}\n" for n in range(500)) + "A AH0\n")
    status, _, err = run("lang", lexicon, "--language", "en", "-o", tmp_path / "lang")
    assert status == 2
    assert len(err.splitlines()) < 8


def test_case_stress_digits(run, cases):
    folder = cases / "stress-digits"
    out = run("align", folder / "had.wav", "--text", "had", "--lexicon", folder / "had.dict", "--phones", "numbered")[1]
    assert phones(json_lines(out)[0]["words"][0]) == "HH AE1 D"


def test_case_british(run, cases):
    text = "near square nurse cure water Scott start old"
    flags = (cases / "british/uk.wav", "--text", text, "--lexicon", cases / "british/uk.txt")
    words = json_lines(run("align", *flags, "--phones", "ipa")[1])[0]["words"]
    expected = ["n ɪə", "s k w ɛə", "n ɜː s", "k j ʊə", "w ɔː ʔ ə", "s k ɒ t", "s t ɑː t", "əʊ l d"]
    assert list(map(phones, words)) == expected
    assert [len(word["syllables"]) for word in words] == [1, 1, 1, 1, 2, 1, 1, 1]
    assert phones(json_lines(run("align", *flags, "--phones", "model")[1])[0]["words"][5]).startswith("S K A")


def test_adapting_changes_the_scores_and_keeps_the_words(run, speech):
    need_module("torch")
    plain, adapted = (json_lines(run("align", speech, *flags)[1]) for flags in ([], ["--adapt"]))
    pairs = [
        pair
        for one, other in zip(plain, adapted, strict=True)
        for pair in zip(one["words"], other["words"], strict=True)
    ]
    assert np.mean([abs(before["start"] - after["start"]) for before, after in pairs]) < 0.03
    assert np.mean([after["confidence"] - before["confidence"] for before, after in pairs]) > 0


def test_german_goes_from_text_to_a_model_as_its_page_says(run, tmp_path, monkeypatch):
    need_module("huggingface_hub")
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    parts = [
        ["Der Mann", "Die Frau", "Das Kind"],
        ["sieht", "findet", "kauft"],
        ["das Haus", "eine Blume", "den Wagen"],
    ]
    for number in range(24):
        text = " ".join(random.choice(part) for part in parts)
        synthesise(text, write(tmp_path / f"corpus/{number}.txt", text).with_suffix(".wav"), "de")
    (tmp_path / "new").mkdir()
    for suffix in ("wav", "txt"):
        shutil.move(tmp_path / f"corpus/0.{suffix}", tmp_path / "new")
    for line in blocks("docs/languages.md", "sh")[0].splitlines():
        command, *arguments = shlex.split(line, comments=True)[1:]
        status, out, err = run(command, *arguments, *["--epochs", 2] * (command == "build"))
        assert status == 0, err
    said = (tmp_path / "new/0.txt").read_text().upper()
    assert json_lines(out)[0]["text"] == said
    assert len(list(tmp_path.glob("grids/*.TextGrid"))) == 23
    assert "ɪ" in (tmp_path / "vowels/vowels.csv").read_text(encoding="utf-8")
    assert "unknown" in (tmp_path / "model-de/results.txt").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"corpus", "new", "grids", "vowels", "model-de"}
    assert Errors.of([(said, Recognizer.load("model-de").decode("new/0.wav").text)]).rate < 40
