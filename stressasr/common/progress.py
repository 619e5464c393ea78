"""Progress and warnings, on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")

_BAR_DELAY = 1.0  # seconds
_LINE_INTERVAL = 20.0

log = logging.getLogger("stressasr")
_collected: ContextVar["_Collector | None"] = ContextVar("warnings", default=None)
_tells_pipes = ContextVar("progress in pipes", default=False)


class _Collector(NamedTuple):
    warnings: list[str]
    is_quiet: bool


def warn(message: str, logged: str | None = None) -> None:
    """A warning about the item in hand, for its result and for the log. `logged` is for the log, if that differs."""
    collector = _collected.get()
    if collector is not None:
        if message in collector.warnings:
            return
        collector.warnings.append(message)
    if logged != "" and not (collector and collector.is_quiet):
        log.warning("%s", logged or message)


@contextmanager
def collecting_warnings(warnings: list[str], *, quietly: bool = False) -> Iterator[None]:
    """What this thread gives `warn` in the block goes into the list. If that is done `quietly`, the caller logs it."""
    outer = _collected.get()
    token = _collected.set(_Collector(warnings, quietly or bool(outer and outer.is_quiet)))
    try:
        yield
    finally:
        _collected.reset(token)


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """A bar on a terminal, once the work has taken a second; nothing in a pipe, unless `progress_in_pipes` asks."""
    if _is_terminal():
        return _bar(items, desc=label, total=total)
    if not _tells_pipes.get():
        return items
    if total is None and isinstance(items, Sized):
        total = len(items)
    return _with_lines(items, label, total)


@contextmanager
def progress_in_pipes() -> Iterator[None]:
    """For work that takes minutes and is often logged to a file. A line now and then stands for the bar."""
    token = _tells_pipes.set(True)
    try:
        yield
    finally:
        _tells_pipes.reset(token)


def _with_lines(items: Iterable[Item], label: str, total: int | None) -> Iterator[Item]:
    told = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - told >= _LINE_INTERVAL:
            log.info("%s: %d%s", label, done, f" of {max(total, done)}" if total else "")
            told = time.monotonic()
        yield item


def timed_progress(
    items: Iterable[Item], label: str, seconds_of: Callable[[Item], float], total: float | None
) -> Iterator[Item]:
    """As `progress`, in the seconds of a recording."""
    if not _is_terminal():
        yield from items
        return
    with _bar(None, desc=label, total=total, unit=" s", unit_scale=True) as bar:
        for item in items:
            yield item
            bar.update(seconds_of(item))


def _is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


def _bar(items: Iterable[Item] | None, **options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(items, delay=_BAR_DELAY, leave=False, **options)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        kind = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        tqdm.write(kind + record.getMessage(), sys.stderr)


def send_messages_to_stderr() -> None:
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)


def listed(words: Sequence[str], most: int) -> str:
    """For a message: the first few, and how many more there are."""
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return " ".join(word[:60] for word in words[:most]) + more
