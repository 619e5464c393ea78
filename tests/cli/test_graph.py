import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pynini
import pytest

from stressasr import Recognizer
from stressasr.lexicon.lang import Lang
from stressasr.model.model import Model
from tests.helpers import SAMPLES, SENTENCE, need_program, write


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def words(tmp_path):
    return write(tmp_path / "list", f"{SENTENCE.lower()} old woman")


def test_the_same_inputs_give_the_same_bytes_and_the_graph_decodes(run, words, speech, tmp_path):
    for name in "ab":
        assert run("graph", "--words", words, "--expand", "-o", tmp_path / name)[0] == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert pynini.Fst.read(str(tmp_path / "a/HCLG.fst")).verify()
    assert run("decode", speech / "0880.wav", "--graph", tmp_path / "a")[1] == f"0880 {SENTENCE}\n"
    run("graph", "--words", write(words, "other words"), "-o", tmp_path / "a")
    before, after = (json.loads((tmp_path / name / "graph.json").read_text()) for name in "ba")
    assert after["origin"]["inputs"] != before["origin"]["inputs"]
    assert not (tmp_path / "a/HCLG.fst").exists()


def test_a_damaged_graph_or_another_model_s_is_refused(run, words, speech, tmp_path):
    run("graph", "--words", words, "-o", tmp_path / "g")
    other = Path(shutil.copytree(Model.open("small").folder.path, tmp_path / "model"))
    write(other / "model.json", re.sub(r'"word_cost": [^,]*', '"word_cost": 9', (other / "model.json").read_text()))
    assert "another model" in run("decode", speech, "--graph", tmp_path / "g", "--model", other)[2]
    (tmp_path / "g/arcs.npy").write_bytes((tmp_path / "g/arcs.npy").read_bytes()[:-4] + b"\xff\xff\xff\x7f")
    status, _, err = run("decode", speech, "--graph", tmp_path / "g")
    assert status == 2
    assert "damaged" in err


def test_a_changed_grammar_is_never_served_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("stressasr.model.cache._WORTH_CACHING", 0)
    monkeypatch.setenv("STRESSASR_CACHE", str(tmp_path / "cache"))
    for word in ("YES", "NO", "YES"):
        assert Recognizer.load(words=write(tmp_path / "list", word)).graph.words == [word]
        for cached in tmp_path.glob("cache/graphs/*/offsets.npy"):
            cached.write_bytes(b"damaged")
    assert len(list(tmp_path.glob("cache/graphs/*"))) == 2


def test_a_new_word_is_recognised_and_one_that_is_not_said_stays_out(run, speech, tmp_path):
    lexicon = write(tmp_path / "lexicon", "prudentlee P R UW1 D AH0 N T L IY0\nzorp Z AO1 R P\n")
    out = run("decode", speech / "0870.wav", "--lexicon", lexicon)[1]
    assert "BE PRUDENTLEE IN" in out
    assert "ZORP" not in out


def test_the_user_s_pronunciation_wins(words, speech, tmp_path):
    recognizer = Recognizer.load(words=words, lexicon=write(tmp_path / "lexicon", "man M EH1 N"))
    for result in (recognizer.decode(speech / "0880.wav"), recognizer.align(speech / "0880.wav", SENTENCE)):
        assert [phone.phone for phone in result.words[-1].phones] == ["M", "EH", "N"]


def test_arpa_and_lexicon_meet_in_any_case_or_the_error_says_so(run, tmp_path):
    arpa, lexicon = SAMPLES / "small.arpa", SAMPLES / "cmu-lexicon.txt"
    assert run("graph", "--lm", arpa, "--lexicon", lexicon, "-o", tmp_path / "g")[0] == 0
    assert (tmp_path / "g/words.txt").read_text(encoding="utf-8").split()[::2] == ["<eps>", "CAFÉ", "RECORD", "THE"]
    foreign = write(tmp_path / "foreign", re.sub("the|record|café", r"\g<0>qq", arpa.read_text(encoding="utf-8")))
    status, _, err = run("graph", "--lm", foreign, "-o", tmp_path / "none")
    assert status == 2
    assert "shares no word" in err
    assert not (tmp_path / "none").exists()


def test_lm_writes_a_model_that_decodes(run, speech, tmp_path):
    assert run("lm", speech, "--order", 4, "-o", tmp_path / "lm.arpa.gz")[0] == 0
    assert run("decode", speech / "0880.wav", "--lm", tmp_path / "lm.arpa.gz")[1] == f"0880 {SENTENCE}\n"


def test_a_small_graph_is_drawn_with_its_words_as_text(run, tmp_path):
    need_program("dot")
    word = '<B>"&AMP;\\N'
    files = write(tmp_path / "list", word), "--lexicon", write(tmp_path / "lexicon", f"{word} B IY1")
    assert run("graph", "--words", *files, "--draw", "-o", tmp_path / "g")[0] == 0
    assert f"B1_onset:{word}" in "".join(ElementTree.parse(tmp_path / "g/graph.svg").getroot().itertext())


def test_lang_writes_a_folder_that_kaldi_users_know(run, tmp_path):
    assert run("lang", write(tmp_path / "lex", "EYE AY1\nAYE AY1\nICE AY1 S\n"), "-o", tmp_path / "lang")[0] == 0
    phones, words = (pynini.SymbolTable.read_text(str(tmp_path / f"lang/{name}.txt")) for name in ("phones", "words"))
    for name, units, expected in (
        ("L", "SIL AY1", {"EYE", "AYE"}),
        ("L_disambig", "AY1 S1_coda #0 AY1 #1", {"ICE #0 AYE"}),
    ):
        paths = pynini.accep(units, token_type=phones) @ pynini.Fst.read(str(tmp_path / f"lang/{name}.fst"))
        assert set(paths.paths(output_token_type=words).ostrings()) == expected
    assert len(Lang.load(tmp_path / "lang").lexicon) == 3
