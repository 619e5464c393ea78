"""Work on many examples at once. Decoding audio, products and searches all let go of Python's lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from stressasr.common.progress import progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def in_threads(work: Callable[[Item], Outcome], items: Sequence[Item], label: str, threads: int) -> Iterator[Outcome]:
    """Each item's outcome, in order, with a progress bar."""
    if threads == 1:
        yield from map(work, progress(items, label))
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from progress(pool.map(work, items), label, len(items))
    finally:
        pool.shutdown(cancel_futures=True)
