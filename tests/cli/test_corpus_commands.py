"""What the recipes are made of."""

import re
import shutil

import numpy as np
import pytest
import soundfile

from stressasr.corpus.inputs import find_utterances
from stressasr.grammar.arpa import read_arpa
from stressasr.lexicon.lang import Lang
from stressasr.results.morphs import joined_text, joined_words
from stressasr.results.types import Phone, Syllable, Word
from tests.helpers import SENTENCE, need_module, write


@pytest.mark.parametrize(
    ("listing", "text", "audio"),
    [
        ("validated.tsv", 'client_id\tpath\tsentence\tup_votes\nann\ta.wav\t"He was\t2\nbroken\n', "clips/a.wav"),
        ("metadata.csv", "a|He 2|He was\nbroken\n", "wavs/a.wav"),
        ("etc/x.transcription", "<s> He was(2) </s> (A)\nbroken\n", "wav/ann/a.wav"),
    ],
)
def test_each_kind_of_listing(listing, text, audio, tmp_path):
    write(tmp_path / "ann" / audio, "")
    good, bad = find_utterances([write(tmp_path / "ann" / listing, text)])
    assert (good.path, good.text.split(), good.speaker) == (tmp_path / "ann" / audio, ["He", "was"], "ann")
    assert re.fullmatch(r"\w+\.\w+:[23]", bad.id)
    assert "should have" in bad.problem


@pytest.mark.parametrize(
    "text",
    [
        'a,"He was, 2","He was, two"\nb,No,No',
        "a;He was, two\nb;No",
        "a\tHe was, two",
        'sep=|\n"a"|"He was, two"',
        "a|He was, 2|He was, two|ok",
        "a|\x1b[32mHe was, two\x1b[0m",
    ],
)
def test_ljspeechs_listing_as_a_spreadsheet_saves_it(text, tmp_path):
    first = find_utterances([write(tmp_path / "metadata.csv", text)])[0]
    assert (first.path.name, first.text) == ("a.wav", "He was, two")


def test_commas_in_sentences_are_not_taken_for_columns(tmp_path):
    found = find_utterances([write(tmp_path / "metadata.csv", "a,He was, two\nb,No")])
    assert [item.text for item in found] == [None, None]


@pytest.mark.parametrize("by", ["speaker", "sentence"])
def test_parts_cover_the_corpus_and_share_nothing(by, run, tmp_path):
    for index in range(20):
        path = write(tmp_path / f"in/s{index % 4}/{index}.txt", f"Line {index % 5}{'.' * (index > 9)}")
        soundfile.write(path.with_suffix(".wav"), np.zeros(800), 16_000)
    parts = []
    for kept in ("1", "2,3"):
        assert run("prepare", tmp_path / "in", "--by", by, "--parts", f"{kept}/3", "-o", tmp_path / kept)[0] == 0
        parts.append(find_utterances([tmp_path / kept]))
    keys = [{item.speaker if by == "speaker" else item.text.strip(".") for item in part} for part in parts]
    assert len(parts[0] + parts[1]) == 20
    assert not keys[0] & keys[1]
    assert run("prepare", tmp_path / "in", "--by", by, "--parts", "1/9", "-o", tmp_path / "none")[0] == 2


def test_a_kaldi_folder_is_sorted_as_kaldi_wants_and_reads_back(run, speech, tmp_path):
    samples, rate = soundfile.read(speech / "0880.wav")
    shutil.copy(speech / "0880.wav", write(tmp_path / "in/zoe/a.txt", SENTENCE).with_suffix(".wav"))
    soundfile.write(write(tmp_path / "in/al b/b.txt", "He\nwas").with_suffix(".flac"), samples[:16_000], rate)
    assert run("prepare", tmp_path / "in", "--format", "kaldi", "-o", tmp_path / "out")[0] == 0
    assert (tmp_path / "out/utt2spk").read_text() == "al_b-b al_b\nzoe-a zoe\n"
    assert (tmp_path / "out/spk2utt").read_text() == "al_b al_b-b\nzoe zoe-a\n"
    first, second = find_utterances([tmp_path / "out"])
    assert (first.text, soundfile.info(first.path).subtype, second.path) == (
        "He was",
        "PCM_16",
        tmp_path / "in/zoe/a.wav",
    )
    assert soundfile.read(first.path)[0] == pytest.approx(samples[:16_000], abs=1e-4)


