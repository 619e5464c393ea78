"""`score` and `lm` on references as people have them. sclite is the oracle."""

import random
import re
import shutil
import subprocess

import pytest

from stressasr.grammar.arpa import read_arpa
from tests.helpers import OTHER_SENTENCE, SENTENCE, need_program, write

LISTING = "client_id\tpath\tsentence\nann\ta.mp3\tSecret words here.\n"


def counts(out):
    """The errors and the length of the reference."""
    return tuple(map(int, re.match(r"%WER \S+ \[ (\d+) / (\d+)", out).groups()))


def sclite(*arguments):
    out = subprocess.check_output(
        [need_program("sctk"), "sclite", *map(str, arguments), "-D", "-o", "rsum", "stdout"], text=True
    )
    _, words, _, _, _, _, errors, _ = re.findall(r"\d+", next(line for line in out.splitlines() if "Sum" in line))
    return int(errors), int(words)


@pytest.mark.parametrize(
    ("name", "hypothesis"),
    [
        ("ref.stm", f"long {SENTENCE} {OTHER_SENTENCE}"),
        ("one.stm", f"long {SENTENCE}"),
        ("ref.trn", f"A {SENTENCE}\nB {OTHER_SENTENCE}"),
        ("tags.txt", f"A {SENTENCE}\nB {OTHER_SENTENCE}"),
    ],
)
def test_a_perfect_result_has_no_errors(name, hypothesis, run, cases, tmp_path):
    status, out, _ = run("score", cases / "references" / name, write(tmp_path / "hyp", hypothesis))
    assert status == 0
    assert counts(out) == (0, len(hypothesis.split()) - len(hypothesis.splitlines()))


def test_sphinx_s_references_match_ids_in_any_case(run, tmp_path):
    reference = write(tmp_path / "test.transcription", "<s> HE WAS(2) <sil> NOT ++COUGH++ </s> (AN4-A)\n")
    assert counts(run("score", reference, write(tmp_path / "hyp", "an4-a HE WAS NOT"))[1]) == (0, 3)


@pytest.mark.parametrize("seed", range(5))
def test_an_stm_and_a_ctm_are_scored_as_sclite_scores_them(seed, run, tmp_path):
    rng = random.Random(seed)
    words = iter(rng.sample([a + b + c for a in "bcdfg" for b in "aeiou" for c in "klmnprst"], 200))
    stm = [";; a comment"]
    ctm = []
    for channel in "AB":
        for start in range(0, 50, 10):
            said = [next(words) for _ in range(6)]
            rival = next(words)
            written = f"{said[0]} ({said[1]}) {said[2]} {{ {said[3]} / {rival} }} {said[4]} {said[5]}"
            text = "ignore_time_segment_in_scoring" if start == 20 else written
            stm.append(f"talk {channel} s{channel} {start}.0 {start + 8}.0 <o,f0,male> {text}")
            heard = [said[0], rng.choice([said[1], ""]), said[2], rng.choice([said[3], rival]), said[4]]
            heard.append(rng.choice([said[5], next(words), ""]))
            ctm += [f"talk {channel} {start + index}.2 0.5 {word}" for index, word in enumerate(heard) if word]
    reference = write(tmp_path / "ref.stm", "\n".join(stm) + "\n")
    hypothesis = write(tmp_path / "hyp.ctm", "\n".join(ctm) + "\n")
    assert counts(run("score", reference, hypothesis)[1]) == sclite("-r", reference, "stm", "-h", hypothesis, "ctm")


def test_a_corpus_is_never_scored_against_what_was_decoded_into_it(run, speech, few_words, tmp_path):
    corpus = shutil.copytree(speech, tmp_path / "corpus")
    assert run("decode", corpus, *few_words, "-o", corpus)[0] == 0
    expected = run("score", speech, corpus / "text")
    assert counts(expected[1])[0] > 0
    assert run("score", corpus, corpus / "text") == expected
    for transcript in corpus.glob("*.txt"):
        transcript.unlink()
    assert run("score", corpus, corpus / "text")[0] == 2
    shutil.rmtree(corpus / ".shards")
    assert run("score", corpus, corpus)[0] == 2


def test_a_listing_is_read_as_a_corpus(run, tmp_path):
    listing = write(tmp_path / "test.tsv", LISTING)
    assert counts(run("score", listing, write(tmp_path / "hyp", "a SECRET WORDS HERE"))[1]) == (0, 3)
    run("lm", listing, "-o", tmp_path / "own.arpa")
    assert read_arpa(tmp_path / "own.arpa").words[3:] == ["HERE", "SECRET", "WORDS"]
    run("lm", write(tmp_path / "text", "secret words here\nopen"), "--exclude", listing, "-o", tmp_path / "lm.arpa")
    assert read_arpa(tmp_path / "lm.arpa").words[3:] == ["OPEN"]


def test_one_recording_gives_no_interval_and_no_verdict(run, tmp_path):
    reference, good, bad = (write(tmp_path / text, f"talk {text}") for text in ("a b c d", "a b c x", "a x x x"))
    out = run("score", reference, good, "--compare", bad)[1]
    assert "%WER -50.00 beside 75.00, no interval" in out
    assert "95%" not in out
    assert "better" not in out


@pytest.mark.parametrize("seed", range(3))
def test_each_utterance_has_the_counts_that_sclite_gives(seed, run, tmp_path):
    """Few words make many ties."""
    rng = random.Random(seed)
    paths = []
    for name in ("ref.trn", "hyp.trn"):
        lines = [f"{' '.join(rng.choices(['ba', 'de', 'fi'], k=rng.randint(1, 9)))} (s{n % 3}_{n})" for n in range(80)]
        paths.append(write(tmp_path / name, "\n".join(lines) + "\n"))
    command = [need_program("sctk"), "sclite", "-r", paths[0], "-h", paths[1], "-i", "rm", "-o", "pralign", "stdout"]
    pattern = re.compile(r"id: \((\S+)\)\nScores: \(#C #S #D #I\) (.*)")
    expected = dict(pattern.findall(subprocess.check_output(command, text=True)))
    assert len(expected) == 80
    assert dict(pattern.findall(run("score", *paths, "--alignments")[1])) == expected


def test_figures_by_speaker_and_confusions(run, tmp_path):
    reference = write(tmp_path / "ref.trn", "the cat sat (ann_1)\nthe cat ran (bo_1)\n")
    hypothesis = write(tmp_path / "hyp.trn", "the hat sat (ann_1)\nhat ran (bo_1)\n")
    out = run("score", reference, hypothesis, "--by-speaker", "--confusions")[1]
    assert "| ann | 1 | 3 | 2 | 1 | 0 | 0 | 33.33 | 1 |" in out
    assert "| bo | 1 | 3 | 1 | 1 | 1 | 0 | 66.67 | 1 |" in out
    assert "| substituted | CAT | HAT | 2 |" in out


def test_spellings_count_as_one_on_request(run, tmp_path):
    reference = write(tmp_path / "ref", "a Mr Grey saw the colour of four Smyths\n")
    hypothesis = write(tmp_path / "hyp", "a MISTER GREY SAW THE COLOR OF FOR SMITHS\n")
    own = write(tmp_path / "own.txt", "Smiths;Smyths\r\nokay, OK\r\n")
    errors = [
        counts(run("score", reference, hypothesis, *flags)[1])[0]
        for flags in ([], ["--merge-spellings"], ["--spellings", own])
    ]
    assert errors == [4, 2, 1]
