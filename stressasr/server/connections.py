"""Uvicorn's HTTP protocol, with a limit on the wait for a request. Its own waits for ever for the headers."""

import asyncio
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

from stressasr.server import limits


class ImpatientProtocol(H11Protocol):
    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._await_request()

    def on_response_complete(self) -> None:
        self._await_request()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_timer()
        super().connection_lost(exc)

    def _await_request(self) -> None:
        self._cancel_timer()
        self._timer = self.loop.call_later(limits.IDLE_TIME, self._close_unless_asked, self.cycle)

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _close_unless_asked(self, last_request: object) -> None:
        is_websocket = self.transport.get_protocol() is not self
        if self.cycle is last_request and not is_websocket:
            self.transport.close()
