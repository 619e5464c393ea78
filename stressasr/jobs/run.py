"""One job on many utterances, a shard at a time. A failure costs only its own item."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from stressasr.common.errors import LimitError, StressAsrError
from stressasr.common.progress import log, progress
from stressasr.corpus.utterance import Seconds, Utterance
from stressasr.jobs.store import ShardStore
from stressasr.jobs.workers import Job, Workers, local_workers

SHARD_SECONDS = 120.0
_MOST_IN_SHARD = 256
_MOST_WAITING = 2000
_BYTES_A_SECOND = 16_000  # about FLAC's

Outcome = TypeVar("Outcome")


def run_job(
    make_job: Callable[[], Callable[[Utterance], Outcome]], utterances: Sequence[Utterance], processes: int = 1
) -> Iterator[Outcome]:
    """The outcomes of a job that takes one utterance at a time, in order, less the failures."""
    with local_workers(partial(_one_by_one, make_job), min(processes, len(utterances))) as workers:
        outcomes = run_shards(workers, utterances, 0 if processes == 1 else SHARD_SECONDS)
        yield from (outcome for outcome in outcomes if not isinstance(outcome, StressAsrError))


def _one_by_one(make_job: Callable[[], Callable[[Utterance], Any]]) -> Job:
    job = make_job()

    def attempt(utterance: Utterance) -> Any:
        try:
            return job(utterance)
        except StressAsrError as error:
            return error
        except MemoryError:
            return LimitError("out of memory; split the recording")

    return Job(lambda shard: list(map(attempt, shard)))


@dataclass
class _Item:
    utterance: Utterance
    key: str | None
    outcome: Any  # None also while it is to be done
    is_done: bool


def run_shards(
    workers: Workers, utterances: Iterable[Utterance], shard_seconds: Seconds, store: ShardStore | None = None
) -> Iterator[Any]:
    """An outcome or a StressAsrError for each utterance, in order. Each failure is logged with its item's name."""
    items = (_item(utterance, store) for utterance in utterances)
    done = _in_order(workers, _shards(items, shard_seconds, workers), store)
    for item in progress(done, "utterances", len(utterances) if isinstance(utterances, Sized) else None):
        if isinstance(item.outcome, StressAsrError):
            log.error("%s: %s", item.utterance.label, item.outcome)
        yield item.outcome


def _item(utterance: Utterance, store: ShardStore | None) -> _Item:
    key = store.key(utterance) if store else None
    outcome = store.get(key) if store else None
    return _Item(utterance, key, outcome, outcome is not None)


def _shards(items: Iterable[_Item], most_seconds: Seconds, workers: Workers) -> Iterator[list[_Item]]:
    """The first are small, so that results begin at once and a few files still spread over the workers."""
    shard = []
    seconds = 0.0
    given = 0.0
    for item in items:
        shard.append(item)
        seconds += 0 if item.is_done else _rough_seconds(item.utterance)
        if seconds > min(most_seconds, given / (4 * workers.room())) or len(shard) == _MOST_IN_SHARD:
            yield shard
            given += seconds
            shard = []
            seconds = 0.0
    yield shard


def _rough_seconds(utterance: Utterance) -> Seconds:
    if utterance.duration is None and utterance.path is not None:
        with suppress(OSError, ValueError):
            return max(utterance.path.stat().st_size / _BYTES_A_SECOND, 1)
    return max(utterance.duration or 30, 1)


def _in_order(workers: Workers, shards: Iterator[list[_Item]], store: ShardStore | None) -> Iterator[_Item]:
    """A shard is stored as soon as it is finished, even while an earlier one is not."""
    waiting: deque[_Item] = deque()
    running: dict[Future[Sequence[Any]], list[_Item]] = {}
    shard: list[_Item] | None = []
    while shard is not None or running:
        has_room = len(running) < workers.room() and len(waiting) < _MOST_WAITING * workers.room()
        if has_room and (shard := next(shards, None)):
            waiting += shard
            if missing := [item for item in shard if not item.is_done]:
                running[workers.submit([item.utterance for item in missing])] = missing
        for future in wait(running, 0 if has_room and shard is not None else 1, FIRST_COMPLETED).done:
            finished = running.pop(future)
            for item, outcome in zip(finished, future.result(), strict=True):
                item.outcome = outcome
                item.is_done = True
            if store:
                store.add({i.key: i.outcome for i in finished if i.key and not isinstance(i.outcome, StressAsrError)})
        while waiting and waiting[0].is_done:
            yield waiting.popleft()
