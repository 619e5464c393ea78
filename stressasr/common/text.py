"""Text files as people save them: any common encoding, any line ends, maybe compressed."""

import bz2
import codecs
import gzip
import html
import lzma
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader, BytesIO
from pathlib import Path

from stressasr.common.errors import InputError, LimitError
from stressasr.common.progress import warn

MAX_TEXT_BYTES = 4 << 30
TURKIC = ("tr", "az")  # the languages whose casing is `turkic`
CASINGS = ("upper", "turkic", "kept")

_TOO_LARGE = "over the limit of 4 GB of text; split or prune it"
_MOST_COMPRESSED = 250  # times; real text packs less than half as well
_TRUSTED_BYTES = 1 << 26  # that are unpacked before the rest is judged by them
_LONGEST_LINE = 1 << 27  # bytes

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ODD_SPACES = re.compile("[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_ENTITY = re.compile(r"&(?:amp;)?(\w{2,8}|#\d{1,7}|#[xX][\da-fA-F]{1,6});")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\xad\x1a]")


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES, too_large: str = _TOO_LARGE) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2 or xz. Past `limit` bytes, `too_large` is the error."""
    with _unpacked(path) as file:
        return _within_limit(file, path, limit, too_large)


class _Unpacked:
    """A file as it is unpacked, which refuses to swell beyond reason."""

    def __init__(self, packed: BufferedReader, path: Path) -> None:
        self.content = _unpacker(packed, path)
        self._packed = packed
        self._path = path
        self._given = 0  # bytes

    def read(self, size: int, *, to_line_end: bool = False) -> bytes:
        block = self.content.read(size)
        if to_line_end:
            block += self.content.readline(_LONGEST_LINE)
        self._given += len(block)
        if self._given > _TRUSTED_BYTES and self._swelling() > _MOST_COMPRESSED:
            raise LimitError(
                f"{self._path}: it unpacks to over {_MOST_COMPRESSED} times its size, and may pass the limit of 4 GB "
                "of text; if it is sound, unpack it first"
            )
        if len(block) >= size + _LONGEST_LINE:
            raise LimitError(f"{self._path}: a line is over the limit of {_LONGEST_LINE >> 20} MB")
        return block

    def expected_size(self) -> float:
        """In bytes, when it is all unpacked."""
        size = os.fstat(self._packed.fileno()).st_size
        return max(self._given, size * (self._swelling() if self._given > _TRUSTED_BYTES else 1))

    def _swelling(self) -> float:
        """A pipe does not tell."""
        return self._given / max(self._packed.tell(), 1) if self._packed.seekable() else 1.0


def _within_limit(file: _Unpacked, path: Path, limit: int = MAX_TEXT_BYTES, too_large: str = _TOO_LARGE) -> bytes:
    content = BytesIO()
    while block := file.read(1 << 24):
        if file.expected_size() > limit:
            raise LimitError(f"{path}: {too_large}")
        content.write(block)
    return content.getvalue()


@contextmanager
def _unpacked(path: Path) -> Iterator[_Unpacked]:
    try:
        with open(path, "rb") as file:
            yield _Unpacked(file, path)
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        cause = getattr(error, "strerror", None) or "the compressed file is cut short or damaged; copy it again"
        raise InputError(f"{path}: {cause}") from error


def _unpacker(file: BufferedReader, path: Path) -> gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile | BufferedReader:
    head = file.peek(10)[:10]
    if head.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if re.match(rb"BZh[1-9]1AY&SY", head):
        return bz2.BZ2File(file)
    if head.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file)
    if head.startswith((b"\x28\xb5\x2f\xfd", b"PK\3\4", b"7z\xbc\xaf")):
        raise InputError(f"{path}: a zip, 7z or zstd archive, or a document made of one; unpack it, or save it as text")
    return file


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), path)


def stream_lines(path: Path) -> Iterator[tuple[int, str]]:
    """As `numbered_lines`, a block at a time, for a file of any size."""
    done = 0
    with _unpacked(path) as file:
        is_wide = b"\0" in file.content.peek(4)[:4]  # then a byte of a line end may be half of another letter
        while block := _within_limit(file, path) if is_wide else file.read(1 << 18, to_line_end=True):
            text = decode_text(block, path)
            yield from ((done + number, line) for number, line in numbered_lines(text))
            done += text.count("\n")


def decode_text(content: bytes, source: object) -> str:
    """Text in composed Unicode, with plain spaces and LF line ends."""
    return tidied(untidied_text(content, source))


def untidied_text(content: bytes, source: object) -> str:
    """Text with LF line ends, and otherwise as it was written."""
    text = _decode(content, source)
    if "\0" in text:
        raise InputError(f"{source}: not a text file; save it as plain text in UTF-8")
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    return text.removeprefix("\ufeff")


def tidied(text: str) -> str:
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", _ODD_SPACES.sub(" ", text)))
    return text


def _decode(content: bytes, source: object) -> str:
    wide = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if wide is None and max(even, odd) > 4 * min(even, odd) + len(content[:4096]) // 16:
        wide = "utf-16-be" if even > odd else "utf-16-le"
    if wide is not None:
        try:
            return content.decode(wide)
        except UnicodeDecodeError as error:
            raise InputError(f"{source}: cut short, or not text; save it as UTF-8") from error
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        warn(f"{source}:{line}: not UTF-8, so read as Windows-1252; if accents come out wrong, save it as UTF-8")
        # Only the bytes that UTF-8 cannot read, as files joined with `cat` mix encodings.
        return content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)


def without_entities(text: str) -> str:
    """`&#39;` is an apostrophe, also where it was escaped twice."""
    return _ENTITY.sub(lambda entity: html.unescape(f"&{entity[1]};"), text)


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers from 1."""
    stripped = (line.strip() for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(stripped, 1) if line]


def fold_word(word: str, casing: str = "upper") -> str:
    """The spelling under which lexica, grammars and transcripts are matched, by one of CASINGS."""
    if casing == "turkic":
        word = word.replace("i", "İ")
    if word.isascii():
        return word if casing == "kept" else word.upper()
    if casing != "kept":
        word = word.replace("ß", "ẞ").upper()  # Python would turn ß into SS, and so merge different words
    return unicodedata.normalize("NFC", word.replace("’", "'").replace("ʼ", "'"))


def lowered(word: str, casing: str = "upper") -> str:
    """A folded word in lower case, unless its case is kept."""
    if casing == "turkic":
        word = word.replace("I", "ı").replace("İ", "i")
    return word if casing == "kept" else word.lower()
