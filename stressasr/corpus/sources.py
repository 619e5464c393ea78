"""An utterance's file, archive, command or cut, opened as one stream of frames."""

import io
import mmap
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile
import soxr

from stressasr.common.errors import InputError, LimitError
from stressasr.common.storage import Array
from stressasr.corpus import containers, ffmpeg
from stressasr.corpus.containers import Link
from stressasr.corpus.cuts import load_cut
from stressasr.corpus.limits import MAX_SECONDS, check_size
from stressasr.corpus.utterance import ByteRange, Seconds, Utterance

CONVERTED_RATE = 16_000
_BLOCK = 1 << 18  # frames
_MAX_LINKS = 100_000


@contextmanager
def open_audio(utterance: Utterance, limit: Seconds = MAX_SECONDS) -> Iterator[soundfile.SoundFile]:
    """What libsndfile cannot read where it lies passes through a temporary file."""
    if utterance.problem:
        raise InputError(utterance.problem)
    try:
        with _readable(utterance, limit) as path, soundfile.SoundFile(bytes(path)) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise InputError(f"the audio is damaged or cut short ({error.error_string}); copy it again") from error
    except OSError as error:
        raise InputError(error.strerror) from error
    except UnicodeError as error:
        raise InputError("this locale cannot spell its path; set PYTHONUTF8=1") from error


def is_read_in_place(file: soundfile.SoundFile, utterance: Utterance) -> bool:
    """Whether what `open_audio` gave is the utterance's own file."""
    return utterance.path is not None and file.name == bytes(utterance.path)


def frame_blocks(file: soundfile.SoundFile, frames: int) -> Iterator[Array]:
    """float32 [frames, channels], up to so many frames or the end."""
    file.seekable = lambda: False  # or soundfile seeks after every read, which fails where the length is unknown
    while frames > 0 and len(block := file.read(min(_BLOCK, frames), "float32", always_2d=True)):
        frames -= len(block)
        yield block


@contextmanager
def _readable(utterance: Utterance, limit: Seconds) -> Iterator[Path]:
    path = utterance.path or Path()
    if "\0" in (utterance.command or str(path)):
        raise InputError("its path or command has a NUL character")
    if path.is_file():
        status = path.stat()
        stamp = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        converted = _last_converted(path, utterance.byte_range, limit, stamp)
        yield path if converted is None else _path_of(converted)
        return
    with tempfile.TemporaryFile() as copy:
        _copy(utterance, copy)
        copy.flush()
        if (converted := _convert(_path_of(copy), None, limit)) is None:
            yield _path_of(copy)
        else:
            with converted:
                yield _path_of(converted)


def _path_of(temporary: IO[bytes]) -> Path:
    """The file has no name, so not even a kill leaves it behind."""
    return Path(f"/proc/{os.getpid()}/fd/{temporary.fileno()}")


def _copy(utterance: Utterance, copy: IO[bytes]) -> None:
    if utterance.cut is not None:
        frames, rate = load_cut(utterance.cut)
        soundfile.write(copy, frames, rate, "FLOAT", format="AU")
    elif utterance.content is not None:
        copy.write(utterance.content)
    elif utterance.command is not None:
        _run(utterance.command, copy)
    else:
        with open(utterance.path or "", "rb") as source:
            shutil.copyfileobj(source, copy)


def _run(command: str, output: IO[bytes]) -> None:
    ran = subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE)
    if ran.returncode:
        raise InputError(f"`{command}` failed: {ran.stderr.decode(errors='replace').strip()[-300:]}")


@lru_cache(1)
def _last_converted(path: Path, byte_range: ByteRange | None, limit: Seconds, stamp: object) -> IO[bytes] | None:
    """A recording's segments and channels come one after another, and then share one conversion."""
    return _convert(path, byte_range, limit)


def _convert(path: Path, byte_range: ByteRange | None, limit: Seconds) -> IO[bytes] | None:
    """A temporary file with all of the audio; or None, if libsndfile reads all of it from `path` itself."""
    if not path.stat().st_size:
        raise InputError("the file is empty")
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
        start, end = byte_range or (0, len(content))
        if end is None:
            end = containers.end_in_archive(content, start)
        containers.check_complete(content, start, end)
        links = containers.links_of(content, start, end)
        is_readable = _opens(content, links[0])
        if is_readable and links == [Link(start, end)] and byte_range is None:
            return None
        converted = tempfile.TemporaryFile()  # noqa: SIM115 - the caller closes it
        if is_readable:
            _join(content, links, limit, converted)
        elif byte_range is None:
            ffmpeg.transcode(path, CONVERTED_RATE, limit + 1, converted)
        else:
            raise InputError("this part of the archive is not audio in a format that can be read")
    converted.flush()
    return converted


def _opens(content: mmap.mmap, link: Link) -> bool:
    try:
        soundfile.SoundFile(_LinkFile(content, link)).close()
    except soundfile.LibsndfileError:
        return False
    return True


def _join(content: mmap.mmap, links: list[Link], limit: Seconds, output: IO[bytes]) -> None:
    if len(links) > _MAX_LINKS:
        raise LimitError(f"it is joined from over {_MAX_LINKS:,} files; convert it to WAV or FLAC")
    channels = 1
    for link in links:
        containers.check_complete(content, link.start, link.end)
        with soundfile.SoundFile(_LinkFile(content, link)) as part:
            channels = max(channels, part.channels)
    with soundfile.SoundFile(output, "w", CONVERTED_RATE, channels, "FLOAT", format="AU") as joined:
        for link in links:
            with soundfile.SoundFile(_LinkFile(content, link)) as part:
                check_size(part.samplerate, 0, limit)
                for block in _resampled(part):
                    joined.write(block[:, np.arange(channels) % part.channels])
                    check_size(CONVERTED_RATE, joined.frames, limit)


def _resampled(file: soundfile.SoundFile) -> Iterator[Array]:
    if file.samplerate == CONVERTED_RATE:
        yield from frame_blocks(file, file.frames)
        return
    resampler = soxr.ResampleStream(file.samplerate, CONVERTED_RATE, file.channels)
    for block in frame_blocks(file, file.frames):
        yield resampler.resample_chunk(block)
    yield resampler.resample_chunk(np.zeros((0, file.channels), np.float32), last=True)


class _LinkFile(io.RawIOBase):
    """A link, as a file of its own."""

    def __init__(self, content: mmap.mmap, link: Link) -> None:
        self._content = content
        self._link = link
        self._size = len(link.prefix) + link.end - link.start
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        self._position = max(origin + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        prefix = self._link.prefix
        stop = min(self._position + len(buffer), self._size)
        first = self._link.start + max(self._position - len(prefix), 0)
        last = self._link.start + max(stop - len(prefix), 0)
        found = prefix[self._position : stop] + self._content[first:last]
        buffer[: len(found)] = found
        self._position += len(found)
        return len(found)
