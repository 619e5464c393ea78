"""Dictionaries as people have them: phrases, no stress marks, tones, and letters whose case matters."""

import json

import pytest

from stressasr import Recognizer, StressAsrError
from stressasr.grammar.arpa import read_arpa
from stressasr.lexicon.additions import read_additions
from stressasr.lexicon.formats import parse_lexicon
from stressasr.lexicon.inference import choose_language
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.normalise import normalise
from stressasr.lexicon.syllables import format_pronunciation
from tests.helpers import SENTENCE, write


def written(lexicon):
    return {word: [format_pronunciation(variant.syllables) for variant in lexicon[word]] for word in lexicon}


def inferred(text):
    return parse_lexicon(text, "lex", choose_language(text, "lex"))


@pytest.fixture
def added(recognizer, tmp_path):
    return lambda text: read_additions(write(tmp_path / "lexicon", text), recognizer.model.lang)


@pytest.mark.parametrize(
    "line",
    [
        "young man\tY AH1 NG M AE1 N",
        "young man Y AH1 NG M AE1 N",
        "YOUNG MAN  Y AH1 NG M AE1 N",
        "young man\t0.5\tY AH1 NG M AE1 N",
        "young man\tjʌŋ ˈmæn",
        "young man /jʌŋ mæn/",
        "young man",
    ],
)
def test_a_phrase_spoils_none_of_its_words(line, added):
    additions = added(line)
    assert additions.phrases == (("YOUNG", "MAN"),)
    assert written(additions.lexicon)["YOUNG"] == ["Y AH1 NG"]
    assert written(additions.lexicon)["MAN"] == ["M AE1 N"]


def test_a_phrase_gives_each_word_its_share_of_the_phones(added):
    lexicon = written(added("new zorbia\tN OW0 Z AO1 R B IY0 AH0").lexicon)
    assert lexicon["NEW"] == ["N UW1", "N Y UW1", "N OW1"]
    assert lexicon["ZORBIA"] == ["Z AO1 R . B IY0 . AH0"]


@pytest.mark.parametrize(
    "line", ["new delhi", "NEW DELHI", "los ángeles", "plan b", "white noise", "mister john dashwood"]
)
def test_words_with_no_phones_are_a_phrase(line, added):
    assert added(line).phrases == (tuple(line.upper().split()),)


@pytest.mark.parametrize("line", ["!SIL SIL", "<unk> SPN", "[noise] NOISE", "laughter lau"])
def test_a_noises_entry_is_no_phrase(line, added):
    assert added(f"{line}\nyoung Y AH1 NG").phrases == (("YOUNG",),)


@pytest.mark.parametrize("line", ["cat K AEE T", "taxi TAE K S IY0", "foo KS"])
def test_a_mistyped_phone_is_no_phrase(line, added):
    with pytest.raises(StressAsrError, match="lexicon:1: .*unknown phone"):
        added(line)


@pytest.mark.parametrize("name", ["bare", "cities", "lower", "phrases", "posdep", "spaces", "tab2", "tab3"])
def test_the_sample_is_recognised_under_each_file_of_phrases(name, cases, speech, few_words):
    recognizer = Recognizer.load(lexicon=cases / f"phrases/{name}.txt", words=few_words[1])
    result = recognizer.decode(speech / "0880.wav")
    assert result.text == SENTENCE
    assert [phone.phone for phone in result.words[-2].phones] == ["Y", "AH", "NG"]


def test_a_phrase_is_favoured_by_the_model_s_n_grams(run, speech, tmp_path):
    lexicon = write(tmp_path / "lexicon", "yung mann\tY AH1 NG M AE1 N")
    assert run("decode", speech / "0880.wav", "--lexicon", lexicon)[1].endswith("DISPOSED YUNG MANN\n")


def test_a_bare_word_is_pronounced_by_g2p(added, caplog):
    assert written(added("Zorbington").lexicon) == {"ZORBINGTON": ["Z AO1 R . B IH0 NG . T AH0 N"]}
    assert "pronounced by G2P: ZORBINGTON" in caplog.text


def test_a_known_word_with_no_stress_mark_keeps_the_model_s(run, cases):
    folder = cases / "mfa-dictionary"
    _, out, err = run("stress", folder / "pupil.wav", "--lexicon", folder / "nostress.dict")
    assert json.loads(out)["words"][-1]["expected"] == [1]
    assert "keep the model's: REPEAT" in err


def test_an_unknown_word_s_stress_stays_open(added, caplog):
    assert written(added("zorbia z ɔ b i").lexicon) == {"ZORBIA": ["Z AO1 . B IY0", "Z AO0 . B IY1"]}
    assert "any syllable may be stressed" in caplog.text


def test_an_inferred_pack_leaves_stress_open(cases, caplog):
    lexicon = inferred((cases / "inferred-pack/es.tsv").read_text())
    assert written(lexicon)["MESA"] == ["m e1 . s a0", "m e0 . s a1"]
    assert "no stress mark" in caplog.text


def test_a_glide_makes_no_syllable(cases, english):
    lexicon = inferred((cases / "inferred-pack/de.tsv").read_text())
    assert [len(lexicon[word][0].syllables) for word in ("HAUS", "UHR", "BEIN", "BANANE")] == [1, 1, 1, 3]
    assert written(parse_lexicon("house h a ʊ̯ s\nice a ɪ s", "lex", english)) == {
        "HOUSE": ["HH AW1 S"],
        "ICE": ["AY1 S"],
    }


