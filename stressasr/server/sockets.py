"""What the WebSockets share: their clients' messages, their errors, and their end when the server stops."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

import anyio
from starlette.websockets import WebSocket, WebSocketDisconnect

from stressasr.common.errors import InputError, StressAsrError
from stressasr.server import limits
from stressasr.server.errors import Refusal, error_fields, status_of
from stressasr.server.pool import Pool

Received = TypeVar("Received")
END = {"eof": 1}
_NORMAL, _GOING_AWAY, _POLICY_VIOLATION = 1000, 1001, 1008
_CLOSE_CODES = {413: 1009, 429: 1013, 501: 1011, 503: 1011}


class Clients:
    """The live clients, so that the server can wait for them."""

    def __init__(self) -> None:
        self.count = 0
        self.must_end = False
        self._listening: set[anyio.CancelScope] = set()

    async def let_finish(self) -> None:
        """They may go on for a while. Those that are still speaking then get their last words."""
        await self._wait(limits.CLOSING_TIME)
        self.must_end = True
        for scope in self._listening:
            scope.cancel()
        await self._wait(limits.ANSWER_TIME)

    async def unless_ended(self, receive: Callable[[], Awaitable[Received]]) -> Received | None:
        """What a client sends next, or None if it must end."""
        if self.must_end:
            return None
        with anyio.move_on_after(limits.IDLE_TIME) as scope:  # asyncio's own waits make a task for each message
            self._listening.add(scope)
            try:
                return await receive()
            finally:
                self._listening.remove(scope)
        if not self.must_end:
            raise Refusal(f"nothing came for {limits.IDLE_TIME:.0f} s", 408)
        return None

    async def _wait(self, seconds: float) -> None:
        deadline = asyncio.get_running_loop().time() + seconds
        while self.count and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.05)


class Client:
    def __init__(self, socket: WebSocket) -> None:
        self.pool: Pool = socket.app.state.pool
        self.clients: Clients = socket.app.state.clients
        self._socket = socket

    async def receive(self) -> bytes | dict[str, Any]:
        """Samples, or an object. It is END also when the server stops."""
        message = await self.clients.unless_ended(self._socket.receive)
        if message is None:
            return END
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        return _object_in(message["text"]) if message.get("bytes") is None else bytes(message["bytes"])

    async def send(self, fields: dict[str, Any]) -> None:
        try:
            with anyio.fail_after(limits.IDLE_TIME):
                await self._socket.send_text(json.dumps(fields, ensure_ascii=False))
        except (RuntimeError, OSError) as error:
            raise WebSocketDisconnect from error


def _object_in(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(text), dict):
            return fields
    raise InputError("a message of text must be a JSON object; send the samples as binary messages")


@asynccontextmanager
async def accepted(socket: WebSocket) -> AsyncIterator[Client]:
    """An error in the block is sent as `{"error": ...}`, before the socket is closed."""
    await socket.accept()
    client = Client(socket)
    client.clients.count += 1
    try:
        with suppress(WebSocketDisconnect):
            try:
                yield client
                code = _GOING_AWAY if client.clients.must_end else _NORMAL
            except StressAsrError as error:
                await client.send({"error": error_fields(error)})
                code = _CLOSE_CODES.get(status_of(error), _POLICY_VIOLATION)
            with suppress(RuntimeError, OSError):
                await socket.close(code)
    finally:
        client.clients.count -= 1


def sample_rate_in(value: object) -> int:
    """Vosk's clients send it as a number or as text."""
    with suppress(ValueError, OverflowError, TypeError):
        return round(float(value))  # type: ignore[arg-type]
    raise InputError("`sample_rate` must be a number")
