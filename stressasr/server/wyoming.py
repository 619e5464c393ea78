"""The Wyoming protocol, by which Home Assistant asks for a transcript."""

import asyncio
import io
import math
import struct
import wave
from contextlib import closing, suppress
from functools import partial
from typing import Any, cast

import anyio
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStop
from wyoming.error import Error
from wyoming.event import Event, async_read_event, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Describe, Info
from wyoming.ping import Ping, Pong

from stressasr.common.errors import InputError, LimitError, StressAsrError
from stressasr.common.version import VERSION
from stressasr.corpus.limits import MIN_SECONDS
from stressasr.server import limits
from stressasr.server.errors import Refusal, error_fields
from stressasr.server.limits import BusyError
from stressasr.server.pool import Pool
from stressasr.server.sockets import Clients
from stressasr.server.tasks import About, FileTask, Wishes

_MALFORMED = (ValueError, KeyError, TypeError, AttributeError, AssertionError, RecursionError, wave.Error, struct.error)


class _BoundedReader:
    """The library reads as many bytes as a client announces."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader = reader
        self.readline = reader.readline

    async def readexactly(self, size: int) -> bytes:
        if size > limits.MESSAGE_BYTES:
            raise LimitError(f"an event is over the limit of {limits.MESSAGE_BYTES // limits.MEGABYTE} MB")
        return await self._reader.readexactly(size)


class _Request:
    """One spoken order."""

    def __init__(self, wishes: Wishes | None = None) -> None:
        self._wishes = wishes or Wishes()
        self._layout: tuple[int, int, int] | None = None  # channels, bytes in a sample, and rate
        self._samples = bytearray()

    def add(self, chunk: AudioChunk, most_bytes: int) -> None:
        layout = (chunk.channels, chunk.width, chunk.rate)
        if self._layout not in (None, layout):
            raise InputError("the audio's format changed")
        self._layout = layout
        self._samples += chunk.audio
        if len(self._samples) > min(limits.ORDER_SECONDS * math.prod(layout), most_bytes):
            raise LimitError(f"an order lasts at most {limits.ORDER_SECONDS} s, and is no larger than an upload")

    def task(self) -> FileTask | None:
        """None if too little audio has come to hold a word."""
        if self._layout is None or len(self._samples) < 2 * MIN_SECONDS * math.prod(self._layout):
            return None
        content = io.BytesIO()
        with wave.open(content, "wb") as file:
            file.setparams((*self._layout, 0, "NONE", ""))
            file.writeframes(self._samples)
        return FileTask("decode", self._wishes, audio=content.getvalue())


class WyomingService:
    def __init__(self, pool: Pool, clients: Clients) -> None:
        self._pool = pool
        self._clients = clients
        self._connections = 0

    async def __call__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections += 1
        self._clients.count += 1
        try:
            with closing(writer), suppress(OSError, EOFError):
                try:
                    await self._converse(cast(asyncio.StreamReader, _BoundedReader(reader)), writer)
                except (StressAsrError, *_MALFORMED) as error:
                    fields = error_fields(error if isinstance(error, StressAsrError) else Refusal("a malformed event"))
                    await _send(Error(str(fields["message"]), fields["code"]).event(), writer)
        finally:
            self._connections -= 1
            self._clients.count -= 1

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._connections > self._pool.limits.streams:
            raise BusyError(f"the server has its limit of {self._pool.limits.streams} connections; try again later")
        request = _Request()
        while event := await self._clients.unless_ended(partial(async_read_event, reader)):
            if Describe.is_type(event.type):
                await _send(_info(self._pool.about).event(), writer)
            elif Ping.is_type(event.type):
                await _send(Pong(Ping.from_event(event).text).event(), writer)
            elif Transcribe.is_type(event.type):
                request = _Request(_wishes_in(event))
            elif AudioChunk.is_type(event.type):
                request.add(AudioChunk.from_event(event), self._pool.limits.upload_bytes)
            elif AudioStop.is_type(event.type):
                await _send((await self._transcript(request)).event(), writer)
                request = _Request()

    async def _transcript(self, request: _Request) -> Transcript:
        if (task := request.task()) is None:
            return Transcript("")
        result = await self._pool.urgent_answer(task)
        return Transcript(result.written, language=result.language)


async def _send(event: Event, writer: asyncio.StreamWriter) -> None:
    with anyio.fail_after(limits.IDLE_TIME):
        await async_write_event(event, writer)


def _wishes_in(event: Event) -> Wishes:
    """The names and terms that the client expects are hotwords."""
    fields = event.data or {}
    phrases = "\n".join([*(fields.get("transcript_names") or ()), *(fields.get("transcript_terms") or ())])
    language = fields.get("language")
    return Wishes(language=str(language) if language else None, prompt=phrases[: limits.TEXT_CHARACTERS] or None)


def _info(about: About) -> Info:
    common: dict[str, Any] = {"attribution": Attribution("StressASR", ""), "installed": True, "version": VERSION}
    model = AsrModel(name=about.name, description=about.name, languages=about.languages, **common)
    return Info(asr=[AsrProgram(name="stressasr", description="StressASR", models=[model], **common)])
