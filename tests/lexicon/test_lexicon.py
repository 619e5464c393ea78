import codecs
import unicodedata

import pytest

from stressasr import StressAsrError
from stressasr.lexicon.formats import parse_lexicon, read_lexicon
from stressasr.lexicon.inference import choose_language
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.language import load_language, parse_language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.normalise import normalise
from stressasr.lexicon.syllables import format_pronunciation
from stressasr.lexicon.units import UnitInventory, UnitOptions
from tests.helpers import SAMPLES

EXPECTED = {"RECORD": ["R EH1 . K ER0 D", "R IH0 . K AO1 R D"], "CAFÉ": ["K AE0 . F EY1"], "THE": ["DH AH0"]}


def written(lexicon):
    return {word: [format_pronunciation(variant.syllables) for variant in lexicon[word]] for word in lexicon}


@pytest.mark.parametrize("name", ["cmu-lexicon.txt", "kaldi-lexiconp.txt", "ipa-lexicon.txt"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: unicodedata.normalize("NFD", text).replace(" ", "\xa0").encode(),
        lambda text: text.encode("utf-8" if "ɹ" in text else "cp1252"),
    ],
)
def test_each_format_in_each_encoding_gives_one_lexicon(name, save, english, tmp_path):
    (tmp_path / name).write_bytes(save((SAMPLES / name).read_text(encoding="utf-8")))
    assert written(read_lexicon(tmp_path / name, english)) == EXPECTED


def test_probabilities_survive_storage(english, tmp_path):
    read_lexicon(SAMPLES / "kaldi-lexiconp.txt", english).save(tmp_path / "lexicon")
    assert [variant.probability for variant in Lexicon.load(tmp_path / "lexicon", english)["RECORD"]] == [0.8, 0.2]


def test_only_function_words_gain_a_strong_form_and_it_survives_storage(english, tmp_path):
    read_lexicon(SAMPLES / "cmu-lexicon.txt", english).with_strong_forms().save(tmp_path / "lexicon")
    assert written(Lexicon.load(tmp_path / "lexicon", english)) == EXPECTED | {"THE": ["DH AH0", "DH AH1"]}


def test_all_bad_lines_are_reported_in_one_run(english):
    text = "GOOD G UH1 D\nBARE\n\nODD Q AA1\n#0 AH0\n<eps> SIL\nHALF 0.5\nLIKELY 7.0 L AY1\n#a comment\n"
    with pytest.raises(StressAsrError) as error:
        parse_lexicon(text, "lex", english)
    lines = str(error.value).splitlines()[1:-1]
    assert [line.split(":")[1] for line in lines] == ["2", "4", "5", "6", "7", "8"]
    assert "no phones" in lines[0]
    assert "unknown phone in Q" in lines[1]


@pytest.mark.parametrize(
    ("pronunciation", "syllables"),
    [
        ("EH1 K S T R AH0", ["EH1 K . S T R AH0"]),
        ("S IH1 NG ER0", ["S IH1 NG . ER0"]),
        ("AE1 T L AH0 S", ["AE1 T . L AH0 S"]),
        ("M IH0 S - T EY1 K", ["M IH0 S . T EY1 K"]),
        ("hh m", ["HH M"]),
        ("ɛkstɹˈiːm", ["EH0 K . S T R IY1 M"]),
        ("ˌmɪsˈt͡ʃæns", ["M IH2 S . CH AE1 N S"]),
        ("T AA T AA", ["T AA1 . T AA0", "T AA0 . T AA1"]),
    ],
)
def test_syllables_follow_the_marks_or_else_the_maximal_onset(pronunciation, syllables, english):
    assert written(parse_lexicon(f"X {pronunciation}", "lex", english)) == {"X": syllables}


@pytest.mark.parametrize("text", ["eux 2\ndeux d 2\nbrun b R 1\nneuf n 9 f", "eux 1 2\ndeux 1.0 d 2\nneuf 0.5 n 9 f"])
def test_digits_can_be_phones(text):
    lexicon = parse_lexicon(text, "lex", choose_language(text, "lex"))
    assert [lexicon[word][0].syllables[0].phones for word in ("EUX", "DEUX")] == [("2",), ("d", "2")]


def test_an_inferred_language_keeps_diphthongs_whole():
    text = "Haus /haʊs/\nTheater /teˈaːtɐ/\nzwei /t͡svaɪ/"
    assert written(parse_lexicon(text, "lex", choose_language(text, "lex"))) == {
        "HAUS": ["h aʊ1 s"],
        "THEATER": ["t e0 . aː1 . t ɐ0"],
        "ZWEI": ["ts v aɪ1"],
    }


