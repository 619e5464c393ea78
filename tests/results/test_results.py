import random

import pytest

from stressasr import Mismatch, Phone, Result, Syllable, Word
from stressasr.results.error_rates import Errors
from stressasr.results.formats import file_name, format_textgrid
from stressasr.results.textgrid import parse_textgrid
from tests.helpers import need_module, write


def test_error_counts_agree_with_jiwer():
    jiwer, rng = need_module("jiwer"), random.Random(0)
    said, heard = ([" ".join(rng.choices(["A", "BE", "SEA"], k=rng.randint(n, 9))) for _ in range(200)] for n in (1, 0))
    words = Errors.of((a.split(), b.split()) for a, b in zip(said, heard, strict=True))
    theirs = jiwer.process_words(said, heard)
    assert words.counts[:, 1:].sum(0).tolist() == [theirs.substitutions, theirs.deletions, theirs.insertions]
    assert words.rate == pytest.approx(100 * theirs.wer)
    assert words.interval()[0] < words.rate < words.interval()[1]
    assert Errors.of(zip(said, heard, strict=True)).rate == pytest.approx(100 * jiwer.cer(said, heard))


def test_score_counts_a_missing_utterance_as_deleted(run, tmp_path):
    said = write(tmp_path / "said", "a One, two three.\nb four five\n")
    status, out, err = run("score", said, write(tmp_path / "out/text", "a ONE TOO THREE TOO\n").parent)
    assert status == 1
    assert "deleted: b" in err
    assert out.startswith("%WER 80.00 [ 4 / 5, 1 ins, 2 del, 1 sub ]")
    assert "%LER" in out


def test_praat_opens_the_textgrid_and_awkward_words_stay_text(tmp_path):
    parselmouth = need_module("parselmouth")
    awkward = '<SCRIPT>"É"!'
    word = Word(awkward, 0.2, 0.5, 1.0, [Syllable(0.2, 0.5, 1, [Phone("S", 0.2, 0.3), Phone("EY", 0.3, 0.5)])])
    gaps = [Mismatch("not_in_audio", 1.0, 1.0, "GONE", 1), Mismatch("not_in_transcript", 0.9, 1.0, "", 1)]
    text = format_textgrid(Result("a", 1.0, [word], gaps))
    grid = parselmouth.read(str(write(tmp_path / "a.TextGrid", text)))
    names = [parselmouth.praat.call(grid, "Get tier name", tier) for tier in range(1, 6)]
    labels = [parselmouth.praat.call(grid, "Get label of interval", tier, 2) for tier in range(1, 5)]
    assert (names, labels) == (["words", "syllables", "stress", "phones", "mismatches"], [awkward, "S EY", "1", "S"])
    for save in (grid.save_as_text_file, grid.save_as_short_text_file):
        save(str(tmp_path / "praat"))
        assert parse_textgrid((tmp_path / "praat").read_text("utf-16"), "praat") == parse_textgrid(text, "ours")


def test_no_id_leads_out_of_the_output_folder(tmp_path):
    ids = ["../../x", "/etc/x", "..", "a/b", "a_b", "a\\b", "", "x" * 999, "é" * 999]
    paths = {tmp_path / file_name(name, ".TextGrid") for name in ids}
    for path in paths:
        path.touch()
    assert set(tmp_path.iterdir()) == paths
    assert len(paths) == len(ids)
