"""The web process's event loop. With many clients it wakes less often, since waking costs more than a message does."""

import asyncio
import selectors
import time

_MANY_SOCKETS = 160  # a live stream has two
_TICK = 0.01  # seconds


class _GatheringSelector(selectors.DefaultSelector):
    """When the loop has nothing left to do, it lets messages gather until the next tick."""

    _woken = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout == 0 or len(self.get_map()) < _MANY_SOCKETS:
            return super().select(timeout)
        time.sleep(max(self._woken + _TICK - time.monotonic(), 0))
        events = super().select(timeout)
        self._woken = time.monotonic()
        return events


def new_event_loop() -> asyncio.AbstractEventLoop:
    return asyncio.SelectorEventLoop(_GatheringSelector())
