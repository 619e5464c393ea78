"""With a text decoder, a worker has several requests under way. Each must get what it would get alone."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.helpers import need_module, samples_of
from tests.server.clients import chunks, connect, metric, pcm_of, post, replies, until, wav_of
from tools.servers import running_server


@pytest.fixture(scope="module")
def server(medium):
    need_module("fastapi")
    with running_server("--model", "medium", "--jobs", 1) as running:
        yield running
        assert "Traceback" not in running.log
        assert "failed with" not in running.log


def test_files_that_come_together_with_a_bad_one_and_a_long_one(server, medium, speech):
    paths = sorted(speech.glob("*.wav"))
    long = wav_of(np.pad(samples_of(paths[0]), (0, 61 * 16_000)))
    with ThreadPoolExecutor(16) as pool:
        bad, *others = pool.map(lambda audio: post(server, "decode", audio), [b"RIFF", long, *paths])
    assert bad.status_code == 400
    for response, audio in zip(others, [long, *paths], strict=True):
        assert response.json()["words"] == json.loads(json.dumps(medium.decode(audio).to_dict()["words"]))


def test_files_in_two_languages_together(server, medium, speech):
    audio = speech / "0880.wav"
    with ThreadPoolExecutor() as pool:
        responses = list(pool.map(lambda code: post(server, "decode", audio, language=code), ["de", "en"] * 2))
    alone = [medium.in_language("de").decode(audio).text, medium.decode(audio).text]
    assert [response.json()["text"] for response in responses] == alone * 2


def test_streams_that_end_together(server, medium, speech):
    contents = [pcm_of(path) for path in sorted(speech.glob("*.wav"))]
    sizes = [8000, 40_000, *[8000] * (len(contents) - 2)]  # a long chunk does not take turns

    def served(content, size):
        with connect(server) as live:
            return " ".join(reply.get("text", "") for reply in replies(live, [*chunks(content, size), '{"eof": 1}']))

    with ThreadPoolExecutor(16) as pool:
        texts = list(pool.map(served, contents, sizes))
    for text, content in zip(texts, contents, strict=True):
        stream = medium.stream()
        assert text.upper().split() == [word.word for word in stream.feed(content) + stream.finish()] != []


def test_short_files_outlive_their_worker(server, medium, speech):
    audio = speech / "0880.wav"
    workers = server.workers()
    for worker in workers:
        os.kill(worker, signal.SIGSTOP)
    with ThreadPoolExecutor(9) as pool:
        try:
            waiting = [pool.submit(post, server, "decode", audio) for _ in range(9)]
            until(lambda: metric(server, "queued_files"))  # so the others are with the worker
        finally:
            for worker in workers:
                os.kill(worker, signal.SIGKILL)
        assert [one.result().json()["text"] for one in waiting] == [medium.decode(audio).text] * 9
