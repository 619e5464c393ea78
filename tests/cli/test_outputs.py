"""Nothing of the user's is lost, and nothing of ours is left lying about."""

import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from stressasr.common.files import atomic_file, remove_leftovers
from tests.helpers import PROGRAM, SENTENCE, program, write, write_call


@pytest.fixture(autouse=True)
def folder(speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(speech / "0880.wav", "a.wav")


@pytest.mark.parametrize(("kind", "name"), [("srt", "a.srt"), ("textgrid", "a.TextGrid"), ("eaf", "a.eaf")])
@pytest.mark.parametrize("words", [("a.wav", "--transcript", "p.txt"), ("a.wav", "--text", SENTENCE), ("kaldi",)])
def test_the_users_transcript_is_kept_whichever_is_read(words, kind, name, run):
    write(Path("p.txt"), SENTENCE)
    write(Path("kaldi/wav.scp"), "a a.wav")
    write(Path("kaldi/text"), f"a {SENTENCE}")
    own = write(Path(name), "mine")
    status, _, err = run("align", *words, "--format", kind, "-o", ".")
    assert (status, own.read_text()) == (2, "mine")
    assert "would be overwritten" in err


def test_case_overwrite_transcript(run, cases):
    shutil.copytree(cases / "overwrite-transcript", "case")
    assert run("align", "case/a.wav", "--transcript", "case/p.txt", "--format", "srt", "-o", "case")[0] == 2
    assert Path("case/a.srt").read_bytes() == (cases / "overwrite-transcript/a.srt").read_bytes()


@pytest.mark.parametrize(
    ("command", "kind", "suffix"),
    [
        ("decode", "srt", "srt"),
        ("align", "vtt", "vtt"),
        ("align", "textgrid", "TextGrid"),
        ("semivowels", "textgrid", "TextGrid"),
    ],
)
def test_the_same_command_again_with_one_more_recording(command, kind, suffix, run, speech, few_words):
    arguments = (command, ".", "--format", kind, "-o", ".", *(few_words if command == "decode" else ()))

    def add(name):
        shutil.copy(speech / "0880.wav", f"{name}.wav")
        if command == "align":  # its TextGrid would be preferred to this
            write(Path(f"{name}.cha"), f"@Begin\n*ANN:\t{SENTENCE} .")

    add("a")
    assert run(*arguments)[0] == 0
    first = Path(f"a.{suffix}").read_text()
    add("b")
    assert run(*arguments)[0] == 0
    assert [Path(f"{name}.{suffix}").read_text() for name in "ab"] == [first, first]
    corrected = write(Path(f"a.{suffix}"), first + "\n")
    add("c")
    status, _, err = run(*arguments)
    assert (status, corrected.read_text(), Path(f"c.{suffix}").read_text()) == (1, first + "\n", first)
    assert f"a.{suffix} was changed after we wrote it" in err


def test_our_subtitles_are_not_overwritten_when_they_are_the_transcript(run, few_words):
    run("decode", ".", *few_words, "--format", "srt", "-o", ".")
    assert run("align", ".", "--format", "srt", "-o", ".")[0] == 2


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_resumed_run_gives_the_same_warnings(jobs, run, speech, tmp_path):
    write_call(speech, tmp_path / "call.wav")
    grammar = write(Path("g.jsgf"), "public <s> = good morning everybody;")
    arguments = ("decode", ".", "--grammar", grammar, "--jobs", jobs, "-o", "out")
    first = run(*arguments)[2]
    assert "its channels differ" in first
    assert "outside the grammar" in first
    shards = set(Path("out/.shards").iterdir())
    assert run(*arguments)[2] == first
    assert set(Path("out/.shards").iterdir()) == shards


def leftovers():
    return list(Path("out").rglob(".part*"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_run_that_is_stopped_leaves_no_litter(number, run, few_words):
    os.mkfifo("b.wav")  # it waits here, with the first result written
    with subprocess.Popen([*PROGRAM, "decode", "a.wav", "b.wav", *few_words, "-o", "out"]) as process:
        while not list(Path("out").glob(".part*")) and process.poll() is None:
            time.sleep(0.05)
        with open("b.wav", "wb"):
            process.send_signal(number)
            assert process.wait() == -number
    if number == signal.SIGKILL:
        assert leftovers()
        run("decode", "a.wav", *few_words, "-o", "out")
    assert leftovers() == []


def test_a_file_that_is_being_written_is_no_leftover():
    with atomic_file(Path("out/text")) as temporary:
        temporary.write_text("half")
        remove_leftovers(Path("out"))
        assert temporary.read_text() == "half"


@pytest.mark.parametrize(("kind", "name"), [("json", "out/results.jsonl"), ("textgrid", "out/a.TextGrid")])
def test_a_write_that_fails_names_its_file(kind, name, recognizer):
    recognizer.align("a.wav", SENTENCE)  # so that no kernel has to be stored

    def cap_file_sizes():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    arguments = ("align", "a.wav", "--text", SENTENCE, "--format", kind, "-o", "out")
    ran = program(*arguments, text=True, preexec_fn=cap_file_sizes)
    assert (ran.returncode, ran.stderr) == (2, f"error: {name}: File too large\n")
    assert leftovers() == []


def test_a_full_standard_output_is_named():
    with open("/dev/full", "w") as full:
        ran = subprocess.run(
            [*PROGRAM, "align", "a.wav", "--text", SENTENCE], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert ran.returncode != 0
    assert "error: standard output: No space left on device" in ran.stderr
