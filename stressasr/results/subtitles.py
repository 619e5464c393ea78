"""Results as SubRip and WebVTT, in cues that can be read while they show."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from stressasr.results.types import Result, Token

_LINE = 42  # characters, as broadcasters ask
_LONGEST_CUE = 7.0  # seconds
_PAUSE = 1.0  # seconds; a longer one ends a cue
_SENTENCE_END = re.compile(r"""[.?!…]["'”’)]*$""")
_ABBREVIATION = re.compile(r"(?:[A-Z][a-z]{0,2}|(?:\w\.)+\w)\.")
_CLAUSE_END = re.compile(r"""[,;:—–]["'”’)]*$""")
_CLAUSE_PAUSE = 0.3  # seconds that the end of a clause is worth, as a place to cut
_SRT_MARKUP = re.compile(r"(?<=[<{\\])(?=\S)|(?<=--)(?=>)")
_WIDE_FORMS = str.maketrans("&<>", "＆＜＞")  # ffmpeg shows the rest of a tag that has an escape in it
_WORD_JOINER = "\u2060"


class Cue(NamedTuple):
    start: float
    end: float
    lines: list[str]
    speaker: str | None


def format_srt(result: Result) -> str:
    """SubRip has no speakers, and no escapes: an invisible character keeps text from being read as a tag."""
    blocks = []
    for number, cue in enumerate(cues_of(result), 1):
        lines = [_SRT_MARKUP.sub(_WORD_JOINER, line) for line in cue.lines]
        blocks.append("\n".join([str(number), _times(cue).replace(".", ","), *lines, "", ""]))
    return "".join(blocks)


def format_vtt(result: Result) -> str:
    blocks = ["WEBVTT\n\n"]
    for cue in cues_of(result):
        voice = "" if cue.speaker is None else f"<v {' '.join(cue.speaker.translate(_WIDE_FORMS).split())}>"
        text = escape("\n".join(cue.lines), quote=False)
        blocks.append(f"{_times(cue)}\n{voice}{text}\n\n")
    return "".join(blocks)


def cues_of(result: Result) -> list[Cue]:
    cues = []
    for speaker, part in result.by_speaker().items():
        for sentence in _sentences(part.tokens()):
            cues += [Cue(run[0].start, run[-1].end, _lines(run), speaker) for run in _short_runs(sentence)]
    return sorted(cues, key=lambda cue: cue.start)


def _sentences(tokens: Sequence[Token]) -> Iterator[Sequence[Token]]:
    first = 0
    for following, token in enumerate(tokens, 1):
        ends_sentence = _SENTENCE_END.search(token.text) and not _ABBREVIATION.fullmatch(token.text)
        if following == len(tokens) or ends_sentence or tokens[following].start - token.end > _PAUSE:
            yield tokens[first:following]
            first = following


def _short_runs(tokens: Sequence[Token]) -> Iterator[Sequence[Token]]:
    """Each is cut at its best pause or comma, and leaves no lone word over."""
    first = 0
    while first < len(tokens):
        end = first + 1
        while end < len(tokens) and _fits(tokens[first : end + 1]):
            end += 1
        if end < len(tokens):
            cuts = range(first + (end - first + 1) // 2, end + 1)
            end = max(cuts, key=lambda cut: (len(tokens) - cut > 2, round(_break_at(tokens, cut), 1), cut))
        yield tokens[first:end]
        first = end


def _break_at(tokens: Sequence[Token], cut: int) -> float:
    before = tokens[cut - 1]
    return tokens[cut].start - before.end + _CLAUSE_PAUSE * bool(_CLAUSE_END.search(before.text))


def _fits(tokens: Sequence[Token]) -> bool:
    return tokens[-1].end - tokens[0].start <= _LONGEST_CUE and max(map(len, _lines(tokens))) <= _LINE


def _lines(tokens: Sequence[Token]) -> list[str]:
    """One, or two of about the same length."""
    texts = [" ".join(token.text.split()) for token in tokens]
    if len(texts) == 1 or len(" ".join(texts)) <= _LINE:
        return [" ".join(texts)]
    pairs = ([" ".join(texts[:cut]), " ".join(texts[cut:])] for cut in range(1, len(texts)))
    return min(pairs, key=lambda pair: max(map(len, pair)))


def _times(cue: Cue) -> str:
    return f"{_clock(cue.start)} --> {_clock(cue.end)}"


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