def test_a_lexicon_may_be_bare_words_where_spelling_has_rules_and_needs_no_g2p_where_it_has_none(english):
    assert written(parse_lexicon("kaupunki", "lex", load_language("fi"))) == {"KAUPUNKI": ["k ɑu1 . p u0 ŋ . k i0"]}
    assert Lang.build(parse_lexicon("山 SH AA1 N", "lex", english), UnitOptions()).g2p is None


def test_the_language_is_chosen_by_the_phones():
    texts = ["A AH0\nBE B IY1", "maat\t/'maːt/\nlucht\t/'lʉxt/", "θάλασσα\t/ˈθalasa/\nτρένο\t/ˈtreno/\nμέτρο\t/ˈmetro/"]
    languages = [choose_language(text, "lex") for text in texts]
    assert [language.name for language in languages] == ["en", "nl", "inferred"]
    assert written(parse_lexicon(texts[2], "lex", languages[2]))["ΜΈΤΡΟ"] == ["m e1 . t r o0"]


@pytest.mark.parametrize(
    ("options", "size", "names"),
    [
        (UnitOptions(), 127, "R1_onset EH1 K0_onset ER0 D0_coda"),
        (UnitOptions("vowels"), 79, "R_onset EH1 K_onset ER0 D_coda"),
        (UnitOptions("syllables", positions=False), 79, "R1 EH1 K0 ER0 D0"),
        (UnitOptions("none", positions=False), 40, "R EH K ER D"),
    ],
)
def test_unit_inventories(options, size, names, english):
    inventory = UnitInventory(english, options)
    units = inventory.of(parse_lexicon("RECORD R EH1 K ER0 D", "lex", english)["RECORD"][0].syllables)
    assert (len(inventory), " ".join(inventory.names[unit] for unit in units)) == (size, names)


@pytest.mark.parametrize(("merge", "distinct"), [(False, 3), (True, 1)])
def test_finnish_is_pronounced_by_its_spelling_with_length_merged_or_not(merge, distinct):
    lang = Lang.build(Lexicon(load_language("fi")), UnitOptions(merge_length=merge))
    lexicon = lang.lexicon_for(lang.words_of("Tuli, tuuli, tulli. Helsinki 2"))
    assert written(lexicon)["HELSINKI"] == ["h e1 l . s i0 ŋ . k i0"]
    assert "KAKSI" in lexicon
    assert len({lang.inventory.of(lexicon[word][0].syllables) for word in ("TULI", "TUULI", "TULLI")}) == distinct


def test_g2p_learns_letters_and_a_stress_rule(english):
    # Stress is on the last syllable if that ends in N, and else on the first. X spells two phones, and H none.
    onsets, vowels = {"T": "T", "M": "M", "X": "K S", "BH": "B"}, {"A": "AA", "I": "IY", "O": "OW"}
    parts = [(c + v, f"{onsets[c]} {vowels[v]}") for c in onsets for v in vowels]
    lines = [f"{a}{b} {x}1 {y}0\n{a}{b}N {x}0 {y}1 N" for a, x in parts for b, y in parts]
    full = parse_lexicon("\n".join(lines), "lex", english)
    held_out = sorted(full)[::11]
    lang = Lang.build(full.subset(set(full) - set(held_out)), UnitOptions())
    assert written(lang.lexicon_for([*held_out, "日本"])) == written(full.subset(held_out))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Hello,world! It’s 25 “well-known” words…", "HELLO WORLD IT'S TWENTY FIVE WELL KNOWN WORDS"),
        ("‘Give 'em the dogs' so-called bones,’ I said—twice.", "GIVE 'EM THE DOGS' SO-CALLED BONES I SAID TWICE"),
        ("In 1984, 3.5% of 1,200", "IN NINETEEN EIGHTY FOUR THREE POINT FIVE PERCENT OF ONE THOUSAND TWO HUNDRED"),
        ("$1 & £2.50 on the 21st [noise] 007", "ONE DOLLAR AND TWO POUNDS FIFTY ON THE TWENTY FIRST ZERO ZERO SEVEN"),
        ("C++ in the 1960s, ﬁne", "C++ IN THE NINETEEN SIXTIES FINE"),
    ],
)
def test_text_becomes_spoken_words(text, words, english):
    assert " ".join(normalise(text, english, {"'EM", "DOGS'", "SO-CALLED", "C++"})) == words


def test_a_bad_language_pack_lists_its_faults():
    with pytest.raises(StressAsrError, match="`consonants` is missing; `vowel` is not a known key"):
        parse_language('name = "x"\nvowels = "a"\nvowel = "a"', "pack")
    with pytest.raises(StressAsrError, match="r is not among"):
        parse_language('name = "x"\nvowels = "a"\nconsonants = "p"\nonset_clusters = ["p r"]', "pack")
