"""A real Dask scheduler and workers on loopback, and a decode in which a worker and then the client are killed."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from stressasr.results.formats import SHARDS_FOLDER

Process = subprocess.Popen[bytes]

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(holds: Callable[[], object], seconds: float = 3600) -> None:
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.05)


@contextmanager
def running(*arguments: object, folder: Path | None = None) -> Iterator[Process]:
    env = {**os.environ, "OMP_NUM_THREADS": "1", "DASK_LOGGING__DISTRIBUTED": "error"}
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=folder, env=env) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler(folder: Path) -> Iterator[str]:
    """Its address."""
    file = folder / "scheduler.json"
    with running("dask", "scheduler", *_LOOPBACK, "--port", 0, "--scheduler-file", file, folder=folder):
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), 120)
        yield json.loads(file.read_text())["address"]


def worker_command(address: str) -> tuple[object, ...]:
    return "dask", "worker", address, *_LOOPBACK, "--nthreads", 1


@contextmanager
def cluster(folder: Path) -> Iterator[tuple[str, list[Process]]]:
    """The scheduler's address, and two workers."""
    with ExitStack() as stack:
        address = stack.enter_context(scheduler(folder))
        worker = (*worker_command(address), "--no-nanny")
        yield address, [stack.enter_context(running(*worker, folder=folder)) for _ in range(2)]


def stored(output: Path) -> list[str]:
    """The id of every result in the shards."""
    shards = (json.loads(path.read_text()) for path in output.glob(f"{SHARDS_FOLDER}/[!.]*"))
    return [outcome["id"] for shard in shards for outcome in shard["outcomes"].values()]


def decode_with_kills(corpus: Path, output: Path, total: int, work: Path) -> int:
    """Returns how many results were stored when the client died. The second client has a new worker's help."""

    def reach(share: float, client: Process) -> None:
        while client.poll() is None and len(stored(output)) < share * total:
            time.sleep(max(0.05, total / 2000))

    with cluster(work) as (address, workers):
        command = ("stressasr", "decode", corpus, "--scheduler", address, "-o", output)
        with running(*command) as client:
            reach(0.3, client)
            workers[0].kill()
            reach(0.4, client)
        done = len(stored(output))
        with running(*workers[0].args[2:], folder=work), running(*command) as client:
            if client.wait():
                raise RuntimeError("the second client failed")
    return done
