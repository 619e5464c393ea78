"""Batches of like lengths, bounded by memory. One that still runs out of it is split and tried again."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from stressasr.acoustic.devices import device_type, free_memory, release_cached_memory
from stressasr.common.errors import LimitError, StressAsrError
from stressasr.common.memory import tells_of_no_memory

_BYTES_PER_STATE = 100  # k2's, for each active state in each frame
_MOST_FRAMES = {"cpu": 6_000, "cuda": 100_000}  # a CPU gains nothing from more
_BATCHES_SORTED = 4

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Work = Callable[[Sequence[Item]], list[Outcome]]


def batch_frames(device: str, max_active: int) -> int:
    return min(free_memory(device) // (2 * _BYTES_PER_STATE * max_active), _MOST_FRAMES.get(device_type(device), 0))


class Batcher:
    def __init__(self, frames: int) -> None:
        """A batch has at most so many frames, padding included; or else one item."""
        self.frames = frames

    def run(
        self, work: Work[Item, Outcome], items: Iterable[tuple[int, Item]], frames_of: Callable[[Item], int]
    ) -> Iterator[tuple[int, Outcome | StressAsrError]]:
        """Takes items with their labels, and gives outcomes with the same labels, in the same order."""
        for window in self._windows(items, frames_of):
            sizes = [max(frames_of(item), 1) for _, item in window]
            outcomes: dict[int, Outcome | StressAsrError] = {}
            waiting = sorted(range(len(window)), key=lambda index: -sizes[index])
            while waiting:
                longest = sizes[waiting[0]]
                batch = waiting[: max(self.frames // longest, 1)]
                waiting = waiting[len(batch) :]
                found = self._attempt(work, [window[index][1] for index in batch], longest)
                outcomes.update(zip(batch, found, strict=True))
            yield from ((label, outcomes[index]) for index, (label, _) in enumerate(window))

    def _windows(
        self, items: Iterable[tuple[int, Item]], frames_of: Callable[[Item], int]
    ) -> Iterator[list[tuple[int, Item]]]:
        window = []
        frames = 0
        for label, item in items:
            window.append((label, item))
            frames += frames_of(item)
            if frames >= _BATCHES_SORTED * self.frames:
                yield window
                window = []
                frames = 0
        yield window

    def _attempt(self, work: Work[Item, Outcome], batch: list[Item], longest: int) -> list[Outcome | StressAsrError]:
        half = len(batch) // 2
        try:
            return list(work(batch))
        except StressAsrError as error:
            failure = error
        except (MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not tells_of_no_memory(str(error)):
                raise
            failure = LimitError("out of memory; split the recording, or use a narrower --beam")
            if half:
                self.frames = min(self.frames, longest * half)
        if not half:
            return [failure]
        release_cached_memory()  # only here is the failed attempt's memory let go
        return self._attempt(work, batch[:half], longest) + self._attempt(work, batch[half:], longest)
