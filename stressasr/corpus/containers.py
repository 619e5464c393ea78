"""What libsndfile does not tell us of a file: whether it is audio at all, is cut short, or is several joined.

PyAV does not tell either. It reads half of two joined WAVs and a part of a file that is cut short with no error, and
fails on chained Ogg streams of different rates.
"""

import re
import struct
from typing import NamedTuple

from stressasr.common.errors import InputError
from stressasr.corpus import mpeg
from stressasr.corpus.mpeg import Bytes

HEAD_BYTES = 8192  # enough for `is_container`
UNKNOWN_SIZE = 0x7FFF_0000  # programs that write to a pipe put this or more, as they cannot know
_LONGEST_HEADER = 1 << 16
_OGG_PAGE = 65_307  # the largest possible
_OGG_FIRST_PAGE = b"OggS\0\2" + bytes(8)
_FLAC_START = b"fLaC\0\0\0\x22"
_WAV_MP3_TAG = b"\x55\0"
_SIGNATURES = re.compile(
    rb"RIFF|RIFX|RF64|riff|fLaC|OggS|ID3[\x02-\x04]|\.snd|FORM|NIST|caff|#!AMR|FLV\x01|wvpk|MAC |TTA1|\.RMF"
    rb"|\x1aE\xdf\xa3|0&\xb2u|\x00\x00\x01\xba|....(ftyp|moov|mdat)"
    rb"|(G.{187}){20}|(....G.{187}){20}",  # the packets of a transport stream, without and with time codes
    re.DOTALL,
)


class Link(NamedTuple):
    """One of the files that were joined: `prefix`, and then the bytes from `start` to `end`."""

    start: int
    end: int
    prefix: bytes = b""


def is_container(head: bytes) -> bool:
    """Whether a file that begins so is in some format of audio or video, and not raw samples."""
    return bool(_SIGNATURES.match(head)) or mpeg.is_mpeg_audio(head)


def check_complete(content: Bytes, start: int, end: int) -> None:
    if start >= end:
        raise InputError("the file is empty")
    head = content[start : min(start + _LONGEST_HEADER, end)]
    if head.startswith(b"OggS"):
        is_cut_short = _ends_inside_ogg_page(content[max(start, end - _OGG_PAGE) : end])
    else:
        is_cut_short = _promised_size(head) > end - start + 1
    if is_cut_short:
        raise InputError("the file is cut short: it holds less audio than its header promises; copy it again")


def end_in_archive(content: Bytes, start: int) -> int:
    """Where the WAV ends that begins at this offset of a Kaldi archive."""
    if content[start : start + 4] != b"RIFF":
        raise InputError(f"no WAV begins at byte {start}; check that the listing belongs to this archive")
    return min(_riff_end(content, start), len(content))


def links_of(content: Bytes, start: int, end: int) -> list[Link]:
    """The parts that libsndfile must read one by one, as it would stop after the first."""
    head = content[start : min(start + _LONGEST_HEADER, end)]
    chunks = _wav_chunks(head)
    if b"data" in chunks and b"fmt " in chunks and head.startswith(_WAV_MP3_TAG, chunks[b"fmt "].start):
        data = chunks[b"data"]
        return _mp3_links(content, start + data.start, min(start + data.stop, end)) or [Link(start, end)]
    if mpeg.may_be_mp3(content, start, end):
        links = _mp3_links(content, start, end)
        is_plain = len(links) == 1 and not links[0].prefix
        return [Link(start, end)] if is_plain or not links else links
    if head.startswith(b"RIFF"):
        starts = _wav_starts(content, start, end)
    elif head.startswith(b"OggS"):
        starts = _ogg_starts(content, start, end)
    elif head.startswith(b"fLaC"):
        starts = [start, *_occurrences(content, _FLAC_START, start + 1, end)]
    else:
        starts = [start]
    return [Link(first, last) for first, last in zip(starts, [*starts[1:], end], strict=True)]


def _mp3_links(content: Bytes, start: int, end: int) -> list[Link]:
    links = []
    for run in mpeg.runs_of(content, start, end):
        prefix, first = mpeg.with_true_length(content, run)
        links.append(Link(first, run.end, prefix))
    return links


def _riff_end(content: Bytes, start: int) -> int:
    return start + 8 + int.from_bytes(content[start + 4 : start + 8], "little")


def _wav_starts(content: Bytes, start: int, end: int) -> list[int]:
    starts = [start]
    while (following := content.find(b"RIFF", stated := _riff_end(content, starts[-1]), min(stated + 5, end))) >= 0:
        starts.append(following)
    return starts


def _ogg_starts(content: Bytes, start: int, end: int) -> list[int]:
    """Streams that play together, as in a video, have their first pages in a row."""
    starts = [start]
    previous_end = start
    for position in _occurrences(content, _OGG_FIRST_PAGE, start, end):
        if position > previous_end:
            starts.append(position)
        previous_end = position + _ogg_page_size(content[position : position + _OGG_PAGE])
    return starts


def _occurrences(content: Bytes, wanted: bytes, start: int, end: int) -> list[int]:
    found = []
    while (start := content.find(wanted, start, end)) >= 0:
        found.append(start)
        start += 1
    return found


def _wav_chunks(head: bytes) -> dict[bytes, range]:
    """Where the content of each chunk lies, up to the samples."""
    chunks: dict[bytes, range] = {}
    layout = {b"RIFF": "<4sI", b"RIFX": ">4sI"}.get(head[:4])
    position = 12
    while layout and position + 8 <= len(head) and b"data" not in chunks:
        name, length = struct.unpack_from(layout, head, position)
        chunks[name] = range(position + 8, position + 8 + length)
        position += 8 + length + length % 2
    return chunks


def _promised_size(head: bytes) -> int:
    if data := _wav_chunks(head).get(b"data"):
        return data.stop if len(data) < UNKNOWN_SIZE else 0
    if head.startswith(b"RF64") and head[12:16] == b"ds64":
        return int.from_bytes(head[28:36], "little") if head[28:36] != b"\xff" * 8 else 0
    if head.startswith(b"FORM") and len(head) >= 8 and (length := int.from_bytes(head[4:8], "big")) < 0x7F00_0000:
        return 8 + length
    if head.startswith(b"NIST_1A") and b"shorten" not in head[:1024]:
        fields = {name: int(value) for name, value in re.findall(rb"(\w+) -i (\d{1,18})", head[:1024])}
        samples = fields.get(b"sample_count", 0) * fields.get(b"channel_count", 1)
        return 1024 + samples * fields.get(b"sample_n_bytes", 1)
    # An MP3's optional Xing header has a frame count and then a byte count.
    if head[:3] == b"ID3" or head[:1] == b"\xff":
        xing = re.search(rb"\xff[\xe0-\xff].{2}\0{9,32}(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", head, re.S)
        return int(0.98 * int.from_bytes(xing[1], "big")) if xing else 0
    return 0


def _ogg_page_size(page: bytes) -> int:
    segments = page[26] if len(page) > 26 else 0
    return 27 + segments + sum(page[27 : 27 + segments])


def _ends_inside_ogg_page(tail: bytes) -> bool:
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) < _ogg_page_size(page)
