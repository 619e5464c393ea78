"""The frames of MP3 and AAC streams.

libsndfile stops at an MP3's stated length. A file that went through a pipe states none, and joined files state only the
first one's, so the frames have to be counted. PyAV is no substitute: it fails at the seam of joined MP3s, and reads a
file that is cut short without a word.
"""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

Bytes = bytes | mmap.mmap

_MPEG_1 = 3
_LAYER_3 = 1
_LAYER_2 = 2
_MONO = 3
_SAMPLE_RATES = {3: (44_100, 48_000, 32_000), 2: (22_050, 24_000, 16_000), 0: (11_025, 12_000, 8_000)}  # by version
_KILOBITS_LAYER_3 = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_KILOBITS_LAYER_2 = (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
_KILOBITS_LOW_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_LENGTH_TAGS = (b"Xing", b"Info")
_FRAMES_FOR_SYNC = 3  # in a row, since one header may be an accident
_ID3_HEADER = 10  # bytes
_MOST_PADDING = 1 << 14  # bytes after a tag
_ADTS_HEADER = 7  # bytes


class Frame(NamedTuple):
    size: int  # bytes
    form: tuple[int, int, bool]  # the layer, the sample rate, and whether it is mono
    tag_at: int  # where a length tag would begin


@dataclass
class Run:
    """Frames that one encoder wrote."""

    start: int
    end: int
    form: tuple[int, int, bool]
    frames: int = 0  # that hold sound
    stated_frames: int | None = None


@lru_cache(4096)
def _parse_header(header: bytes) -> Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version = header[1] >> 3 & 3
    layer = header[1] >> 1 & 3
    bit_rate_index = header[2] >> 4
    rate_index = header[2] >> 2 & 3
    if version == 1 or layer not in (_LAYER_2, _LAYER_3) or bit_rate_index in (0, 15) or rate_index == 3:
        return None
    is_mono = header[3] >> 6 == _MONO
    if version == _MPEG_1:
        kilobits = _KILOBITS_LAYER_3 if layer == _LAYER_3 else _KILOBITS_LAYER_2
        side_info = 17 if is_mono else 32
    else:
        kilobits = _KILOBITS_LOW_RATES
        side_info = 9 if is_mono else 17
    samples = 576 if layer == _LAYER_3 and version != _MPEG_1 else 1152
    rate = _SAMPLE_RATES[version][rate_index]
    padding = header[2] >> 1 & 1
    size = samples * 125 * kilobits[bit_rate_index - 1] // rate + padding
    return Frame(size, (layer, rate, is_mono), 4 + side_info)


def _frame_at(content: Bytes, position: int) -> Frame | None:
    header = content[position : position + 4]
    return _parse_header(header) if header[:1] == b"\xff" and header[1:2] >= b"\xe0" else None


def _is_in_sync(content: Bytes, position: int, end: int, frames: int = _FRAMES_FOR_SYNC) -> bool:
    first = _frame_at(content, position)
    for _ in range(frames):
        frame = _frame_at(content, position)
        if first is None or frame is None or frame.form != first.form:
            return False
        position += frame.size
        if position + 4 > end:
            break
    return True


def may_be_mp3(content: Bytes, start: int, end: int) -> bool:
    """Whether frames begin the file, or come soon after its tag. AAC and FLAC may have such a tag too."""
    after_tags = _past_tags(content, start, end)
    if after_tags == start:
        return _is_in_sync(content, start, end)
    limit = min(after_tags + _MOST_PADDING, end)
    return _next_frame(content, after_tags, limit + _MOST_PADDING) < limit


def _past_tags(content: Bytes, position: int, end: int) -> int:
    while content[position : position + 3] == b"ID3" and position + _ID3_HEADER <= end:
        size = 0
        for byte in content[position + 6 : position + _ID3_HEADER]:
            size = size << 7 | byte & 0x7F
        position += _ID3_HEADER + size
    return position


def _next_frame(content: Bytes, position: int, end: int) -> int:
    """Past tags and junk; `end` if no frame is left."""
    position = _past_tags(content, position, end)
    while (position := content.find(b"\xff", position, end)) >= 0:
        if _is_in_sync(content, position, end):
            return position
        position += 1
    return end


def _stated_frames(content: Bytes, position: int, frame: Frame) -> int | None:
    """None for a frame of sound, and 0 for a length tag that was never filled in."""
    tag = content[position + frame.tag_at : position + frame.tag_at + 12]
    if tag[:4] not in _LENGTH_TAGS or len(tag) < 12:
        return None
    return int.from_bytes(tag[8:], "big") if tag[7] & 1 else 0


def runs_of(content: Bytes, start: int, end: int) -> list[Run]:
    """A new run begins at each length tag, and wherever the rate or the channels change."""
    runs: list[Run] = []
    position = _next_frame(content, start, end)
    while position < end:
        frame = _frame_at(content, position)
        is_new = frame is not None and (not runs or frame.form != runs[-1].form)
        if frame is None or (is_new and not _is_in_sync(content, position, end)):
            position = _next_frame(content, position, end)
            continue
        if position + frame.size > end:
            break
        stated = _stated_frames(content, position, frame)
        if is_new or stated is not None:
            runs.append(Run(position, position, frame.form, stated_frames=stated))
        position += frame.size
        runs[-1].end = position
        runs[-1].frames += stated is None
    return [run for run in runs if run.frames]


def with_true_length(content: Bytes, run: Run) -> tuple[bytes, int]:
    """A frame that makes libsndfile read the whole run, and the position from which the run then follows."""
    first = _frame_at(content, run.start)
    if first is None or (run.stated_frames or 0) >= run.frames:
        return b"", run.start
    start = run.start if run.stated_frames is None else run.start + first.size
    header = bytearray(content[run.start : run.start + 4])
    header[1] |= 1  # no checksum
    if run.form[0] != _LAYER_3:  # it has no tags; its length is guessed from its first frame, so that is made small
        header[2] = 0x10 | header[2] & 0x0C
        tag = b""
    else:
        header[2] = 0x90 | header[2] & 0x0C  # a bit rate at which the tag fits
        tag = b"Xing\0\0\0\1" + run.frames.to_bytes(4, "big")
    frame = _parse_header(bytes(header)) or first
    return (bytes(header).ljust(frame.tag_at, b"\0") + tag).ljust(frame.size, b"\0"), start


def is_mpeg_audio(head: bytes) -> bool:
    """Whether MP3 or AAC frames fill these bytes. A stream from the radio may begin inside a frame."""
    for position in _sync_bytes(head):
        if _is_in_sync(head, position, len(head), len(head)) and _has_several_frames(head, position):
            return True
        if _adts_frames(head, position) >= _FRAMES_FOR_SYNC:
            return True
    return False


def _sync_bytes(head: bytes) -> Iterator[int]:
    position = -1
    while (position := head.find(b"\xff", position + 1, len(head) // 4)) >= 0:
        yield position


def _has_several_frames(head: bytes, position: int) -> bool:
    frame = _frame_at(head, position)
    return frame is not None and position + _FRAMES_FOR_SYNC * frame.size <= len(head)


def _adts_frames(head: bytes, position: int) -> int:
    """How many AAC frames lead from there to the end; 0 if anything else comes between."""
    frames = 0
    fixed = head[position : position + 3]
    while position + _ADTS_HEADER <= len(head):
        size = int.from_bytes(head[position + 3 : position + 6], "big") >> 5 & 0x1FFF
        if fixed[1] & 0xF6 != 0xF0 or head[position : position + 3] != fixed or size <= _ADTS_HEADER:
            return 0
        position += size
        frames += 1
    return frames
