"""Kaldi's archives of matrices, `.ark`, and their indexes, `.scp`: stored scores."""

import mmap
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.folders import read_table
from stressasr.corpus.utterance import ByteRange, Utterance, here_or_in

ARCHIVE_SUFFIXES = (".ark", ".scp")
_KEY = re.compile(rb"\s*(\S{1,1000}) ")
_MATRIX = re.compile(rb"\0B(?P<kind>[FD]M|CM\d?) |\s{0,4}\[")
_TRAILING_SPACE = re.compile(rb"\s*")
_SIZES = struct.Struct("<xixi")
_TYPES = {b"FM": "<f4", b"DM": "<f8"}


def read_archive(path: Path) -> Iterator[Utterance]:
    if path.suffix.lower() == ".scp":
        yield from _read_index(path)
        return
    with _mapped(path) as content:
        position = 0
        while not _TRAILING_SPACE.fullmatch(content, position):
            if (key := _KEY.match(content, position)) is None:
                raise InputError(f"{path}: not a Kaldi archive, at byte {position}")
            position = _extent(content, key.end())[2]
            yield Utterance(key[1].decode(errors="replace"), path, byte_range=ByteRange(key.end()))


def _read_index(path: Path) -> Iterator[Utterance]:
    for key, place in read_table(path).items():
        if found := re.fullmatch(r"(.+):([0-9]{1,18})", place):
            yield Utterance(key, here_or_in(path.parent, found[1]), byte_range=ByteRange(int(found[2])))
        else:
            yield Utterance(key, problem=f"its line in {path.name} should be `id FILE.ark:OFFSET`")


def is_matrix(utterance: Utterance) -> bool:
    """As against audio, which an archive may hold too."""
    if utterance.path is None or utterance.byte_range is None or not utterance.path.is_file():
        return False
    with _mapped(utterance.path) as content:
        return bool(_MATRIX.match(content, min(utterance.byte_range.start, len(content))))


def read_matrix(path: Path, offset: int) -> Array:
    with _mapped(path) as content:
        kind, start, end = _extent(content, offset)
        if kind:
            rows, columns = _SIZES.unpack_from(content, start - _SIZES.size)
            return np.frombuffer(content[start:end], _TYPES[kind]).reshape(rows, columns)
        try:
            return np.array([line.split() for line in content[start : end - 1].splitlines() if line.strip()], float)
        except ValueError as error:
            raise InputError("its rows in the archive are not numbers, all of one length") from error


def _extent(content: mmap.mmap, offset: int) -> tuple[bytes | None, int, int]:
    """The kind of the matrix at the offset, None for text; and where its values start and it ends."""
    head = _MATRIX.match(content, offset)
    if head is None:
        raise InputError(f"the archive has no matrix at byte {offset}")
    if head["kind"] is None:
        start = head.end()
        end = content.find(b"]", start) + 1
    elif head["kind"] in _TYPES:
        start = head.end() + _SIZES.size
        rows, columns = _SIZES.unpack_from(content, head.end()) if start <= len(content) else (-1, -1)
        end = start + rows * columns * np.dtype(_TYPES[head["kind"]]).itemsize if min(rows, columns) >= 0 else 0
    else:
        raise InputError("the matrix is compressed; write it again with `copy-feats --compress=false`")
    if not start <= end <= len(content):
        raise InputError("the archive is cut short or damaged; copy it again")
    return head["kind"], start, end


@contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    try:
        with open(path, "rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or 'the archive is empty'}") from error
    with content:
        yield content
