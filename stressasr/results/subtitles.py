"""Results as SubRip and WebVTT. Subtitles that were aligned keep their cues and their text, and get new times."""

import html
import re
from collections.abc import Callable, Iterable

from stressasr.results.cue_layout import Cue, cues_of
from stressasr.results.cues import format_clock, format_times, parse_cues, seconds_of
from stressasr.results.retiming import Times, new_times
from stressasr.results.types import Result, Subtitles

_SRT_MARKUP = re.compile(r"(?<=[<{\\])(?=\S)|(?<=--)(?=>)")
_WIDE_FORMS = str.maketrans("&<>", "＆＜＞")  # ffmpeg shows the rest of a tag that has an escape in it
_WORD_JOINER = "\u2060"
_STYLE = re.compile(r"(</?[ibu])(?:\.[^<>\s]*)?>", re.IGNORECASE)  # which both formats have
_SRT_TAG = re.compile(r"(</?(?:[ibus]|font)(?: [^<>]*)?>|\{\\[^{}]*\})", re.IGNORECASE)
_VTT_TAG = re.compile(r"(</?[a-z\d][^<>]*>)")
_AT_THE_TOP = re.compile(r"\{\\an[789]")
_INNER_TIME = re.compile(r"(?<=<)(?:\d{1,4}:)?\d\d:\d\d\.\d{3}(?=>)")


def format_srt(result: Result) -> str:
    """SubRip has no speakers."""
    if result.subtitles is None:
        return _srt((cue, _srt_text("\n".join(cue.lines))) for cue in cues_of(result))
    if not result.subtitles.is_vtt:
        return _retimed(result.subtitles, result.duration)
    cues = _retimed_cues(result.subtitles, result.duration)
    return _srt((cue, _converted(cue, _VTT_TAG, _srt_text)) for cue in cues)


def format_vtt(result: Result) -> str:
    if result.subtitles is None:
        return _vtt((cue, _vtt_text("\n".join(cue.lines))) for cue in cues_of(result))
    if result.subtitles.is_vtt:
        return _retimed(result.subtitles, result.duration)
    cues = _retimed_cues(result.subtitles, result.duration)
    return _vtt((cue, _converted(cue, _SRT_TAG, _vtt_text)) for cue in cues)


def _srt(cues: Iterable[tuple[Cue, str]]) -> str:
    blocks = []
    for number, (cue, text) in enumerate(cues, 1):
        blocks.append(f"{number}\n{format_times(cue.start, cue.end, is_vtt=False)}\n{text}\n\n")
    return "".join(blocks)


def _vtt(cues: Iterable[tuple[Cue, str]]) -> str:
    blocks = ["WEBVTT\n\n"]
    for cue, text in cues:
        place = " line:0" if _AT_THE_TOP.match("".join(cue.lines)) else ""
        voice = "" if cue.speaker is None else f"<v {' '.join(cue.speaker.translate(_WIDE_FORMS).split())}>"
        blocks.append(f"{format_times(cue.start, cue.end, is_vtt=True)}{place}\n{voice}{text}\n\n")
    return "".join(blocks)


def _srt_text(text: str) -> str:
    """SubRip has no escapes: an invisible character keeps text from being read as a tag."""
    return _SRT_MARKUP.sub(_WORD_JOINER, text)


def _vtt_text(text: str) -> str:
    return html.escape(text, quote=False)


def _retimed(subtitles: Subtitles, duration: float) -> str:
    """The file as it was, but for its times."""
    source = subtitles.source
    cues = parse_cues(source, is_vtt=subtitles.is_vtt)
    pieces = []
    copied = 0
    for cue, times in zip(cues, new_times(cues, source, subtitles.speech, duration), strict=True):
        pieces += [source[copied : cue.times[0]], format_times(*times, is_vtt=subtitles.is_vtt)]
        pieces.append(_with_inner_times_moved(source[cue.times[1] : cue.text[1]], cue.start, times))
        copied = cue.text[1]
    return "".join([*pieces, source[copied:]])


def _with_inner_times_moved(text: str, old_start: float, times: Times) -> str:
    """WebVTT may say inside a cue when each word appears."""
    start, end = times

    def moved(clock: re.Match[str]) -> str:
        return format_clock(min(start + max(seconds_of(clock[0]) - old_start, 0), end))

    return _INNER_TIME.sub(moved, text)


def _retimed_cues(subtitles: Subtitles, duration: float) -> list[Cue]:
    """Their lines are still in the file's own format."""
    written = parse_cues(subtitles.source, is_vtt=subtitles.is_vtt)
    times = new_times(written, subtitles.source, subtitles.speech, duration)
    cues = []
    for index, cue in enumerate(written):
        lines = [line for line in subtitles.source[slice(*cue.text)].split("\n") if line.strip()]
        cues.append(Cue(*times[index], lines, subtitles.speakers.get(index)))
    return sorted(cues, key=lambda cue: cue.start)


def _converted(cue: Cue, tag: re.Pattern[str], escaped: Callable[[str], str]) -> str:
    """Its text for the other format. Italics, bold and underlining carry over, and other tags have no place there."""
    lines = []
    for line in cue.lines:
        texts_and_tags = tag.split(line)
        pieces = [escaped(html.unescape(texts_and_tags[0]))]
        for found, text in zip(texts_and_tags[1::2], texts_and_tags[2::2], strict=True):
            style = _STYLE.fullmatch(found)
            pieces += [f"{style[1].lower()}>" if style else "", escaped(html.unescape(text))]
        lines.append("".join(pieces))
    return "\n".join(line for line in lines if line.strip())