def test_a_paired_interval_sees_a_small_steady_gain_that_separate_intervals_hide(run, tmp_path):
    def system(name, errors):
        return write(
            tmp_path / name / "text", "".join(f"{n} {'x ' * e}{'a ' * (20 - e)}\n" for n, e in enumerate(errors))
        )

    errors = np.random.default_rng(0).integers(1, 20, 30)
    reference, base, better = system("ref", 0 * errors), system("base", errors), system("better", errors - 1)
    out = run("score", reference, better, "--compare", base)[1].splitlines()
    assert out[2] == f"%WER -5.00 beside {5 * errors.mean():.2f}, 95% interval -5.00 to -5.00: better"
    assert float(out[0].split()[-1]) > 5 * errors.mean()
    assert "no measurable difference" in run("score", reference, system("other", errors[::-1]), "--compare", base)[1]
    for fold, lines in enumerate(np.array_split(better.read_text().splitlines(keepends=True), 2)):
        write(tmp_path / f"folds/{fold}/text", "".join(lines))
        write(tmp_path / f"folds/{fold}/stats.json", '{"audio_seconds": 360, "search_seconds": 1}')
    rows = run("score", reference, base, tmp_path / "folds", "--compare", base)[1].splitlines()
    assert "the baseline" in rows[2]
    assert "-5.00 (-5.00 to -5.00)" in rows[3]
    assert rows[3].endswith("| 10.0 |")


def test_a_model_of_morphs_can_say_them_and_leaves_out_the_test_sentences(run, tmp_path):
    need_module("morfessor")
    stems, endings = ("talo", "auto", "koulu", "kirkko", "katu", "laulu"), ("ssa", "sta", "lla", "lle", "ksi", "n")
    text = write(tmp_path / "text", "".join(f"{stem}{ending}\n" for stem in stems for ending in endings) + "Yö yö\n")
    assert run("lang", "--language", "fi", "-o", tmp_path / "lang")[0] == 0
    flags = ("--lang", tmp_path / "lang", "--morphs", "--exclude", write(tmp_path / "test", "yö, yö."))
    assert run("lm", text, *flags, "-o", tmp_path / "lm")[0] == 0
    model, lang = read_arpa(tmp_path / "lm"), Lang.load(tmp_path / "lang")
    assert {"KOULU", "+SSA"} <= set(model.words)
    assert "KOULUSSA" not in model.words
    assert model.log_prob(["<s>"], "YÖ") == model.log_prob(["<s>"], "ÖY")
    assert [(s.phones, s.stress) for s in lang.variants("+SSA")[0].syllables] == [(("sː", "ɑ"), 0)]


def test_morphs_join_into_words():
    def morph(name, start, confidence):
        phones = [Phone(letter, start + n, start + n + 1) for n, letter in enumerate(name.strip("+"))]
        return Word(name, start, phones[-1].end, confidence, [Syllable(start, phones[-1].end, 0, phones)])

    morphs = [morph("+ta", 0, 0.9), morph("+lo", 2, 0.5), morph("+n", 4, 0.7), morph("on", 5, 1)]
    first, second = joined_words(morphs, frozenset("ao"))
    assert [first.word, second.word] == joined_text(one.word for one in morphs) == ["talon", "on"]
    assert (first.start, first.end, first.confidence, [len(s.phones) for s in first.syllables]) == (0, 5, 0.5, [2, 3])
