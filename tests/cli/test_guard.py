"""Every command, with each of its inputs where it would write."""

import os
import shutil
from pathlib import Path

import pytest

from stressasr.cli.main import COMMANDS, build_parser
from stressasr.common.files import data_folder
from tests.helpers import SAMPLES, SENTENCE, STORED, write

ARPA = (SAMPLES / "small.arpa").read_text()
CONTENTS = {
    "--lexicon": "young Y AH1 NG",
    "--words": SENTENCE,
    "--grammar": "public <s> = he was;",
    "--lm": ARPA,
    "--rescore": ARPA,
    "--tokens": "<blk> 0\na 1\nb 2",
    "--hotwords": "young",
    "--transcript": SENTENCE,
    "--tune": "he was",
    "--noise": "",
    "--speakers": "data",
    "--exclude": "he was",
    "--sentences": "he was",
    "--phone-map": "AA AA",
    "--predictor": (STORED / "network/predictor.json").read_text(),
}
DECODING = ("--lexicon", "--words", "--grammar", "--lm", "--rescore", "--tokens", "--hotwords")
ALIGNING = ("--lexicon", "--transcript", "--tokens")
# A command, a file that it would write, and its flags that name a file to read.
WRITERS = [
    ("decode data -o out", "out/text", DECODING),
    ("decode data --format json -o out", "out/results.jsonl", DECODING),
    ("decode data --format textgrid -o out", "out/talk.TextGrid", DECODING),
    ("decode data --stats out.json", "out.json", DECODING),
    ("lattices data -o out", "out/nbest.txt", DECODING),
    ("lattices data --format kaldi -o out", "out/words.txt", DECODING),
    ("lattices data --format openfst -o out", "out/talk.fst", DECODING),
    ("align data -o out", "out/results.jsonl", ALIGNING),
    ("stress data --format textgrid -o out", "out/talk.TextGrid", ALIGNING),
    ("assess data --format csv -o out", "out/scores.csv", ALIGNING),
    ("align data --format srt -o out", "out/talk.srt", ALIGNING),
    ("report data -o out.html", "out.html", ["--lexicon", "--transcript"]),
    ("report data -o out", "out/index.html", ["--transcript"]),
    ("semivowels data -o out", "out/semivowels.jsonl", []),
    ("durations data -o out", "out/predictor.json", ["--lexicon", "--predictor"]),
    ("analyse data --plot out.png", "out.png", ["--lexicon"]),
    ("scores data -o out", "out/talk.npy", []),
    ("graph -o out", "out/words.txt", ["--lexicon", "--words", "--grammar", "--lm", "--hotwords", "--tokens"]),
    ("lang data/talk.dict -o out", "out/lexicon.txt.gz", []),
    ("lang --language de -o out", "out/lexicon.txt.gz", ["--sentences"]),
    ("measure data -o out.csv", "out.csv", ["--lexicon", "--transcript"]),
    ("measure data -o out", "out/vowels.csv", ["--lexicon"]),
    ("validate data --format csv -o out", "out/validation.csv", ["--lexicon"]),
    ("build data --language de -o out", "out/model.json", ["--lexicon", "--sentences"]),
    ("lm data -o out.arpa", "out.arpa", ["--exclude", "--tune"]),
    ("prepare data -o out", "out/cuts.jsonl.gz", ["--speakers"]),
    ("prepare data --format kaldi -o out", "out/text", ["--speakers"]),
    ("train data -o out", "out/model.json", ["--lm", "--noise"]),
    ("train data --start-from small -o out", "out.checkpoint", ["--phone-map"]),
]
# `tune` is there to rewrite its model's settings.
WRITE_NO_FILE_OF_CHOICE = {"score", "doctor", "warm", "tune", "serve"}


@pytest.fixture(autouse=True)
def folder(speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("data/talk.txt"), SENTENCE)
    write(Path("data/talk.dict"), "young Y AH1 NG")
    shutil.copy(speech / "0880.wav", "data/talk.wav")


def all_files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(run, *arguments):
    before = all_files()
    status, _, err = run(*arguments)
    assert all_files() == before
    assert status == 2
    assert "write somewhere else" in err


