"""Audio from a pipe, as it comes."""

import fcntl
import io
import os
import shutil
import stat
import struct
import tempfile
import termios
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.audio import audio_blocks
from stressasr.corpus.containers import HEAD_BYTES, UNKNOWN_SIZE, is_container
from stressasr.corpus.limits import MAX_STREAMED_SECONDS
from stressasr.corpus.samples import ChunkMixer, Samples
from stressasr.corpus.utterance import Utterance

# By WAV's format tag, and the bits in a sample.
_SUBTYPES = {(1, 8): "PCM_U8", (1, 16): "PCM_16", (1, 24): "PCM_24", (1, 32): "PCM_32"}
_SUBTYPES |= {(3, 32): "FLOAT", (3, 64): "DOUBLE", (6, 8): "ALAW", (7, 8): "ULAW"}
_EXTENSIBLE = 0xFFFE
_MOST_HEADER = 1 << 24  # bytes
_MOST_CHANNELS = 8  # that are read live
_READ_AT_ONCE = 1 << 16  # bytes


class _Layout(NamedTuple):
    rate: int
    channels: int = 1
    kind: tuple[int, int] = (1, 16)
    size: int | None = None  # bytes of samples, if the header knows


class _Pipe:
    """A source with the bytes that were read from it ahead of their use."""

    def __init__(self, source: io.BufferedIOBase) -> None:
        self.source = source
        self.ahead = b""

    def peek(self, size: int) -> bytes:
        if size > len(self.ahead):
            self.ahead += self.source.read(size - len(self.ahead))
        return self.ahead[:size]

    def read_some(self) -> bytes:
        found = self.ahead or self.source.read1(_READ_AT_ONCE)
        self.ahead = b""
        return found

    def skip(self, size: int) -> None:
        self.ahead = self.ahead[size:]


def read_live(source: io.BufferedIOBase, raw_rate: int, channel: int | None = None) -> tuple[int, Iterator[Samples]]:
    """The rate, and mono blocks. Plain WAV and raw 16-bit samples are live; other formats are first read whole."""
    pipe = _Pipe(source)
    head = pipe.peek(HEAD_BYTES)
    layout = _read_wav_header(pipe) if _is_wav(head) else None
    if layout is None and is_container(head):
        return raw_rate, _whole(pipe, raw_rate, channel)
    layout = layout or _Layout(raw_rate)
    return layout.rate, _mixed(_frames(pipe, layout), channel)


def end_input(descriptor: int) -> None:
    """From now on, reading it gives what a pipe already holds, and then its end. A read that waits is among those."""
    rest = os.memfd_create("rest")
    with suppress(OSError):
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            (waiting,) = struct.unpack("i", fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)))
            os.pwrite(rest, os.read(descriptor, waiting), 0)
    os.dup2(rest, descriptor)
    os.close(rest)


def _is_wav(head: bytes) -> bool:
    return head.startswith(b"RIFF") and head[8:12] == b"WAVE"


def rate_in_header(head: bytes) -> int | None:
    """Of a WAV file that begins with these bytes, if they hold all of its header."""
    with suppress(InputError):
        if _is_wav(head) and (layout := _read_wav_header(_Pipe(io.BytesIO(head)))):
            return layout.rate
    return None


class PcmChunks:
    """Bytes of 16-bit mono samples, cut anywhere. A WAV header that agrees with that may come first."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._waiting = b""
        self._has_begun = False

    def samples_of(self, chunk: bytes) -> Array:
        content = self._waiting + chunk
        if not self._has_begun:
            samples = self._past_header(content)
            if samples is None:
                self._waiting = content
                return np.zeros(0, np.int16)
            self._has_begun = True
            content = samples
        whole = len(content) - len(content) % 2
        self._waiting = content[whole:]
        return np.frombuffer(content[:whole], "<i2")

    def _past_header(self, content: bytes) -> bytes | None:
        """None until enough has come to tell."""
        header_end = content.find(b"data") + 8
        if len(content) < 12 or (
            _is_wav(content) and not 8 <= header_end <= len(content) and len(content) < HEAD_BYTES
        ):
            return None
        pipe = _Pipe(io.BytesIO(content))
        layout = _read_wav_header(pipe) if _is_wav(content) else None
        if layout is not None and layout._replace(size=None) == _Layout(self._rate):
            return pipe.ahead + pipe.source.read()
        if is_container(content[:HEAD_BYTES]):
            raise InputError(
                f"these bytes are a file, and not 16-bit mono samples at {self._rate} Hz; give them to `decode`"
            )
        return content


def _read_wav_header(pipe: _Pipe) -> _Layout | None:
    """None, with nothing taken from the pipe, if the samples are compressed."""
    position = 12
    form = b""
    try:
        while True:
            name, size = struct.unpack_from("<4sI", pipe.peek(position + 8), position)
            position += 8
            if name == b"data":
                break
            if position + size > _MOST_HEADER:
                raise struct.error
            if name == b"fmt ":
                form = pipe.peek(position + size)[position:]
            position += size + size % 2
        tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", form)
        if tag == _EXTENSIBLE:
            (tag,) = struct.unpack_from("<H", form, 24)
    except struct.error as error:
        raise InputError("the WAV header is damaged or cut short") from error
    if (tag, bits) not in _SUBTYPES or not 1 <= channels <= _MOST_CHANNELS:
        return None
    pipe.skip(position)
    return _Layout(rate, channels, (tag, bits), size if 0 < size < UNKNOWN_SIZE else None)


def _frames(pipe: _Pipe, layout: _Layout) -> Iterator[Array]:
    """float32 [frames, channels]. WAV files that were joined with `cat` come one after another."""
    while True:
        yield from _frames_of_one(pipe, layout)
        if layout.size is None or not _skip_to_next_wav(pipe):
            return
        following = _read_wav_header(pipe)
        if following is None or following.rate != layout.rate:
            raise InputError("a WAV of another rate or kind follows the first; convert them to one")
        layout = following


def _frames_of_one(pipe: _Pipe, layout: _Layout) -> Iterator[Array]:
    raw = {"samplerate": layout.rate or 1, "channels": layout.channels, "subtype": _SUBTYPES[layout.kind]}
    frame_size = layout.channels * layout.kind[1] // 8
    left = layout.size
    waiting = b""
    while left != 0 and (more := pipe.read_some()):
        if left is not None:
            pipe.ahead = more[left:]
            more = more[:left]
            left -= len(more)
        waiting += more
        if whole := len(waiting) - len(waiting) % frame_size:
            content = io.BytesIO(waiting[:whole])
            yield soundfile.read(content, dtype="float32", always_2d=True, format="RAW", endian="LITTLE", **raw)[0]
            waiting = waiting[whole:]


def _skip_to_next_wav(pipe: _Pipe) -> bool:
    """Tags may follow the samples."""
    position = pipe.peek(HEAD_BYTES).find(b"RIFF")
    pipe.skip(max(position, 0))
    return _is_wav(pipe.peek(12))


def _mixed(blocks: Iterator[Array], channel: int | None) -> Iterator[Samples]:
    mixer = ChunkMixer(channel)
    yield from map(mixer.mix, blocks)
    yield mixer.flush()


def _whole(pipe: _Pipe, rate: int, channel: int | None) -> Iterator[Samples]:
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(pipe.read_some())
        shutil.copyfileobj(pipe.source, copy)
        copy.flush()
        utterance = Utterance("stdin", Path(copy.name), channels=None if channel is None else (channel,))
        yield from audio_blocks(utterance, rate, MAX_STREAMED_SECONDS)
