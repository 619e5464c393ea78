"""What runs on a Dask worker."""

import ctypes
import gc
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from stressasr.common.errors import StressAsrError
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.workers import Job, use_one_thread

_loaded: dict[str, Job] = {}  # by run; a worker has the memory for only one
_loading = threading.Lock()


@dataclass(frozen=True)
class Refusal:
    """A worker's answer when it cannot do the job, though others may."""

    DIFFERS: ClassVar[str] = "it differs from the others in its StressASR, model or grammar"

    worker: str
    reason: str


@dataclass(frozen=True)
class Task:
    """A shard of a job; or, with no `about`, the question of what the job is on this worker."""

    make_job: Callable[[], Job]
    run: str
    about: dict[str, Any] | None
    shard: list[Utterance]

    def __call__(self) -> Any:
        from distributed import get_worker

        try:
            job = self._job()
        except (StressAsrError, OSError, MemoryError) as error:
            return Refusal(get_worker().address, str(error) or "out of memory")
        if self.about is None:
            return job.about
        if job.about != self.about:
            return Refusal(get_worker().address, Refusal.DIFFERS)
        return job.work(self.shard)

    def _job(self) -> Job:
        with _loading:
            if self.run not in _loaded:
                use_one_thread()
                _loaded.clear()
                _return_free_memory()
                _loaded[self.run] = self.make_job()
                _return_free_memory()
            return _loaded[self.run]


def _return_free_memory() -> None:
    """Dask judges a worker by all that its process holds, freed or not."""
    gc.collect()
    with suppress(OSError, AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
