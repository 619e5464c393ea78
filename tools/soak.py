"""A server under mixed load, with bad files, clients that vanish, and workers that are killed. Linux only.

    python -m tools.soak CORPUS [MINUTES [MODEL]]

The exit status is 1 unless every request got its answer or a clear error, and the memory stayed flat.
"""

import json
import os
import random
import re
import resource
import signal
import socket
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx2
import numpy as np
from websockets.sync.client import connect

from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from tools.samples import RATE
from tools.servers import Running, children_of, running_server

_CLIENTS = 8
_MEMORY_CAP = 4 << 30  # bytes of data, for each process
_KILL_EVERY = 60  # seconds
_MOST_GROWTH = 1.1  # of the memory, from the second quarter of the time to the last
_EXPLODING = "public <a> = <a0>; " + " ".join(f"<a{n}> = <a{n + 1}> <a{n + 1}>;" for n in range(40)) + " <a40> = a | b;"


class Client:
    """Each method is a kind of request, and gives its outcome. It raises if that is not one that may be."""

    def __init__(self, server: Running, utterances: list[Utterance], seed: int) -> None:
        self._server = server
        self._utterances = utterances
        self._random = random.Random(seed)
        self._http = httpx2.Client(trust_env=False, timeout=120)

    def any_request(self) -> str:
        kinds: dict[Callable[[Utterance], str], int] = {self.decode: 6, self.openai: 3, self.assess: 3, self.stream: 4}
        kinds |= {self.grammar: 2, self.exploding_grammar: 1, self.bad_file: 3, self.vanish: 2}
        (kind,) = self._random.choices(list(kinds), list(kinds.values()))
        try:
            return f"{kind.__name__}: {kind(self._random.choice(self._utterances))}"
        except Exception as error:
            return f"FAULT in {kind.__name__}: {error!r:.200}"

    def decode(self, one: Utterance) -> str:
        return self._post("decode", _content(one), {200}, hotwords=self._random.choice(["", *_words(one)]))

    def openai(self, one: Utterance) -> str:
        return self._post("audio/transcriptions", _content(one), {200}, model="whisper-1")

    def assess(self, one: Utterance) -> str:
        return self._post(self._random.choice(["align", "assess"]), _content(one), {200}, text=required_text(one))

    def grammar(self, one: Utterance) -> str:
        return self._post("decode", _content(one), {200}, grammar=f"public <a> = ({' | '.join(_words(one))})+;")

    def exploding_grammar(self, one: Utterance) -> str:
        return self._post("decode", _content(one), {413}, grammar=_EXPLODING)

    def bad_file(self, one: Utterance) -> str:
        content = _content(one)
        cut = self._random.randrange(len(content))
        damaged = [b"", content[:cut], content[:cut] + self._random.randbytes(999), self._random.randbytes(9999)]
        return self._post("decode", self._random.choice(damaged), {200, 400})

    def vanish(self, one: Utterance) -> str:
        """In the middle of its upload, or while it waits for the answer."""
        request = self._http.build_request("POST", f"{self._server.url}/v1/decode", files={"file": _content(one)})
        head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
        whole = f"POST /v1/decode HTTP/1.1\r\n{head}\r\n".encode() + request.read()
        with socket.create_connection(("127.0.0.1", self._server.port)) as connection:
            connection.sendall(self._random.choice([whole, whole[: len(whole) // 2]]))
            time.sleep(self._random.uniform(0, 0.5))
        return "gone"

    def stream(self, one: Utterance) -> str:
        content = (32767 * load_audio(one, RATE)).astype("<i2").tobytes()
        with connect(self._server.socket_url, proxy=None) as connection:
            for message in [*(content[at : at + 6400] for at in range(0, len(content), 6400)), '{"eof": 1}']:
                if self._random.random() < 0.01:
                    connection.socket.shutdown(socket.SHUT_RDWR)
                    return "gone"
                connection.send(message)
                reply = json.loads(connection.recv(120))
                if "error" in reply:
                    assert "died" in str(reply), reply
                    return "its worker died"
        assert "text" in reply, reply
        return "words"

    def _post(self, route: str, content: bytes, expected: set[int], **fields: str) -> str:
        response = self._http.post(f"{self._server.url}/v1/{route}", files={"file": content}, data=fields)
        if response.status_code == 503 and "died" in response.text:
            return "its worker died"
        assert response.status_code in expected, response.text
        assert response.is_success or response.json()["error"]["message"]
        return str(response.status_code)


def _content(utterance: Utterance) -> bytes:
    return utterance.audio_files[0].read_bytes()


def _words(utterance: Utterance) -> list[str]:
    return re.findall("[A-Za-z]+", required_text(utterance))


def megabytes(process: int) -> float:
    """With its descendants. A page that several share counts once."""
    own = 0
    with suppress(OSError, IndexError):
        own = int(re.findall(r"Pss:\s*(\d+)", Path(f"/proc/{process}/smaps_rollup").read_text())[0])
    return own / 1000 + sum(map(megabytes, children_of(process)))


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_CAP, _MEMORY_CAP))


def main(corpus: Path, minutes: str = "10", model: str = "small") -> int:
    utterances = find_utterances([corpus])
    with running_server("--model", model, preexec_fn=cap_memory) as server, ThreadPoolExecutor(_CLIENTS) as threads:
        end = time.monotonic() + 60 * float(minutes)

        def outcomes_of(seed: int) -> list[str]:
            client = Client(server, utterances, seed)
            outcomes = []
            while time.monotonic() < end:
                outcomes.append(client.any_request())
            return outcomes

        running = threads.map(outcomes_of, range(_CLIENTS))
        sizes = []
        while time.monotonic() < end:
            time.sleep(1)
            sizes.append(megabytes(server.process.pid))
            if len(sizes) % _KILL_EVERY == _KILL_EVERY // 2:
                with suppress(ProcessLookupError):
                    os.kill(random.choice(server.workers()), signal.SIGKILL)
        counts = Counter(outcome for own in running for outcome in own)
        has_traceback = "Traceback" in server.log or "failed with" in server.log
        print(server.log if has_traceback else "The log has no fault.")
    for outcome, count in sorted(counts.items()):
        print(f"{count:6}  {outcome}")
    quarters = [np.median(part) for part in np.array_split(sizes, 4)]
    print(
        f"{counts.total()} requests. MB in each quarter of the time:", *np.round(quarters), f"; peak {max(sizes):.0f}"
    )
    has_faults = has_traceback or any(outcome.startswith("FAULT") for outcome in counts)
    return int(has_faults or quarters[-1] > _MOST_GROWTH * quarters[1])


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *sys.argv[2:]))
