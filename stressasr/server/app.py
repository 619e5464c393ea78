"""The ASGI application, and its life from the first port to the last answer."""

import asyncio
import logging
import resource
import signal
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import anyio
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import log
from stressasr.common.version import VERSION
from stressasr.pipeline.options import DecodeOptions
from stressasr.server import captions, limits, openai, pages, routes, vosk
from stressasr.server.access import Access
from stressasr.server.connections import ImpatientProtocol
from stressasr.server.errors import Refusal, error_response
from stressasr.server.event_loop import new_event_loop
from stressasr.server.gate import Gate
from stressasr.server.limits import Limits
from stressasr.server.pool import Pool
from stressasr.server.sockets import Clients
from stressasr.server.wyoming import WyomingService

_OPEN_FILES = 65_536  # a client takes two, and the usual limit is 1,024


@dataclass(frozen=True)
class Serving:
    """The flags of `stressasr serve` that are not the recognizer's."""

    host: str
    port: int
    wyoming_port: int | None
    jobs: int
    sample_rate: int  # of a live stream that does not name its own
    access: Access
    limits: Limits


def serve(options: DecodeOptions, serving: Serving) -> None:
    """Until a signal ends it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _OPEN_FILES)), hard))
    with ExitStack() as stack:  # the ports are taken first, since the model may take a while
        port = stack.enter_context(_bound(serving.host, serving.port))
        wyoming = (
            None if serving.wyoming_port is None else stack.enter_context(_bound(serving.host, serving.wyoming_port))
        )
        with options.shared_among(2) as shared:  # another process reads its files
            anyio.run(_run, shared, serving, port, wyoming, backend_options={"loop_factory": new_event_loop})


def _bound(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}; choose another") from error


async def _run(options: DecodeOptions, serving: Serving, port: socket.socket, wyoming: socket.socket | None) -> None:
    pool = Pool(options, serving.jobs, serving.limits)
    clients = Clients()
    try:
        await pool.start()
        server = _Server(_config_of(_application(pool, clients, serving)), clients)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, server.handle_exit, number, None)
        host = f"[{serving.host}]" if ":" in serving.host else serving.host
        if wyoming is not None:
            server.wyoming = await asyncio.start_server(WyomingService(pool, clients), sock=wyoming)
            log.info("Wyoming is at tcp://%s:%d", host, wyoming.getsockname()[1])
        log.info("serving `%s` at http://%s:%d", pool.about.name, host, port.getsockname()[1])
        await server.serve([port])
    finally:
        await pool.close()


def _config_of(application: FastAPI) -> uvicorn.Config:
    """It logs no requests, whose addresses may hold a key."""
    logging.getLogger("python_multipart").disabled = True
    return uvicorn.Config(
        application,
        access_log=False,
        log_level="error",
        lifespan="off",
        http=ImpatientProtocol,
        ws_max_size=limits.MESSAGE_BYTES,
        ws_per_message_deflate=False,
        ws_ping_interval=None,  # `limits.IDLE_TIME` finds the clients that have vanished
    )


class _Server(uvicorn.Server):
    """Uvicorn waits for the requests under way, but would close the WebSockets at once."""

    def __init__(self, config: uvicorn.Config, clients: Clients) -> None:
        super().__init__(config)
        self.wyoming: asyncio.Server | None = None
        self._clients = clients

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # its own would raise them again at the end, and a server that stops in good order exits with 0

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log.info("stopping, once the work under way is done")
        for listener in filter(None, (*self.servers, self.wyoming)):
            listener.close()
        await self._clients.let_finish()
        await super().shutdown(sockets)


def _application(pool: Pool, clients: Clients, serving: Serving) -> FastAPI:
    app = FastAPI(title="StressASR", version=VERSION, docs_url=None, redoc_url=None)
    app.state.pool = pool
    app.state.clients = clients
    app.state.sample_rate = serving.sample_rate
    for module in (routes, openai, vosk, captions, pages):
        app.include_router(module.router, responses={"default": {"description": "An error, in OpenAI's shape."}})
    for kind in (StressAsrError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Gate, access=serving.access, pool=pool)
    if origins := serving.access.origins:
        app.add_middleware(CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"])
    return app


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, StressAsrError):
        return error_response(error)
    if isinstance(error, RequestValidationError):
        return error_response(_refusal_of(error))
    assert isinstance(error, HTTPException)
    status = 413 if "exceeded maximum size" in error.detail else error.status_code
    response = error_response(Refusal(error.detail, status))
    response.headers.update(error.headers or {})
    return response


def _refusal_of(error: RequestValidationError) -> Refusal:
    """For its first field."""
    first = error.errors()[0]
    name = str(first["loc"][1:2][0] if first["loc"][1:] else "body").partition("[")[0][:100]
    if first["type"] == "extra_forbidden":
        return Refusal(f"this server cannot honour `{name}`; leave it out", param=name, code="unsupported_parameter")
    return Refusal(f"`{name}`: {first['msg']}", 413 if first["type"] == "string_too_long" else 400, name)
