import signal
import subprocess

import pytest

from stressasr import Stream
from tests.helpers import PROGRAM, SENTENCE, ffmpeg, samples_of


def raw(speech):
    return (samples_of(speech / "0880.wav") * 32767).astype("<i2").tobytes()


def test_ctrl_c_while_it_waits_for_input_keeps_the_words(speech, few_words):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [*PROGRAM, "decode", "-", *few_words]
    with subprocess.Popen(command, **pipes, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        process.stdin.write(raw(speech) + bytes(200_000))  # more than the pipe holds, so the speech has been read
        process.stdin.flush()
        begun = process.stdout.read(len("stdin HE"))
        process.send_signal(signal.SIGINT)
        assert (begun + process.stdout.read()).decode() == f"stdin {SENTENCE}\n"
        assert process.wait() == 0


@pytest.mark.parametrize("to_folder", [False, True])
def test_ctrl_c_during_the_search_keeps_the_words(to_folder, run, speech, few_words, tmp_path, monkeypatch):
    feed = Stream.feed

    def interrupted(stream, samples):
        if stream.duration > 3.5:
            signal.raise_signal(signal.SIGINT)
        return feed(stream, samples)

    monkeypatch.setattr(Stream, "feed", interrupted)
    (tmp_path / "raw").write_bytes(raw(speech) + bytes(320_000) + raw(speech))
    with open(tmp_path / "raw") as source:
        monkeypatch.setattr("sys.stdin", source)
        status, out, _ = run("decode", "-", *few_words, *(("-o", tmp_path) if to_folder else ()))
    assert status == 0
    assert ((tmp_path / "text").read_text() if to_folder else out) == f"stdin {SENTENCE}\n"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("container", [None, "mp3"])
def test_a_signal_ends_the_input_and_the_words_are_written(container, number, speech, few_words, tmp_path):
    audio = raw(speech) + bytes(640_000)  # more than the pipe holds, so the speech has been read
    if container:
        audio = ffmpeg("-i", speech / "0880.wav", "-af", "apad=pad_dur=20", "-b:a", "160k", "-f", container, "-")
    with subprocess.Popen([*PROGRAM, "decode", "-", *few_words, "-o", tmp_path], stdin=subprocess.PIPE) as process:
        process.stdin.write(audio)
        process.stdin.flush()
        process.send_signal(number)
        process.send_signal(number)  # as `timeout` and a closing terminal do
        assert process.wait() == 0
    assert (tmp_path / "text").read_text() == f"stdin {SENTENCE}\n"


def test_a_folder_that_cannot_be_written_is_refused_before_any_audio(few_words):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "decode", "-", *few_words, "-o", "/proc/self"], **pipes) as process:
        assert process.wait(60) == 2
        assert b"/proc/self cannot be written" in process.stderr.read()


def test_words_that_the_folder_does_not_take_are_printed(speech, few_words, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "decode", "-", *few_words, "-o", tmp_path], **pipes) as process:
        process.stdin.write(raw(speech) + bytes(200_000))
        process.stdin.flush()
        (tmp_path / "text").mkdir()
        assert process.communicate()[0].decode() == f"stdin {SENTENCE}\n"
        assert process.returncode == 2
