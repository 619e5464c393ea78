import signal
import subprocess

import pytest

from stressasr import Stream
from tests.helpers import PROGRAM, SENTENCE, samples_of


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
