"""The limits that have no flag. They are set low here, so that their edges are soon reached."""

import json
import resource
import socket
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from stressasr import LimitError
from stressasr.server import limits
from stressasr.server.live_work import LiveWork
from stressasr.server.tasks import StreamTask, Wishes
from stressasr.server.work import Served
from tests.helpers import need_module, samples_of
from tests.server.clients import connect, post, replies, wav_of
from tools.servers import running_server

LOWERED = {"IDLE_TIME": 1.5, "GRAMMAR_TIME": 0.001, "UPLOADS": 3, "ORDER_SECONDS": 1, "WORKER_BYTES": 400 << 20}
UPLOAD = b"POST /v1/decode HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999\r\n"
UPLOAD += b"Content-Type: multipart/form-data; boundary=b\r\n\r\n--b"


@pytest.fixture(scope="module")
def strict(few_words):
    need_module("fastapi")
    script = f"from stressasr.server import limits; vars(limits).update({LOWERED})"
    script += "; from stressasr.cli.main import program; program()"

    def cap_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (4 << 30, 4 << 30))

    flags = ("--jobs", 1, "--wyoming", 0, "--max-queue", 0, *few_words)
    with running_server(*flags, program=(sys.executable, "-c", script), preexec_fn=cap_memory) as running:
        yield running
        assert "Traceback" not in running.log


def opened(stack, port, content):
    client = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=60))
    client.sendall(content)
    return client


def test_idle_clients_are_let_go_and_a_busy_one_is_not(strict):
    with ExitStack() as stack:
        silent, half_asked, stalled = (opened(stack, strict.port, sent) for sent in (b"", UPLOAD[:30], UPLOAD))
        order = opened(stack, strict.wyoming_port, b"")
        idle, busy = (stack.enter_context(connect(strict)) for _ in range(2))
        for _ in range(20):
            assert replies(busy, [bytes(100)]) == [{"partial": ""}]
            time.sleep(0.1)
        assert [client.recv(12) for client in (silent, half_asked, stalled)] == [b"", b"", b"HTTP/1.1 408"]
        assert b"timeout" in order.makefile("rb").read()
        assert json.loads(idle.recv(60))["error"]["code"] == "timeout"


def test_one_upload_too_many(strict):
    with ExitStack() as stack:
        clients = [opened(stack, strict.port, UPLOAD) for _ in range(4)]
        assert sorted(client.recv(12)[-3:] for client in clients) == [b"408", b"408", b"408", b"429"]


def test_a_request_that_needs_too_much_time_or_memory(strict, speech):
    assert post(strict, "decode", speech / "0880.wav", grammar="public <a> = he | was;").status_code == 413
    refused = post(strict, "decode", wav_of(np.zeros(4000 * 7000, np.int16), 4000, "FLAC"))
    assert (refused.status_code, "memory" in refused.text) == (413, True)
    assert post(strict, "decode", speech / "0880.wav").status_code == 200


@pytest.mark.parametrize(("size", "answer"), [(32_000, b"transcript"), (32_002, b"too_large")])
def test_the_longest_order(size, answer, strict):
    chunk = {"type": "audio-chunk", "data": {"rate": 16_000, "width": 2, "channels": 1}, "payload_length": size}
    with ExitStack() as stack:
        events = json.dumps(chunk).encode() + b"\n" + bytes(size) + b'{"type": "audio-stop"}\n' * (size == 32_000)
        client = opened(stack, strict.wyoming_port, events)
        assert answer in client.makefile("rb").read()


def test_the_most_alternatives(strict):
    for count, key in ((50, "alternatives"), (51, "error")):
        with connect(strict) as live:
            live.send(json.dumps({"config": {"max_alternatives": count}}))
            if key != "error":
                live.send('{"eof": 1}')
            assert key in json.loads(live.recv(60))


def test_the_longest_stream(recognizer, monkeypatch):
    monkeypatch.setattr(limits, "STREAM_SECONDS", 1)
    work = LiveWork(Served(recognizer, 60), StreamTask(16_000, Wishes()))
    work.update(bytes(32_000))
    work.update(bytes(2))
    with pytest.raises(LimitError):
        work.update(bytes(2))


def test_a_worker_that_falls_behind_guesses_less_and_gives_the_same_sentences(recognizer, speech):
    content = (32767 * samples_of(speech / "0880.wav")).astype("<i2").tobytes()

    def updates_of(late_from):
        work = LiveWork(Served(recognizer, 60), StreamTask(16_000, Wishes()))
        updates = []
        for step, first in enumerate(range(0, len(content), 12_800)):
            updates.append(work.update(content[first : first + 12_800], waited=1 if step >= late_from else 0))
        return [*updates, work.update(None)]

    timely, late = updates_of(99), updates_of(4)
    assert late[-1].sentences == timely[-1].sentences != []
    assert "DISPOSED" in timely[5].pending
    assert late[5].pending == timely[3].pending
    assert all(len(set(update.pending)) == len(update.pending) for update in late)
