"""The workers, as the server sees them. Those for files give way to those for live streams."""

import asyncio
import os
import re
import resource
import signal
import socket
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import anyio

from stressasr.common.errors import InputError, LimitError, StressAsrError
from stressasr.pipeline.options import DecodeOptions
from stressasr.server import limits
from stressasr.server.limits import BusyError, Limits, WorkerError
from stressasr.server.metrics import Metrics
from stressasr.server.tasks import About, FileTask, StreamTask, Update
from stressasr.server.wire import new_socket_through, next_message, packed

_LOADER = "import sys; sys.path[:] = sys.argv[2:]; from stressasr.server.worker import main; main()"
_NICENESS = 15  # of the workers that may wait
_DIED = "the worker for this request died, maybe for lack of memory; try again"
_EXPLODED = "the grammar or its lists are too large to compile within the limits; make them smaller"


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
class _Worker:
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


class Stream:
    """A live stream in a worker."""

    def __init__(self, connection: Connection, count_bytes: Callable[[int], None]) -> None:
        self._connection = connection
        self._count_bytes = count_bytes
        self._last = Update([], [])
        self._held = b""

    async def update(self, chunk: bytes | None) -> Update:
        """None ends the speech so far. Audio that would change nothing yet waits here, which spares the worker."""
        self._count_bytes(len(chunk or b""))
        self._held += chunk or b""
        if chunk is not None and len(self._held) < self._last.bytes_wanted:
            return Update([], self._last.pending)
        held = self._held
        self._held = b""
        if chunk is not None:
            return await self._exchange(held)
        if held:
            await self._exchange(held)
        return await self._exchange(None)

    async def _exchange(self, chunk: bytes | None) -> Update:
        self._connection.send(chunk)
        self._last = await self._connection.receive(limits.ANSWER_TIME)
        return self._last


