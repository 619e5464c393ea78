"""What every request passes first: the check of access, the limits on its body, and the count."""

import time

import anyio
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stressasr.common.errors import LimitError, StressAsrError
from stressasr.server import limits
from stressasr.server.access import Access
from stressasr.server.errors import Refusal, error_response
from stressasr.server.limits import BusyError
from stressasr.server.pool import Pool

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; media-src blob:; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_POLICY_VIOLATION = 1008


class Gate:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, access: Access, pool: Pool) -> None:
        self._app = app
        self._access = access
        self._pool = pool
        self._uploads = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._http(scope, receive, send)
            return
        try:
            self._access.check(HTTPConnection(scope))
        except Refusal:
            await send({"type": "websocket.close", "code": _POLICY_VIOLATION})  # which the client sees as 403
            return
        await self._app(scope, receive, send)

    async def _http(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.monotonic()
        body = _Body(receive, self._pool.limits.upload_bytes)

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
                route = getattr(scope.get("route"), "path", "other")
                self._pool.metrics.requests.labels(route, message["status"]).inc()
                self._pool.metrics.seconds.labels(route).observe(time.monotonic() - began)
            await send(message)

        async def answer_unless_refused(message: Message) -> None:
            if body.refusal is None:  # the framework turns any error in reading a body into one of its own
                await answer(message)

        is_upload = scope["method"] == "POST"
        self._uploads += is_upload
        try:
            request = HTTPConnection(scope)
            self._access.check(request)
            if is_upload:
                self._check_room(request, body)
            await self._app(scope, body.receive, answer_unless_refused)
            if body.refusal is not None:
                raise body.refusal
        except StressAsrError as error:
            await error_response(error)(scope, receive, answer)
        finally:
            self._uploads -= is_upload

    def _check_room(self, request: HTTPConnection, body: "_Body") -> None:
        """Before anything is read."""
        body.check_size(int(request.headers.get("content-length", 0)))
        self._pool.check_room()
        if self._uploads > limits.UPLOADS + self._pool.limits.queue:
            raise BusyError("too many uploads are under way; try again in a moment")


class _Body:
    """A request's body, which is refused when it grows too large or comes too slowly."""

    def __init__(self, receive: Receive, most_bytes: int) -> None:
        self.refusal: StressAsrError | None = None
        self._receive = receive
        self._most_bytes = most_bytes
        self._began = time.monotonic()
        self._size = 0
        self._is_whole = False

    def check_size(self, size: int) -> None:
        if size > self._most_bytes:
            raise LimitError(f"the upload is over the limit of {self._most_bytes / limits.MEGABYTE:g} MB")

    async def receive(self) -> Message:
        if self._is_whole:
            return await self._receive()
        credit = self._began + self._size / limits.LEAST_UPLOAD_RATE - time.monotonic()
        try:
            with anyio.fail_after(limits.IDLE_TIME + min(credit, 0)):
                message = await self._receive()
            self._size += len(message.get("body", b""))
            self._is_whole = not message.get("more_body")
            self.check_size(self._size)
        except TimeoutError as error:
            self.refusal = Refusal("the upload came too slowly", 408)
            raise self.refusal from error
        except LimitError as error:
            self.refusal = error
            raise
        return message
