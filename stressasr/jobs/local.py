"""One job on many utterances, in this process or in several. A failure costs only its own item."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import log, progress
from stressasr.corpus.utterance import Utterance

Outcome = TypeVar("Outcome")
Job = Callable[[Utterance], Outcome]

_worker_job: list[Job[Any]] = []


def run_job(
    make_job: Callable[[], Job[Outcome]], utterances: Sequence[Utterance], processes: int = 1
) -> Iterator[Outcome]:
    """The outcomes, in order. Each failure is logged with its item's name.

    For several processes, `make_job` must be something that pickle can send.
    """
    job = make_job()  # here in any case: a bad option is then reported once, and the graph is compiled once
    if min(processes, len(utterances)) <= 1:
        yield from _successes(utterances, (_attempt(job, utterance) for utterance in utterances))
        return
    del job
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker, (make_job,))
    try:
        yield from _successes(utterances, pool.map(_work, utterances))
    except BrokenProcessPool as error:
        raise StressAsrError("a worker was killed, maybe for lack of memory; try fewer --jobs") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _successes(utterances: Sequence[Utterance], outcomes: Iterator[Any]) -> Iterator[Any]:
    for utterance, outcome in zip(progress(utterances, "utterances"), outcomes, strict=True):
        if isinstance(outcome, StressAsrError):
            log.error("%s: %s", utterance.label, outcome)
        else:
            yield outcome


def _attempt(job: Job[Outcome], utterance: Utterance) -> Outcome | StressAsrError:
    try:
        return job(utterance)
    except StressAsrError as error:
        return error
    except MemoryError:
        return StressAsrError("out of memory; split the recording")


def _start_worker(make_job: Callable[[], Job[Any]]) -> None:
    import torch

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    torch.set_num_threads(1)
    _worker_job.append(make_job())


def _work(utterance: Utterance) -> Any:
    return _attempt(_worker_job[0], utterance)
