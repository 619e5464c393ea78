"""A transcript in any format. Its content says which, since people rename files."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.common.text import decode_text, read_bytes
from stressasr.corpus.transcripts.chat import read_chat
from stressasr.corpus.transcripts.eaf import read_eaf
from stressasr.corpus.transcripts.plain import read_plain
from stressasr.corpus.transcripts.segments import MAX_TRANSCRIPT_BYTES, Transcript
from stressasr.corpus.transcripts.subtitles import read_srt, read_vtt
from stressasr.corpus.transcripts.table import read_table
from stressasr.corpus.transcripts.textgrid import BINARY_MARK, read_binary_textgrid, read_textgrid

_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # around text that was copied from a chat or a web page
_BEGINNINGS = {
    ".textgrid": re.compile(r'(?:File type = )?"(?:ooTextFile|Praat chronological)'),
    ".eaf": re.compile(r"(?:<\?xml[^>]*>\s*)?(?:<!--.{0,2000}?-->\s*)?<ANNOTATION_DOCUMENT", re.DOTALL),
    ".vtt": re.compile(r"WEBVTT"),
    ".srt": re.compile(r"(?:\d+\s*\n\s*)?\d+:\d\d:\d\d[,.]\d+ *--> *\d[\d:,.]+[^\n\w]*(?:[XY]\d:[^\n]*)?\n"),
    ".cha": re.compile(r"@(?:UTF8|Begin|Font|Window|PID|Languages|Participants)\b|\*[A-Z\d]{1,7}:\t"),
}


def read_transcript(path: Path, tiers: Collection[str] = ()) -> Transcript:
    """`tiers` names those to read, in the formats that have any."""
    is_too_large = os.path.isfile(path) and path.stat().st_size > MAX_TRANSCRIPT_BYTES
    content = b"" if is_too_large else read_bytes(path)
    if is_too_large or len(content) > MAX_TRANSCRIPT_BYTES:
        raise StressAsrError(f"{path}: over the limit of {MAX_TRANSCRIPT_BYTES >> 20} MB for a transcript; split it")
    text = None if content.startswith(BINARY_MARK) else decode_text(content, path)
    try:
        return read_binary_textgrid(path, tiers) if text is None else parse_transcript(text, tiers, path.suffix)
    except StressAsrError as error:
        raise StressAsrError(f"{path}: {error}") from error


def parse_transcript(text: str, tiers: Collection[str] = (), suffix: str = "") -> Transcript:
    """Where the text does not show its format, the suffix does."""
    text = _FENCE.sub(lambda fence: "\n" * len(fence[0]), text)
    beginning = text.lstrip()
    kind = next((kind for kind, pattern in _BEGINNINGS.items() if pattern.match(beginning)), suffix.lower())
    if kind == ".textgrid":
        return read_textgrid(text, tiers)
    if kind == ".eaf":
        return read_eaf(text, tiers)
    if kind == ".cha":
        return read_chat(text, tiers)
    if kind == ".srt":
        return read_srt(text)
    if kind == ".vtt":
        return read_vtt(text)
    return read_table(text) or read_plain(text)
