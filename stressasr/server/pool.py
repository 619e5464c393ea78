"""The workers, as the server sees them. Those for files give way to those for live streams."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager, closing
from dataclasses import replace
from typing import Any

from starlette.datastructures import UploadFile

from stressasr.common.errors import InputError, LimitError
from stressasr.pipeline.options import DecodeOptions
from stressasr.server import limits
from stressasr.server.file_places import FilePlaces
from stressasr.server.limits import BusyError, Limits, WorkerError
from stressasr.server.metrics import Metrics
from stressasr.server.processes import Connection, Loader, Worker
from stressasr.server.tasks import About, FileTask, StreamTask, Update

_SHORT_FILE = 6 * limits.MEGABYTE  # a larger one is not tried among others
_EXPLODED = "the grammar or its lists are too large to compile within the limits; make them smaller"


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
        self._connection.send((chunk, time.monotonic()))
        self._last = await self._connection.receive(limits.ANSWER_TIME)
        return self._last


class Pool:
    """It has `jobs` workers for files, and as many for live streams."""

    def __init__(self, options: DecodeOptions, jobs: int, allowed: Limits) -> None:
        self.limits = allowed
        self.metrics = Metrics()
        self._jobs = jobs
        self._loader = Loader(options, allowed.audio_seconds)
        self._choosing = asyncio.Lock()
        self._places = FilePlaces(jobs)
        self._for_files: list[Worker] = []
        self._live: list[Worker] = []
        self._files = 0  # that wait or are worked on
        self._streams = 0

    @property
    def about(self) -> About:
        return self._loader.about

    async def start(self) -> None:
        for _ in range(self._jobs):
            self._live.append(await self._loader.fork(self.limits.streams))
            self._for_files.append(await self._loader.fork(streams=0))

    async def close(self) -> None:
        for worker in (*self._for_files, *self._live):
            worker.kill()
        await self._loader.close()

    def check_room(self) -> None:
        if self._files >= self._jobs + self.limits.queue:
            raise BusyError(f"the queue has its limit of {self.limits.queue} files; try again in a moment")

    async def answers(self, task: FileTask, audio: UploadFile) -> AsyncGenerator[Any, None]:
        """The task's results. Its audio is read only when its turn comes. Close this, if you stop before its end."""
        self.check_room()
        self._files += 1
        try:
            if self._may_take_turns(task, audio) and (answer := await self._among_others(task, audio)) is not None:
                yield answer
                return
            async with self._file_worker(is_shared=False) as worker:
                task = replace(task, audio=await _content_of(audio))
                async with aclosing(self._exchange(worker, task)) as answers:
                    async for answer in answers:
                        yield answer
        finally:
            self._files -= 1

    def _may_take_turns(self, task: FileTask, audio: UploadFile) -> bool:
        """A text decoder is far faster on several files at once."""
        is_plain = task.command == "decode" and not (task.wishes.needs_compiling or task.in_pieces)
        return self.about.has_text_decoder and is_plain and (audio.size or 0) <= _SHORT_FILE

    async def _among_others(self, task: FileTask, audio: UploadFile) -> Any:
        """None if the file needs a worker to itself: it is too long, or the worker failed, maybe by another's fault."""
        try:
            async with self._file_worker(is_shared=True) as worker:
                return await self._only_answer(worker, replace(task, takes_turns=True, audio=await _content_of(audio)))
        except (LimitError, WorkerError):
            return None

    async def urgent_answer(self, task: FileTask) -> Any:
        """For a short recording whose speaker waits. It counts as a live stream."""
        async with self._live_worker(is_shared=not task.wishes.needs_compiling) as worker:
            return await self._only_answer(worker, task)

    @asynccontextmanager
    async def stream(self, task: StreamTask) -> AsyncIterator[Stream]:
        def count_bytes(size: int) -> None:
            self.metrics.audio.labels("live").inc(size / 2 / task.sample_rate)

        async with self._live_worker(is_shared=not task.wishes.needs_compiling) as worker:
            with closing(await worker.connect()) as connection:
                await _begin(connection, task)
                yield Stream(connection, count_bytes)

    async def _only_answer(self, worker: Worker, task: FileTask) -> Any:
        (answer,) = [answer async for answer in self._exchange(worker, task)]
        return answer

    async def _exchange(self, worker: Worker, task: FileTask) -> AsyncGenerator[Any, None]:
        with closing(await worker.connect()) as connection:
            seconds = await _begin(connection, task)
            patience = limits.ANSWER_TIME + limits.TIME_A_SECOND * seconds
            while (answer := await connection.receive(patience)) is not None:
                yield answer
            self.metrics.audio.labels(task.command).inc(seconds)

    @asynccontextmanager
    async def _file_worker(self, *, is_shared: bool) -> AsyncIterator[Worker]:
        """One that has failed is replaced. So is one that has not finished its only task, or ran out of memory."""
        with self.metrics.waiting.track_inprogress():
            place = await self._places.take(is_shared=is_shared)
        try:
            async with self._choosing:
                worker = self._for_files[place] = await self._alive(self._for_files[place], streams=0)
            try:
                yield worker
            except BaseException as error:
                if isinstance(error, WorkerError) or not (is_shared or isinstance(error, InputError)):
                    worker.kill()
                raise
        finally:
            self._places.give_back(place, is_shared=is_shared)

    @asynccontextmanager
    async def _live_worker(self, *, is_shared: bool) -> AsyncIterator[Worker]:
        """A stream that brings a grammar gets a worker of its own, so that compiling it holds up no other."""
        if self._streams >= self.limits.streams:
            raise BusyError(f"the server has its limit of {self.limits.streams} live streams; try again later")
        self._streams += 1
        try:
            worker = await self._least_busy() if is_shared else await self._loader.fork(streams=1)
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

    async def _least_busy(self) -> Worker:
        async with self._choosing:
            for place, worker in enumerate(self._live):
                self._live[place] = await self._alive(worker, self.limits.streams)
            return min(self._live, key=lambda worker: worker.streams)

    async def _alive(self, worker: Worker, streams: int) -> Worker:
        if worker.is_alive:
            return worker
        worker.kill()
        self.metrics.replaced.inc()
        return await self._loader.fork(streams)


async def _content_of(audio: UploadFile) -> bytes:
    await audio.seek(0)
    return await audio.read()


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
