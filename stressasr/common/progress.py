"""Progress and warnings, on standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")

log = logging.getLogger("stressasr")
_collected: ContextVar["_Collector | None"] = ContextVar("warnings", default=None)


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
    """A bar on a terminal, once the work has taken a second; nothing in a pipe."""
    if not (sys.stderr and sys.stderr.isatty()):
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=1, leave=False)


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
