"""The same job on a Dask cluster, whose workers see the same files under the same paths."""

import secrets
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from stressasr.common.errors import InstallError, LimitError, StressAsrError
from stressasr.common.progress import log
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.cluster_task import Refusal, Task
from stressasr.jobs.workers import Job, Workers

_CONNECT_SECONDS = 20
_POLL_SECONDS = 0.02
_RECOUNT_SECONDS = 2
_STUCK_SECONDS = 30  # for so long, every worker may be paused or refused


@contextmanager
def cluster_workers(make_job: Callable[[], Job], address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError as error:
        raise InstallError("--scheduler needs Dask: pip install distributed, here and on the workers") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise StressAsrError(f"no Dask scheduler answers at {address} ({error})") from error
    with client:
        try:
            pool = _Pool(client)
            run = secrets.token_hex(8)
            about = _agree_on_job(pool, make_job, run)
            with _Dispatcher(pool, lambda shard: Task(make_job, run, about, shard)) as dispatcher:
                yield Workers(about, dispatcher.submit, lambda: 2 * max(pool.threads, 1))
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise StressAsrError(f"the cluster at {address} failed ({error}); run this again to go on") from error


class _Pool:
    """The cluster's workers, less those that cannot do this job."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.usable: list[str] = []
        self.threads = 0
        self._refused: dict[str, str] = {}  # with the reason
        self._counted = -float("inf")
        self._last_able = time.monotonic()

    def refuse(self, worker: str, reason: str) -> None:
        if worker not in self._refused:
            log.warning("the worker %s is not used: %s", worker, reason)
        self._refused[worker] = reason
        self._counted = -float("inf")

    def recount(self) -> None:
        """Dask pauses a worker at 80% of its memory limit, and would then let us wait for ever."""
        now = time.monotonic()
        if now - self._counted < _RECOUNT_SECONDS:
            return
        self._counted = now
        threads = self.client.nthreads()
        identity = self.client.sync(self.client.scheduler.identity, **_all_workers(self.client))
        paused = {name for name, worker in identity["workers"].items() if worker.get("status") == "paused"}
        self.usable = [name for name in threads if name not in self._refused]
        self.threads = sum(threads[name] for name in self.usable)
        if not threads or set(self.usable) - paused:
            self._last_able = now
        elif now - self._last_able > _STUCK_SECONDS and self.usable:
            raise LimitError(
                "Dask has paused every worker, as each is near its --memory-limit; raise that, and run this again"
            )
        elif now - self._last_able > _STUCK_SECONDS:
            raise StressAsrError(f"no worker can do this job: {next(iter(self._refused.values()))}")

    def submit(self, task: Task, workers: Sequence[str] | None = None) -> tuple[Any, Sequence[str] | None]:
        """Dask's future, and the workers that it is bound to, if it is."""
        if workers is None and self._refused:
            workers = self.usable
        # As one opaque call, or Dask would look inside the arguments for tasks of its own.
        return self.client.submit(task, key=f"stressasr-{secrets.token_hex(8)}", workers=workers), workers


def _all_workers(client: Any) -> dict[str, int]:
    """From 2025 on, Dask describes only five unless it is asked for all."""
    return {"n_workers": -1} if "n_workers" in client.scheduler_info.__code__.co_varnames else {}


def _agree_on_job(pool: _Pool, make_job: Callable[[], Job], run: str) -> dict[str, Any]:
    """Every worker loads the job. Where they differ, most decide; in a tie, this machine's files do."""
    answers = _ask_each_worker(pool, Task(make_job, run, None, []))
    able = {worker: answer for worker, answer in answers.items() if not isinstance(answer, Refusal)}
    if not able:
        raise StressAsrError(next(iter(answers.values())).reason)
    votes = Counter(map(repr, able.values())).most_common()
    is_tied = len(votes) > 1 and votes[0][1] == votes[1][1]
    about = make_job().about if is_tied else next(one for one in able.values() if repr(one) == votes[0][0])
    for worker, answer in answers.items():
        if answer != about:
            pool.refuse(worker, answer.reason if isinstance(answer, Refusal) else Refusal.DIFFERS)
    return about


def _ask_each_worker(pool: _Pool, question: Task) -> dict[str, Any]:
    """The answers of those that live to give one. A worker that Dask starts again is asked again, a few times."""
    asked: dict[str, Any] = {}
    answers: dict[str, Any] = {}
    pool.recount()
    if not pool.usable:
        log.info("waiting for a worker to join the scheduler")
    deaths = 0
    while asked or not answers:
        time.sleep(_POLL_SECONDS)
        pool.recount()
        for worker in set(pool.usable) - asked.keys() if not answers else ():
            asked[worker], _ = pool.submit(question, [worker])
        for worker, future in list(asked.items()):
            if future.done():
                error = future.exception()
                answers[worker] = Refusal(worker, f"it cannot load the job ({error})") if error else future.result()
            elif worker in pool.usable:
                continue
            else:
                deaths += 1
            asked.pop(worker).release()
        if not answers and deaths >= 3 * max(len(pool.usable), 1):
            raise LimitError("the workers die as they load the job, maybe for lack of memory; see docs/scale.md")
    return answers


@dataclass
class _Shard:
    future: "Future[Sequence[Any]]"
    utterances: list[Utterance]
    outcomes: dict[int, Any] = field(default_factory=dict)


@dataclass
class _Attempt:
    shard: _Shard
    places: Sequence[int]  # of its utterances in the shard
    is_alone: bool = False  # nothing else runs beside it
    inner: Any = None  # Dask's future
    workers: Sequence[str] | None = None


class _Dispatcher:
    """A thread that hands out the shards, and finds the item that kills workers.

    Dask blames a death on every task that the worker had, also those that only waited. So the items of such shards are
    tried again one at a time, with nothing else on the cluster.
    """

    def __init__(self, pool: _Pool, make_task: Callable[[list[Utterance]], Task]) -> None:
        self._pool = pool
        self._make_task = make_task
        self._waiting: deque[_Attempt] = deque()
        self._suspects: deque[_Attempt] = deque()
        self._running: list[_Attempt] = []
        self._failure: BaseException | None = None
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._loop, daemon=True)

    def __enter__(self) -> "_Dispatcher":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(_CONNECT_SECONDS)

    def submit(self, utterances: list[Utterance]) -> "Future[Sequence[Any]]":
        shard = _Shard(Future(), [utterance.anchored() for utterance in utterances])
        with self._lock:
            if self._failure is not None:
                raise self._failure
            self._waiting.append(_Attempt(shard, range(len(utterances))))
        return shard.future

    def _loop(self) -> None:
        try:
            while not self._stop.wait(_POLL_SECONDS):
                self._pool.recount()
                for attempt in list(self._running):
                    self._look_at(attempt)
                self._hand_out()
        except BaseException as error:
            with self._lock:
                self._failure = error
                for attempt in (*self._running, *self._suspects, *self._waiting):
                    if not attempt.shard.future.done():
                        attempt.shard.future.set_exception(error)

    def _hand_out(self) -> None:
        while self._pool.usable and not any(attempt.is_alone for attempt in self._running):
            if (self._suspects and self._running) or not (queue := self._suspects or self._waiting):
                return
            attempt = queue[0]
            task = self._make_task([attempt.shard.utterances[place] for place in attempt.places])
            attempt.inner, attempt.workers = self._pool.submit(task)
            self._running.append(queue.popleft())

    def _look_at(self, attempt: _Attempt) -> None:
        from distributed import KilledWorker

        is_stranded = attempt.workers is not None and not set(attempt.workers) & set(self._pool.usable)
        if not (attempt.inner.done() or is_stranded):
            return
        try:
            answer = attempt.inner.result() if attempt.inner.done() else None
        except KilledWorker:  # Dask has tried it on several workers
            self._blame(attempt)
        else:
            if isinstance(answer, Refusal):
                self._pool.refuse(answer.worker, answer.reason)
                self._pool.recount()
            if answer is None or isinstance(answer, Refusal):
                (self._suspects if attempt.is_alone else self._waiting).appendleft(attempt)
            else:
                _finish(attempt, answer)
        self._running.remove(attempt)
        attempt.inner.release()

    def _blame(self, attempt: _Attempt) -> None:
        if attempt.is_alone:
            _finish(attempt, [StressAsrError("every worker that took it died")])
            return
        if not self._suspects:
            log.warning("workers died, so their items are now tried one at a time")
        self._suspects += (_Attempt(attempt.shard, [place], is_alone=True) for place in attempt.places)


def _finish(attempt: _Attempt, outcomes: Sequence[Any]) -> None:
    shard = attempt.shard
    shard.outcomes.update(zip(attempt.places, outcomes, strict=True))
    if len(shard.outcomes) == len(shard.utterances):
        shard.future.set_result([shard.outcomes[place] for place in range(len(shard.utterances))])