@pytest.mark.parametrize(
    ("name", "word", "vowels"),
    [
        ("pinyin", "你好", ["i3", "ao3"]),
        ("pinyin", "妈", ["a1"]),
        ("tsuffix", "MÁ", ["a_T2"]),
        ("ipa", "北京", ["eɪ˨˩˦", "i˥˥"]),
    ],
)
def test_tones_stay_on_vowels_and_are_not_stress(name, word, vowels, run, cases, tmp_path):
    assert run("lang", cases / f"tones/{name}.txt", "-o", tmp_path / "lang")[0] == 0
    (variant,) = Lang.load(tmp_path / "lang").lexicon[word]
    assert [(syllable.nucleus, syllable.stress) for syllable in variant.syllables] == [(vowel, 0) for vowel in vowels]


def test_a_tone_may_stand_apart():
    assert written(inferred("媽 m a ŋ ˥˥\n麻 m a ˧˥")) == {"媽": ["m a˥˥0 ŋ"], "麻": ["m a˧˥0"]}


def test_ipa_that_is_spaced_by_syllable_is_split_into_phones():
    lexicon = inferred("casa\tˈka sa\ncamino\tka ˈmi no\ncostal\tkos ˈtal")
    assert set(lexicon.language.consonants) == set("ksmntl")
    assert written(lexicon)["COSTAL"] == ["k o0 s . t a1 l"]


def test_turkish_keeps_its_two_i_s_apart(run, cases, tmp_path):
    folder = cases / "letter-case"
    assert run("lang", folder / "tr.txt", "-o", tmp_path)[0] == 0
    assert set(Lang.load(tmp_path).lexicon) == {"KIR", "KİR", "SIK", "İÇİN", "İZMİR"}
    assert run("score", folder / "ref.txt", folder / "hyp_upper.txt", "--language", tmp_path)[1].startswith("%WER 0.00")
    assert run("score", folder / "ref.txt", folder / "hyp_wrong.txt", "--language", tmp_path)[1].startswith(
        "%WER 66.67"
    )


def test_a_transliteration_keeps_its_case(cases):
    lexicon = inferred((cases / "letter-case/buckwalter.txt").read_text())
    assert set(lexicon) == {"sAr", "SAr", "Hr", "hr"}
    assert normalise("SAr, hr.", lexicon.language, lexicon) == ["SAr", "hr"]
    assert {"sAr", "SAr"} < set(read_arpa(cases / "letter-case/bw.arpa", lexicon.language.casing).words)


def test_a_merge_is_reported(english, cases, caplog):
    parse_lexicon("Polish P OW1 L IH0 SH\npolish P AA1 L IH0 SH\nThe DH AH0\nthe DH AH0", "lex", english)
    assert "one word: Polish/polish." in caplog.text
    read_arpa(cases / "letter-case/bw.arpa")
    assert "n-grams: SAr" in caplog.text


@pytest.mark.parametrize("word", ["می\u200cخواهم", "كَتَبَ", "น้ำ"])
def test_joiners_and_vowel_signs_do_not_split_a_word(word, english):
    assert len(normalise(f"«{word}»", english)) == 1


def test_many_lines_with_unknown_phones_are_summed_up_and_can_be_skipped(run, tmp_path):
    lines = [f"W{'A' * (n % 50)}{'B' * (n // 50)} B AA1 {'QX' if n % 24 == 0 else 'T'}" for n in range(5000)]
    lexicon = write(tmp_path / "lexicon", "\n".join(lines))
    flags = ("durations", "--predict", "wab", "--lexicon", lexicon)
    status, _, err = run(*flags)
    assert status == 2
    assert "unknown phone QX in 209 line(s): 1, 25, 49 and 206 more" in err
    assert len(err.splitlines()) == 3
    assert "--skip-bad-lines" in err
    assert [line.split()[1] for line in run(*flags, "--skip-bad-lines")[1].splitlines()] == ["B", "AA1", "T"]


def test_a_binary_search_of_the_stored_lexicon_finds_what_parsing_does(recognizer, tmp_path):
    lexicon = recognizer.lang.lexicon.subset(sorted(recognizer.lang.lexicon)[::40])
    for word in ("É", "É-B", "山", "'"):
        lexicon.add(word, recognizer.lang.lexicon["RECORD"][0].syllables, 0.5)
    lexicon.save(tmp_path / "stored")
    searched = Lexicon.open_sorted(tmp_path / "stored", lexicon.language)
    assert all(searched[word] == lexicon[word] for word in lexicon)
    assert not any(word in searched for word in ("", "!", "É-", "龍"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("café\tk æ ˈf eɪ\tchecked", "a column follows"),
        ("the\tðə\tnote", "a column follows"),
        ("kæˈfeɪ\tcafe", "first"),
    ],
)
def test_a_spreadsheets_other_columns_are_never_read_as_phones(line, message, added):
    with pytest.raises(StressAsrError, match=message):
        added(line)


@pytest.mark.parametrize("line", ['"cat"\t"K AE1 T"', "cat\tK\tAE1\tT", "cat\t1.0\tK AE1 T\t"])
def test_columns_as_a_spreadsheet_saves_them(line, added):
    assert written(added(line).lexicon) == {"CAT": ["K AE1 T"]}
