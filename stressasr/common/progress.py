"""Progress and warnings, on standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("stressasr")
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """A warning about one item. Whoever collects those logs it, and otherwise it is logged at once."""
    collected = _collected.get()
    if collected is None:
        log.warning("%s", message)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting_warnings(collected: list[str]) -> Iterator[None]:
    """What `warn` is given in the block, by this thread, goes into the list."""
    token = _collected.set(collected)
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
