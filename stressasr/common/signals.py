"""The signals that ask a program to stop: those of `kill` or `docker stop`, and of a terminal that closes."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

ENDING = (signal.SIGTERM, signal.SIGHUP)


@contextmanager
def on_signals(numbers: Iterable[int], handler: Callable[[int], None]) -> Iterator[None]:
    """In the block, the handler gets each such signal's number. Under nohup, a hang-up is still ignored."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in numbers:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(number, lambda number, _: handler(number))
    try:
        yield
    finally:
        for number, own in previous.items():
            signal.signal(number, own)
