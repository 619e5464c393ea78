"""The server's live streams beside `Stream` itself, and its files beside the command line. Run nothing else meanwhile.

    python -m tools.bench.serving CORPUS [--model M] [--share 0.7] [--minutes 15]

The clients run on the same cores as the server.
"""

import argparse
import asyncio
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path

import httpx2
import numpy as np
from websockets.asyncio.client import connect

from stressasr import Recognizer
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.workers import use_one_thread
from tools.figures import mean, ratio
from tools.samples import RATE, sample
from tools.servers import Running, running_server

_CORES = len(os.sched_getaffinity(0))
_CHUNK = 0.2  # seconds, as Vosk's example client sends
_PAUSE = 1.0  # between the recordings of a stream
_STREAM_CHUNKS = 300
# A virtual machine's speed wanders from second to second, so each figure is a mean over some time.
_OWN_STREAMS = 20  # on which `Stream` is timed
_FILE_TURNS = 6
_ARRIVAL = 10.0  # seconds over which the clients come
_REPLY_TIME = 0.5
_SENTENCE_TIME = 2.0


@dataclass
class Delays:
    """Of one stream, in seconds from when a chunk was due to be sent."""

    replies: list[float] = field(default_factory=list)
    sentences: list[float] = field(default_factory=list)


def chunks_of(utterances: Sequence[Utterance]) -> list[bytes]:
    pause = np.random.default_rng(0).normal(0, 1e-4, round(_PAUSE * RATE))
    samples = np.concatenate([part for one in utterances for part in (load_audio(one, RATE), pause)])
    content = (32767 * samples.clip(-1, 1)).astype("<i2").tobytes()
    size = 2 * round(_CHUNK * RATE)
    return [content[first : first + size] for first in range(0, len(content), size)]


def shares_of(chunks: list[bytes], count: int) -> list[list[bytes]]:
    """Each stream begins at another place."""
    firsts = np.linspace(0, len(chunks) - _STREAM_CHUNKS, count).astype(int)
    return [chunks[first : first + _STREAM_CHUNKS] for first in firsts]


def own_speed(model: str, chunks: list[bytes]) -> float:
    """Times real time, on one core."""
    recognizer = Recognizer.load(model)
    seconds = []
    for share in shares_of(chunks, _OWN_STREAMS + 1):
        start = time.perf_counter()
        stream = recognizer.stream()
        for chunk in share:
            stream.feed(chunk)
            _ = stream.provisional  # a reply has these
        seconds.append(time.perf_counter() - start)
    return _OWN_STREAMS * _STREAM_CHUNKS * _CHUNK / sum(seconds[1:])  # the first loads and compiles


def streams_allowed(model: str, chunks: list[bytes]) -> float:
    with get_context("spawn").Pool(_CORES) as processes:
        return sum(processes.starmap(own_speed, [(model, chunks)] * _CORES, 1))


async def speak(server: Running, chunks: list[bytes], start: float) -> Delays:
    """It sends in real time, whether or not the replies keep up."""
    due = start + _CHUNK * np.arange(len(chunks))
    await asyncio.sleep(start - time.monotonic())
    delays = Delays()
    async with connect(server.socket_url, proxy=None, compression=None) as socket:

        async def send() -> None:
            for chunk, when in zip(chunks, due, strict=True):
                await asyncio.sleep(when - time.monotonic())
                await socket.send(chunk)

        sending = asyncio.create_task(send())
        for when in due:
            reply = json.loads(await socket.recv())
            (delays.replies if "partial" in reply else delays.sentences).append(time.monotonic() - when)
        await sending
    return delays


async def hold(server: Running, shares: list[list[bytes]]) -> list[Delays]:
    starts = time.monotonic() + np.random.default_rng(0).uniform(0, _ARRIVAL, len(shares))
    return await asyncio.gather(*(speak(server, share, start) for share, start in zip(shares, starts, strict=True)))


def print_delays(name: str, by_stream: list[list[float]], most: float) -> None:
    median, late = np.percentile(np.concatenate(by_stream), [50, 95])
    in_time = mean([np.array(own) <= most for own in by_stream])
    print(f"{name}: median {median:.2f} s; 95% within {late:.2f} s; per cent within {most} s: {in_time}", flush=True)


def command_seconds(model: str, paths: Sequence[Path]) -> float:
    """Without its start, which is timed on one file for each core."""
    seconds = []
    for chosen in (paths[:_CORES], paths):
        with tempfile.TemporaryDirectory() as folder:
            flags = ["--model", model, "--jobs", str(_CORES), "--format", "json", "-o", folder]
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "stressasr", "decode", *chosen, *flags], check=True, capture_output=True
            )
            seconds.append(time.perf_counter() - start)
    return (seconds[1] - seconds[0]) * len(paths) / (len(paths) - _CORES)


def served_seconds(server: Running, paths: Sequence[Path]) -> float:
    with httpx2.Client(trust_env=False, timeout=600) as client, ThreadPoolExecutor(8 * _CORES) as threads:

        def post(path: Path) -> None:
            client.post(f"{server.url}/v1/decode", files={"file": path.read_bytes()}).raise_for_status()

        start = time.perf_counter()
        list(threads.map(post, paths))
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--model", default="small")
    parser.add_argument("--share", type=float, nargs="*", default=[0.7], help="of the streams that Stream allows")
    parser.add_argument("--minutes", type=float, default=15, help="of the corpus")
    args = parser.parse_args()
    use_one_thread()
    utterances, seconds = sample(find_utterances([args.corpus]), args.minutes)
    chunks = chunks_of(utterances)
    paths = [one.path for one in utterances if one.path]
    with running_server("--model", args.model, "--max-streams", 1000) as server:
        allowed = streams_allowed(args.model, chunks)
        for share in args.share:
            count = math.ceil(share * allowed)
            print(f"{count} streams, of the {allowed:.0f} that Stream's speed allows on {_CORES} cores")
            delays = asyncio.run(hold(server, shares_of(chunks, count)))
            print_delays("replies", [one.replies for one in delays], _REPLY_TIME)
            print_delays("finished sentences", [one.sentences for one in delays], _SENTENCE_TIME)
        print(f"by now, Stream's speed allows {streams_allowed(args.model, chunks):.0f}")
        served_seconds(server, paths[: 4 * _CORES])  # the command's start is not timed either
        turns = [(command_seconds(args.model, paths), served_seconds(server, paths)) for _ in range(_FILE_TURNS)]
        command, served = seconds / np.mean(turns, 0)
        print(f"files, in times real time: command {command:.0f}, server {served:.0f}")
        print(
            f"the server's per cent of the command's speed: {ratio(*np.transpose(turns))._replace(count=_FILE_TURNS)}"
        )


if __name__ == "__main__":
    main()