class Pool:
    """It has `jobs` workers for files, and as many for live streams."""

    about: About

    def __init__(self, options: DecodeOptions, jobs: int, allowed: Limits) -> None:
        self.limits = allowed
        self.metrics = Metrics()
        self._options = options
        self._jobs = jobs
        self._loader: asyncio.subprocess.Process | None = None
        self._to_loader = socket.socket(socket.AF_UNIX)
        self._forking = asyncio.Lock()
        self._choosing = asyncio.Lock()
        self._idle: asyncio.Queue[_Worker] = asyncio.Queue()
        self._live: list[_Worker] = []
        self._files = 0  # that wait or are worked on
        self._streams = 0

    async def start(self) -> None:
        for _ in range(self._jobs):
            self._live.append(await self._fork(self.limits.streams))
            self._idle.put_nowait(await self._fork(streams=0))

    async def close(self) -> None:
        idle = [self._idle.get_nowait() for _ in range(self._idle.qsize())]
        for worker in (*idle, *self._live):
            worker.kill()
        self._to_loader.close()
        if self._loader is not None and self._loader.returncode is None:
            self._loader.kill()
            await self._loader.wait()

    def check_room(self) -> None:
        if self._files >= self._jobs + self.limits.queue:
            raise BusyError(f"the queue has its limit of {self.limits.queue} files; try again in a moment")

    async def answers(self, task: FileTask, audio: Callable[[], Awaitable[bytes]]) -> AsyncGenerator[Any, None]:
        """The task's results. Its audio is read only when its turn comes. Close this, if you stop before its end."""
        async with (
            self._file_worker() as worker,
            aclosing(self._exchange(worker, replace(task, audio=await audio()))) as answers,
        ):
            async for answer in answers:
                yield answer

    async def urgent_answer(self, task: FileTask) -> Any:
        """For a short recording whose speaker waits. It counts as a live stream."""
        async with self._live_worker(is_shared=not task.wishes.needs_compiling) as worker:
            (answer,) = [answer async for answer in self._exchange(worker, task)]
            return answer

    @asynccontextmanager
    async def stream(self, task: StreamTask) -> AsyncIterator[Stream]:
        def count_bytes(size: int) -> None:
            self.metrics.audio.labels("live").inc(size / 2 / task.sample_rate)

        async with self._live_worker(is_shared=not task.wishes.needs_compiling) as worker:
            with closing(await worker.connect()) as connection:
                await _begin(connection, task)
                yield Stream(connection, count_bytes)

    async def _exchange(self, worker: _Worker, task: FileTask) -> AsyncGenerator[Any, None]:
        with closing(await worker.connect()) as connection:
            seconds = await _begin(connection, task)
            patience = limits.ANSWER_TIME + limits.TIME_A_SECOND * seconds
            while (answer := await connection.receive(patience)) is not None:
                yield answer
            self.metrics.audio.labels(task.command).inc(seconds)

    @asynccontextmanager
    async def _file_worker(self) -> AsyncIterator[_Worker]:
        """One that has not finished its task, or has run out of memory in it, is replaced."""
        self.check_room()
        self._files += 1
        try:
            with self.metrics.waiting.track_inprogress():
                worker = await self._idle.get()
            try:
                worker = await self._alive(worker, streams=0)
                yield worker
            except BaseException as error:
                if not isinstance(error, InputError):
                    worker.kill()
                raise
            finally:
                self._idle.put_nowait(worker)
        finally:
            self._files -= 1

    @asynccontextmanager
    async def _live_worker(self, *, is_shared: bool) -> AsyncIterator[_Worker]:
        """A stream that brings a grammar gets a worker of its own, so that compiling it holds up no other."""
        if self._streams >= self.limits.streams:
            raise BusyError(f"the server has its limit of {self.limits.streams} live streams; try again later")
        self._streams += 1
        try:
            worker = await self._least_busy() if is_shared else await self._fork(streams=1)
            worker.streams += 1
            try:
                with self.metrics.streams.track_inprogress():
                    yield worker
            finally:
                worker.streams -= 1
                if not is_shared:
                    worker.kill()
        finally:
            self._streams -= 1

    async def _least_busy(self) -> _Worker:
        async with self._choosing:
            for place, worker in enumerate(self._live):
                self._live[place] = await self._alive(worker, self.limits.streams)
            return min(self._live, key=lambda worker: worker.streams)

    async def _alive(self, worker: _Worker, streams: int) -> _Worker:
        if worker.is_alive:
            return worker
        worker.kill()
        self.metrics.replaced.inc()
        return await self._fork(streams)

    async def _fork(self, streams: int) -> _Worker:
        """For so many live streams at once. One that is for none is for files, which may wait."""
        async with self._forking:
            if self._loader is None or self._loader.returncode is not None:
                await asyncio.shield(self._load())
            try:
                control = new_socket_through(self._to_loader)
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
        return _Worker(control, pid)

    async def _load(self) -> None:
        self._to_loader.close()
        self._to_loader, theirs = socket.socketpair()
        with theirs:
            arguments = (sys.executable, "-c", _LOADER, str(theirs.fileno()), *sys.path)
            self._loader = await asyncio.create_subprocess_exec(
                *arguments, stdin=asyncio.subprocess.DEVNULL, pass_fds=[theirs.fileno()]
            )
        self._to_loader.sendall(packed((self._options, self.limits.audio_seconds)))
        await _first_message(self._to_loader)


async def _first_message(control: socket.socket) -> Any:
    """A process sends only one there, when it is ready."""
    with closing(Connection(*await asyncio.open_connection(sock=control.dup()))) as connection:
        return await connection.receive(None)


async def _begin(connection: Connection, task: FileTask | StreamTask) -> Any:
    """The worker's first answer, which it gives when the task's grammar is compiled and its audio is read."""
    connection.send(task)
    if not task.wishes.needs_compiling:
        return await connection.receive(limits.ANSWER_TIME)
    try:
        return await connection.receive(limits.GRAMMAR_TIME)
    except WorkerError as error:
        if isinstance(error.__cause__, TimeoutError):
            raise LimitError(_EXPLODED) from error
        raise


def _cap_memory(pid: int, room: int) -> None:
    (kilobytes,) = re.findall(r"VmData:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    soft, hard = resource.prlimit(pid, resource.RLIMIT_DATA)
    cap = 1024 * int(kilobytes) + room
    resource.prlimit(pid, resource.RLIMIT_DATA, (cap if soft == resource.RLIM_INFINITY else min(cap, soft), hard))
