"""A server of our own on loopback, for tests and benchmarks."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Running:
    process: subprocess.Popen
    log_path: Path
    port: int
    wyoming_port: int | None

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def socket_url(self) -> str:
        return f"ws://127.0.0.1:{self.port}"

    @property
    def log(self) -> str:
        return self.log_path.read_text(encoding="utf-8")

    def workers(self) -> list[int]:
        """The ids of its workers, which are the children of its loader."""
        return [worker for loader in children_of(self.process.pid) for worker in children_of(loader)]


def children_of(parent: int) -> list[int]:
    """Those that live."""
    children = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, own_parent = path.read_text().rpartition(")")[2].split()[:2]
        except (OSError, ValueError):
            continue
        if int(own_parent) == parent and state != "Z":
            children.append(int(path.parent.name))
    return children


@contextmanager
def running_server(
    *flags: object, program: tuple[str, ...] = (sys.executable, "-m", "stressasr"), **options: Any
) -> Iterator[Running]:
    """`options` are for `subprocess.Popen`."""
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen([*program, "serve", "--port", "0", *map(str, flags)], stderr=log, **options)
        try:
            while not (found := re.search(r"http://\S+:(\d+)\n", text := Path(log.name).read_text(encoding="utf-8"))):
                if process.poll() is not None:
                    raise RuntimeError(f"the server ended: {text}")
                time.sleep(0.05)
            wyoming = re.search(r"tcp://\S+:(\d+)", text)
            yield Running(process, Path(log.name), int(found[1]), wyoming and int(wyoming[1]))
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
