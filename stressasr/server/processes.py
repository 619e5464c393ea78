"""The workers' processes as the server sees them, and the one that they are forked from."""

import asyncio
import os
import re
import resource
import signal
import socket
import sys
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anyio

from stressasr.common.errors import StressAsrError
from stressasr.pipeline.options import DecodeOptions
from stressasr.server import limits
from stressasr.server.limits import WorkerError
from stressasr.server.tasks import About
from stressasr.server.wire import new_socket_through, next_message, packed

_LOADER = "import sys; sys.path[:] = sys.argv[2:]; from stressasr.server.worker import main; main()"
_ONE_HEAP = {"MALLOC_ARENA_MAX": "1"}  # glibc's heap for each thread would double a worker's memory
_NICENESS = 15  # of the workers that may wait
_DIED = "the worker for this request died, maybe for lack of memory; try again"


class Connection:
    """To one thread of a worker."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    def send(self, message: object) -> None:
        self._writer.write(packed(message))

    async def receive(self, seconds: float | None) -> Any:
        """The worker's errors are raised here."""
        try:
            with anyio.fail_after(seconds):
                answer = await next_message(self._reader)
        except (EOFError, OSError) as error:
            is_late = isinstance(error, TimeoutError)
            raise WorkerError(
                "the worker for this request took too long, and was stopped" if is_late else _DIED
            ) from error
        if isinstance(answer, StressAsrError):
            raise answer
        return answer

    def close(self) -> None:
        self._writer.close()


@dataclass(eq=False)
class Worker:
    control: socket.socket
    pid: int
    streams: int = 0

    @property
    def is_alive(self) -> bool:
        try:
            return bool(self.control.recv(1, socket.MSG_PEEK))
        except BlockingIOError:
            return True
        except OSError:
            return False

    async def connect(self) -> Connection:
        try:
            return Connection(*await asyncio.open_connection(sock=new_socket_through(self.control)))
        except OSError as error:
            raise WorkerError(_DIED) from error

    def kill(self) -> None:
        if self.is_alive:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        self.control.close()


class Loader:
    """It is started again if it dies."""

    about: About  # once it has forked

    def __init__(self, options: DecodeOptions, longest: float) -> None:
        self._options = options
        self._longest = longest
        self._process: asyncio.subprocess.Process | None = None
        self._control = socket.socket(socket.AF_UNIX)
        self._forking = asyncio.Lock()

    async def close(self) -> None:
        self._control.close()
        if self._process is not None and self._process.returncode is None:
            self._process.kill()
            await self._process.wait()

    async def fork(self, streams: int) -> Worker:
        """For so many live streams at once. One that is for none is for files, which may wait."""
        async with self._forking:
            if self._process is None or self._process.returncode is not None:
                await asyncio.shield(self._load())
            try:
                control = new_socket_through(self._control)
            except OSError as error:
                raise WorkerError(_DIED) from error
        try:
            pid, self.about = await _first_message(control)
        except BaseException:
            control.close()
            raise
        with suppress(OSError):
            if not streams:
                os.setpriority(os.PRIO_PROCESS, pid, _NICENESS)
            if self._options.device == "cpu":  # a GPU's driver reserves far more than it uses
                _cap_memory(pid, limits.WORKER_BYTES + limits.STREAM_BYTES * streams)
        return Worker(control, pid)

    async def _load(self) -> None:
        self._control.close()
        self._control, theirs = socket.socketpair()
        with theirs:
            arguments = (sys.executable, "-c", _LOADER, str(theirs.fileno()), *sys.path)
            self._process = await asyncio.create_subprocess_exec(
                *arguments, stdin=asyncio.subprocess.DEVNULL, pass_fds=[theirs.fileno()], env=_ONE_HEAP | os.environ
            )
        self._control.sendall(packed((self._options, self._longest)))
        await _first_message(self._control)


async def _first_message(control: socket.socket) -> Any:
    """A process sends only one there, when it is ready."""
    with closing(Connection(*await asyncio.open_connection(sock=control.dup()))) as connection:
        return await connection.receive(None)


def _cap_memory(pid: int, room: int) -> None:
    (kilobytes,) = re.findall(r"VmData:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    soft, hard = resource.prlimit(pid, resource.RLIMIT_DATA)
    cap = 1024 * int(kilobytes) + room
    resource.prlimit(pid, resource.RLIMIT_DATA, (cap if soft == resource.RLIM_INFINITY else min(cap, soft), hard))
