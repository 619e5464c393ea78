"""Who is let in, the limits, and what a fault costs. Every server here is the test's own, on loopback."""

import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import SENTENCE, need_module, write
from tests.server.clients import KEY, WITH_KEY, chunks, connect, get, metric, pcm_of, post, replies, until, vosk, wav_of
from tools.servers import running_server


def refused_socket(server, **options):
    with pytest.raises(need_module("websockets").InvalidStatus) as refusal:
        connect(server, **options)
    return refusal.value.response.status_code


def test_the_key_is_needed_everywhere_but_on_the_pages(guarded, speech):
    for headers in (None, {"Authorization": "Bearer wrong"}):
        assert post(guarded, "decode", speech / "0880.wav", headers).json()["error"]["code"] == "invalid_api_key"
    assert [get(guarded, path).status_code for path in ("/metrics", "/v1/models", "/health", "/", "/docs")] == [
        401,
        401,
        200,
        200,
        200,
    ]
    assert post(guarded, "decode", speech / "0880.wav", WITH_KEY).json()["text"] == SENTENCE
    assert refused_socket(guarded) == refused_socket(guarded, path="/?key=wrong") == 403
    with connect(guarded, f"/?key={KEY}") as live:
        assert replies(live, ['{"eof": 1}']) == [{"text": ""}]


def test_other_sites_pages_are_refused(server, guarded, speech):
    for origin in ("https://other.example", "null", "http://127.0.0.1:1"):
        assert post(server, "decode", speech / "0880.wav", {"Origin": origin}).status_code == 403
        assert refused_socket(server, origin=origin) == 403
    rebound = {"Host": "other.example", "Origin": "http://other.example"}
    assert get(server, "/v1/models", rebound).status_code == 403
    assert get(server, "/v1/models", {"Origin": server.url}).status_code == 200
    allowed = get(guarded, "/v1/models", {"Origin": "https://school.example", **WITH_KEY})
    assert (allowed.status_code, allowed.headers["access-control-allow-origin"]) == (200, "https://school.example")


def test_another_address_needs_a_key(run, monkeypatch):
    need_module("fastapi")
    monkeypatch.delenv("STRESSASR_API_KEY", raising=False)
    monkeypatch.setattr("stressasr.server.app.serve", lambda *_: None)  # so nothing listens
    status, _, err = run("serve", "--host", "0.0.0.0")
    assert (status, "--api-key" in err) == (2, True)
    assert run("serve", "--host", "0.0.0.0", "--api-key", KEY, "--wyoming", 0)[0] == 2
    assert (
        run("serve", "--host", "0.0.0.0", "--api-key", KEY)[0]
        == run("serve", "--host", "0.0.0.0", "--allow-no-key")[0]
        == 0
    )


def test_no_request_names_a_file(server, speech, tmp_path):
    """Each of these would be read if its name were taken for one."""
    audio = speech / "0880.wav"
    listing = write(tmp_path / "secret.txt", SENTENCE)
    write(tmp_path / "secret.gram", f"#JSGF V1.0; grammar secret; public <it> = {SENTENCE};")
    imported = ".".join(tmp_path.parts[1:]) + ".secret"
    climbing = f"#JSGF V1.0; grammar {'a.' * len(Path.cwd().parts[1:])}b; public <b> = <{imported}.it>;"
    assert "all the rules" in post(server, "decode", audio, grammar=climbing).json()["error"]["message"]
    assert SENTENCE not in post(server, "decode", audio, words=str(listing)).text
    assert SENTENCE not in post(server, "align", audio, text=str(listing)).text
    slots = json.dumps({"who": str(listing)})
    assert post(server, "decode", audio, grammar="public <a> = <who>;", slots=slots).json()["error"]["param"] == "slots"
    assert post(server, "align", audio, text="a", language="lang/en").status_code == 400
    assert post(server, "decode", f"#EXTM3U\n#EXTINF:3,\n{audio}\n".encode()).status_code == 400
    assert post(server, "decode", audio, model="medium").json()["error"]["param"] == "model"
    assert get(server, "/static/..%2Fapp.py").status_code == 404


def test_words_are_not_logged_or_stored(server, recognizer, speech):
    graphs = Path(os.environ["STRESSASR_CACHE"], "graphs")
    before = set(graphs.iterdir())
    words = [word for word in recognizer.lang.lexicon if word.isalpha()][::15]
    assert post(server, "decode", speech / "0880.wav", words=" ".join([*words, "ZORBLEXIA"])).status_code == 200
    assert "ZORBLEXIA" in post(server, "assess", speech / "0880.wav", text="zorblexia").text
    assert "zorblexia" not in server.log.lower()
    assert not [path for path in set(graphs.iterdir()) - before if "ZORBLEXIA" in (path / "words.txt").read_text()]