def test_every_command_is_tried():
    assert {command.split()[0] for command, *_ in WRITERS} | WRITE_NO_FILE_OF_CHOICE == set(COMMANDS)


def test_every_flag_that_names_a_file_is_tried():
    parsers = build_parser()._subparsers._group_actions[0].choices
    tried_elsewhere = {"--output", "--stats", "--plot", "--graph", "--lang", "--held-out", "--twice"}
    tried_elsewhere.add("--grids")  # whose files are TextGrids, which `measure` never writes
    for name in set(COMMANDS) - WRITE_NO_FILE_OF_CHOICE:
        flags = {
            flag for action in parsers[name]._actions if action.type is Path for flag in action.option_strings[-1:]
        }
        tried = {flag for command, _, flags in WRITERS if command.split()[0] == name for flag in flags}
        assert flags - tried_elsewhere == tried, name


@pytest.mark.parametrize(
    ("command", "output", "flag"), [(command, output, flag) for command, output, flags in WRITERS for flag in flags]
)
def test_the_file_of_a_flag_is_not_overwritten(command, output, flag, run):
    assert_refused(run, *command.split(), flag, write(Path(output), CONTENTS[flag]))


@pytest.mark.parametrize("name", ["talk.wav", "talk.txt"])
@pytest.mark.parametrize(("command", "output"), [row[:2] for row in WRITERS if " data " in row[0]])
def test_audio_and_transcripts_are_not_overwritten_through_a_link(command, output, name, run):
    Path(output).parent.mkdir(exist_ok=True)
    os.symlink(Path("data", name).absolute(), output)
    assert_refused(run, *command.split())


@pytest.mark.parametrize("command", ["align", "stress", "decode", "semivowels"])
def test_a_textgrid_beside_its_audio_is_not_overwritten(command, run, cases):
    shutil.copytree(cases / "overwrite", "corpus")
    assert_refused(run, command, "corpus", "--format", "textgrid", "-o", "corpus/../corpus")


@pytest.mark.parametrize("has_text", [True, False])
@pytest.mark.parametrize("command", ["decode", "lattices --format oracle", "prepare --format kaldi"])
def test_our_words_never_become_a_kaldi_folders_text(command, has_text, run):
    write(Path("kaldi/wav.scp"), "talk data/talk.wav\n")
    if has_text:
        write(Path("kaldi/text"), f"talk {SENTENCE}\n")
    assert_refused(run, *command.split(), "kaldi", "-o", "kaldi")


def test_manifests_are_not_overwritten(run):
    run("prepare", "data", "-o", "manifests")
    assert_refused(run, "prepare", "manifests", "--every", 2, "-o", "manifests")


def test_a_text_is_not_overwritten_by_its_model(run):
    assert_refused(run, "lm", "data/talk.txt", "-o", "data/talk.txt")


def test_a_graph_is_not_overwritten(run):
    shutil.copytree(STORED / "small-graph", "graph")
    assert_refused(run, "lattices", "data", "--graph", "graph", "--format", "kaldi", "-o", "graph")


@pytest.mark.parametrize(
    "command",
    [
        "train data --start-from model -o model",
        "train data --align-with model -o model",
        "train data --wav2vec2 model -o model",
        "train data --lang model -o model",
        "graph --model model -o model",
        "lang model -o model",
        "lang model/lexicon.txt.gz -o model",
        "lm data --lang model -o model/lexicon.txt.gz",
        "durations data --model model -o model",
        "decode data --model model --stats model/model.json",
    ],
)
def test_a_model_is_not_overwritten(command, run):
    shutil.copytree(STORED / "network", "model")
    assert_refused(run, *command.split())


def test_a_language_pack_is_not_overwritten(run):
    shutil.copytree(data_folder("lang") / "en", "pack")
    assert_refused(run, "lang", "data/talk.dict", "--language", "pack", "-o", "pack")


def test_held_out_alignments_are_not_overwritten(run):
    held_out = write(Path("out/predictor.json"), (STORED / "results/results.jsonl").read_text())
    assert_refused(run, "durations", "data", "--held-out", held_out, "-o", "out")


def test_results_may_go_beside_their_audio(run):
    before = all_files()
    assert run("align", "data", "-o", "data")[0] == 0
    assert all_files().keys() - before.keys() == {Path("data/results.jsonl")}
