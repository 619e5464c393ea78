"""A transcript in any format. Its content says which, since people rename files."""

import os
import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from stressasr.common.errors import LimitError, StressAsrError
from stressasr.common.text import read_bytes, tidied, untidied_text
from stressasr.corpus.transcripts.chat import read_chat
from stressasr.corpus.transcripts.eaf import read_eaf
from stressasr.corpus.transcripts.markup import read_markup
from stressasr.corpus.transcripts.plain import read_plain
from stressasr.corpus.transcripts.segments import MAX_TRANSCRIPT_BYTES, Transcript, too_many_words
from stressasr.corpus.transcripts.subtitles import read_subtitles
from stressasr.corpus.transcripts.table import read_table
from stressasr.corpus.transcripts.textgrid import BINARY_MARK, read_binary_textgrid, read_textgrid

_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # around text that was copied from a chat or a web page
_BEGINNINGS = {
    ".textgrid": re.compile(r'(?:File type = )?"(?:ooTextFile|Praat chronological)'),
    ".eaf": re.compile(r"(?:<\?xml[^>]*>\s*)?(?:<!--.{0,2000}?-->\s*)?<ANNOTATION_DOCUMENT", re.DOTALL),
    ".vtt": re.compile(r"WEBVTT"),
    ".srt": re.compile(r"(?:.{1,200}\n\s*){0,3}\d+:\d\d:\d\d[,.]\d+ *--> *\d[\d:,.]+[^\n\w]*(?:[XY]\d:[^\n]*)?\n"),
    ".cha": re.compile(r"@(?:UTF8|Begin|Font|Window|PID|Languages|Participants)\b|\*[A-Z\d]{1,7}:\t"),
}
_HEAD = 10_000  # characters that show the format
_WORD = re.compile(r"[^\W_]\S*")
_LINE_WITH_LETTERS = re.compile(r"[^\W\d_].*")
# For each word that is said, the most that a file's labels, times and comments can plausibly add.
_MOST_TOKENS_A_WORD = 10
_MOST_LINES_A_WORD = 2


def read_transcript(
    path: Path, tiers: Collection[str] = (), *, audio_name: str = "", most_words: int | None = None
) -> Transcript:
    """The arguments are those of `parse_transcript`."""
    too_large = f"over the limit of {MAX_TRANSCRIPT_BYTES >> 20} MB for a transcript; split it"
    if os.path.isfile(path) and path.stat().st_size > MAX_TRANSCRIPT_BYTES:
        raise LimitError(f"{path}: {too_large}")
    content = read_bytes(path, MAX_TRANSCRIPT_BYTES, too_large)
    untidied = None if content.startswith(BINARY_MARK) else untidied_text(content, path)
    del content
    try:
        if untidied is None:
            return read_binary_textgrid(path, tiers)
        return _parse(tidied(untidied), untidied, tiers, path.suffix, audio_name, most_words)
    except StressAsrError as error:
        raise error.at(path) from error


def parse_transcript(
    text: str, tiers: Collection[str] = (), suffix: str = "", *, audio_name: str = "", most_words: int | None = None
) -> Transcript:
    """A transcript from the text of its file.

    `tiers` names those to read, in the formats that have any. `suffix` gives the format where the text does not show
    it. `audio_name` is the recording's file name, by which ELAN knows its clock. A text far past `most_words` is
    refused unread.
    """
    return _parse(text, text, tiers, suffix, audio_name, most_words)


def _parse(
    text: str, untidied: str, tiers: Collection[str], suffix: str, audio_name: str, most_words: int | None
) -> Transcript:
    text = _without_fences(text)
    beginning = text.lstrip()[:_HEAD]
    kind = next((kind for kind, pattern in _BEGINNINGS.items() if pattern.match(beginning)), suffix.lower())
    if most_words is not None and kind not in (".textgrid", ".eaf"):
        _refuse_unread(text, most_words)
    if kind == ".textgrid":
        return read_textgrid(text, tiers)
    if kind == ".eaf":
        return read_eaf(text, tiers, audio_name)
    if kind == ".cha":
        return read_chat(text, tiers)
    if kind in (".srt", ".vtt"):
        return read_subtitles(text, _without_fences(untidied), is_vtt=kind == ".vtt")
    return read_table(text, tiers) or read_plain(text)


def _without_fences(text: str) -> str:
    return _FENCE.sub(lambda fence: "\n" * len(fence[0]), text) if "```" in text else text


def _refuse_unread(text: str, most_words: int) -> None:
    """Reading a text that is far too long would take a while."""
    too_many_lines = _has_more(_LINE_WITH_LETTERS, text, _MOST_LINES_A_WORD * most_words)
    if too_many_lines or _has_more(_WORD, text, _MOST_TOKENS_A_WORD * most_words):
        raise too_many_words(most_words)


def check_words(transcript: Transcript, most_words: int) -> None:
    """A quick count, before their readings are looked up."""
    text = "\n".join(segment.text for segment in transcript.segments)
    if _has_more(_WORD, text, most_words) and _has_more(_WORD, read_markup(text).text, most_words):
        raise too_many_words(most_words)


def _has_more(pattern: re.Pattern[str], text: str, count: int) -> bool:
    return len(text) > count and next(islice(pattern.finditer(text), count, None), None) is not None
