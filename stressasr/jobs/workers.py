"""Where a job runs: in this process, or in several on this machine."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

from threadpoolctl import threadpool_limits

from stressasr.common.errors import LimitError, StressAsrError
from stressasr.common.progress import log, send_messages_to_stderr
from stressasr.corpus.utterance import Utterance


@dataclass(frozen=True)
class Job:
    work: Callable[[Sequence[Utterance]], Sequence[Any]]  # an outcome or a StressAsrError for each
    about: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Workers:
    about: dict[str, Any]  # the job's
    submit: Callable[[list[Utterance]], "Future[Sequence[Any]]"]
    room: Callable[[], int]  # how many shards should be under way


_own_job: list[Job | Exception] = []


@contextmanager
def local_workers(make_job: Callable[[], Job], processes: int) -> Iterator[Workers]:
    """For several processes, `make_job` must be something that pickle can send."""
    if processes <= 1:
        job = make_job()
        yield Workers(job.about, lambda shard: finished(job.work(shard)), lambda: 1)
        return
    context = multiprocessing.get_context("spawn")
    watched, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, context, _start, (make_job, watched, context.Semaphore()))
    try:
        # One question for each, since the pool starts a process only when it has work for it.
        answers = [pool.submit(_about) for _ in range(processes)]
        yield Workers(answers[0].result(), lambda shard: pool.submit(_work, shard), lambda: 2 * processes)
        pool.shutdown()
    except BrokenProcessPool as error:
        raise LimitError("a worker was killed, maybe for lack of memory; try fewer --jobs") from error
    finally:
        lifeline.close()
        pool.shutdown()


def finished(outcomes: Sequence[Any]) -> "Future[Sequence[Any]]":
    future: Future[Sequence[Any]] = Future()
    future.set_result(outcomes)
    return future


def use_one_thread() -> None:
    """The environment reaches the libraries that are yet to be loaded, and the helper processes."""
    os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)


def _start(make_job: Callable[[], Job], watched: Connection, first: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    threading.Thread(target=_end_with_parent, args=(watched,), daemon=True).start()
    use_one_thread()
    send_messages_to_stderr()
    # All read the same files, so one's warnings about them are enough.
    log.filters = [] if first.acquire(block=False) else [lambda record: record.levelno != logging.WARNING]
    try:
        _own_job.append(make_job())
    except (StressAsrError, OSError, MemoryError) as error:
        _own_job.append(error)
    log.filters = []


def _end_with_parent(watched: Connection) -> None:
    """The pipe closes when the parent is done, and also when it is killed."""
    with suppress(EOFError):
        watched.recv()
    os._exit(1)


def _job() -> Job:
    if isinstance(job := _own_job[0], Exception):
        raise job
    return job


def _about() -> dict[str, Any]:
    return _job().about


def _work(shard: list[Utterance]) -> Sequence[Any]:
    return _job().work(shard)
