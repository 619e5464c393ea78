"""Text files as people save them: any common encoding, any line ends, maybe compressed."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import log

MAX_TEXT_BYTES = 4 << 30
CASINGS = ("upper", "turkic", "kept")

_Unpacked = gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile | BufferedReader

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ODD_SPACES = re.compile("[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\xad\x1a]")


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2 or xz."""
    with _unpacked(path) as file:
        return _within_limit(file, path)


def _within_limit(file: _Unpacked, path: Path) -> bytes:
    content = bytearray()
    while block := file.read(1 << 24):
        content += block
        if len(content) > MAX_TEXT_BYTES:
            raise StressAsrError(f"{path}: over the limit of 4 GB of text; split or prune it")
    return bytes(content)


@contextmanager
def _unpacked(path: Path) -> Iterator[_Unpacked]:
    try:
        with open(path, "rb") as file:
            yield _unpacker(file, path)
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        cause = getattr(error, "strerror", None) or "the compressed file is cut short or damaged; copy it again"
        raise StressAsrError(f"{path}: {cause}") from error


def _unpacker(file: BufferedReader, path: Path) -> _Unpacked:
    head = file.peek(10)[:10]
    if head.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if re.match(rb"BZh[1-9]1AY&SY", head):
        return bz2.BZ2File(file)
    if head.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file)
    if head.startswith((b"\x28\xb5\x2f\xfd", b"PK\3\4", b"7z\xbc\xaf")):
        raise StressAsrError(
            f"{path}: a zip, 7z or zstd archive, or a document made of one; unpack it, or save it as text"
        )
    return file


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), path)


def stream_lines(path: Path) -> Iterator[tuple[int, str]]:
    """As `numbered_lines`, a block at a time, for a file of any size."""
    done = 0
    with _unpacked(path) as file:
        is_wide = b"\0" in file.peek(4)[:4]  # then a byte of a line end may be half of another letter
        while block := _within_limit(file, path) if is_wide else file.read(1 << 18) + file.readline(MAX_TEXT_BYTES):
            text = decode_text(block, path)
            yield from ((done + number, line) for number, line in numbered_lines(text))
            done += text.count("\n")


def decode_text(content: bytes, source: object) -> str:
    """Text in composed Unicode, with plain spaces and LF line ends."""
    text = _decode(content, source)
    if "\0" in text:
        raise StressAsrError(f"{source}: not a text file; save it as plain text in UTF-8")
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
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
            raise StressAsrError(f"{source}: cut short, or not text; save it as UTF-8") from error
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        log.warning(
            "%s:%d: not UTF-8, so read as Windows-1252; if accents come out wrong, save it as UTF-8", source, line
        )
        # Only the bytes that UTF-8 cannot read, as files joined with `cat` mix encodings.
        return content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)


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
