"""Praat's TextGrids: long, short, chronological and binary."""

import struct
from collections.abc import Collection
from pathlib import Path

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.text import decode_text, read_bytes
from stressasr.corpus.transcripts.segments import MAX_TRANSCRIPT_BYTES, Transcript
from stressasr.corpus.transcripts.tiers import from_tiers
from stressasr.results.textgrid import parse_tiers
from stressasr.results.types import Interval, Tier

BINARY_MARK = b"ooBinaryFile"


def read_textgrid(text: str, wanted: Collection[str]) -> Transcript:
    return from_tiers(parse_tiers(text), text, wanted)


def read_binary_textgrid(path: Path, wanted: Collection[str]) -> Transcript:
    return from_tiers(_binary_tiers(path), "", wanted)


def read_tiers(path: Path) -> list[Tier]:
    """Of a TextGrid in any of its forms."""
    content = read_bytes(path, MAX_TRANSCRIPT_BYTES, f"over the limit of {MAX_TRANSCRIPT_BYTES >> 20} MB; split it")
    text = None if content.startswith(BINARY_MARK) else decode_text(content, path)
    try:
        return _binary_tiers(path) if text is None else parse_tiers(text)
    except StressAsrError as error:
        raise error.at(path) from error


def _binary_tiers(path: Path) -> list[Tier]:
    from pympi.Praat import TextGrid

    try:
        return [_tier(tier.name, tier.tier_type, tier.intervals) for tier in TextGrid(str(path)).tiers]
    except Exception as error:  # pympi raises the base class too
        cause = "cut short" if isinstance(error, struct.error) else "not a binary TextGrid that we can read"
        raise InputError(f"{cause}; save it from Praat as a text file") from error


def _tier(name: str, kind: str, items: list[tuple]) -> Tier:
    intervals = [Interval(item[0], item[-2], _joined_pairs(item[-1])) for item in items]
    return Tier(_joined_pairs(name), intervals, has_points=kind != "IntervalTier")


def _joined_pairs(text: str) -> str:
    """pympi gives UTF-16's units as characters."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16")