def test_each_limit_of_an_upload_just_past_its_edge(guarded):
    def status(audio, **fields):
        return post(guarded, "decode", audio, WITH_KEY, **fields).status_code

    assert [status(wav_of(np.zeros(round(16_000 * seconds)), format="FLAC")) for seconds in (30, 30.01)] == [200, 413]
    assert [status(wav_of(np.zeros(samples), 48_000)) for samples in (2**19 - 500, 2**19)] == [200, 413]
    assert [status(wav_of(np.zeros(8000)), hotwords="a".ljust(size)) for size in (200_000, 200_001)] == [200, 413]
    assert [status(content) for content in (b"", b"not audio", wav_of(np.zeros(8000))[:30])] == [400] * 3


def test_an_upload_with_no_length_is_stopped_at_the_limit(guarded):
    with socket.create_connection(("127.0.0.1", guarded.port)) as client:
        head = f"POST /v1/decode HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEY}\r\n"
        head += "Transfer-Encoding: chunked\r\nContent-Type: multipart/form-data; boundary=b\r\n\r\n"
        part = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n' + bytes(2**20)
        client.sendall(head.encode() + b"%x\r\n%s\r\n" % (len(part), part))
        assert client.recv(100).startswith(b"HTTP/1.1 413")


def test_the_limits_of_streams(guarded):
    with ExitStack() as stack:
        first, second, third = (stack.enter_context(connect(guarded, additional_headers=WITH_KEY)) for _ in range(3))
        assert [replies(live, [bytes(2**20)])[0] for live in (first, second)] == [{"partial": ""}] * 2
        assert replies(third, [bytes(100)])[0]["error"]["code"] == "rate_limit_exceeded"
        with pytest.raises(need_module("websockets").ConnectionClosed, match="1009"):
            replies(first, [bytes(2**20 + 1)])
    until(lambda: not metric(guarded, "live_streams"))
    with socket.create_connection(("127.0.0.1", guarded.wyoming_port)) as client:
        client.sendall(json.dumps({"type": "audio-chunk", "payload_length": 2**20 + 1}).encode() + b"\n")
        assert b"too_large" in client.makefile("rb").read()


def test_a_full_queue_and_a_killed_worker(guarded, speech):
    """The workers are stopped, so that the first request stays under way."""
    audio = speech / "0880.wav"
    post(guarded, "decode", audio, WITH_KEY)  # it replaces one that an earlier test has cost
    workers = guarded.workers()
    for worker in workers:
        os.kill(worker, signal.SIGSTOP)
    with ThreadPoolExecutor() as pool:
        try:
            waiting = [pool.submit(post, guarded, "decode", audio, WITH_KEY) for _ in range(2)]
            until(lambda: metric(guarded, "queued_files"))
            refused = post(guarded, "decode", audio, WITH_KEY)
        finally:
            for worker in workers:
                os.kill(worker, signal.SIGKILL)
        assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
        assert sorted(one.result().status_code for one in waiting) == [200, 503]
    with connect(guarded, additional_headers=WITH_KEY) as live:
        assert SENTENCE.lower() in str(replies(live, [pcm_of(audio), '{"eof": 1}']))


def test_a_grammar_that_explodes_costs_only_its_request(server, speech):
    rules = "".join(f"<r{depth}> = <r{depth + 1}> <r{depth + 1}>;" for depth in range(40))
    with connect(server) as live:
        replies(live, [pcm_of(speech / "0880.wav")])
        assert post(server, "decode", speech / "0880.wav", grammar=f"public {rules} <r40> = a | b;").status_code == 413
        assert "young man" in replies(live, ['{"eof": 1}'])[0]["text"]
    assert post(server, "decode", speech / "0880.wav").status_code == 200


def test_sigterm_lets_the_work_under_way_finish(few_words, speech):
    need_module("fastapi")
    first, *others = chunks(pcm_of(speech / "0880.wav"))
    with running_server("--jobs", 1, *few_words) as server, connect(server) as live, ThreadPoolExecutor() as pool:
        workers = server.workers()
        replies(live, [first])
        for worker in workers:
            os.kill(worker, signal.SIGSTOP)
        try:
            uploads = [pool.submit(post, server, "decode", speech / "0880.wav") for _ in range(2)]
            until(lambda: metric(server, "queued_files"))
            server.process.terminate()
            until(lambda: "stopping" in server.log)
        finally:
            for worker in workers:
                os.kill(worker, signal.SIGCONT)
        assert replies(live, [*others, '{"eof": 1}'])[-1]["text"] == SENTENCE.lower()
        assert [upload.result().json()["text"] for upload in uploads] == [SENTENCE] * 2
        assert server.process.wait(30) == 0


def test_a_model_that_does_not_load_is_one_error(run):
    need_module("fastapi")
    status, _, err = run("serve", "--port", 0, "--model", "no-such")
    assert (status, "no model no-such" in err) == (2, True)


def test_a_crowd_of_idle_connections_holds_up_no_request(server, speech):
    """With so many, the web process gathers its messages."""
    with ExitStack() as stack:
        for _ in range(200):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        assert post(server, "decode", speech / "0880.wav").json()["text"] == SENTENCE
        assert vosk(server, pcm_of(speech / "0880.wav"))[-1]["text"] == SENTENCE.lower()
