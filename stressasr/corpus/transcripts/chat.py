"""CHAT, the format of CHILDES and TalkBank (MacWhinney 2000). Only the main lines are read.

Its codes are rewritten in place, to as many characters, into the marks that any transcript may have.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from stressasr.common.errors import InputError, LimitError
from stressasr.corpus.transcripts.segments import Segment, Transcript, blanked

_MOST_TIMES = 99  # that `[x N]` may ask for
_SOUND_TAG = "{x}"
_MAIN_LINE = re.compile(r"^\*(?P<speaker>[^\s:]{1,20}):[ \t]*(?P<text>.*(?:\n[ \t].*)*)", re.MULTILINE)
_BULLET = re.compile(r"[\x15•·](?:%\w{3}:\"[^\"\n]{0,200}\"_)?(\d{1,10})_(\d{1,10})-?[\x15•·]")
_SOUND = re.compile(r"(?<![^\s<])(?:&=[^\s>]+|xxx|yyy|www)(?![^\s>.?!,])")
_REPEATED = re.compile(
    r"(?P<said><[^<>]{1,300}>|[^\s<>\[\]]{1,100})(?:\s*\[[^x\[\]][^\[\]]{0,99}\]){0,3}\s*\[x ?(\d+)\]"
)
_NOT_SAID = re.compile(
    r"\[[^\[\]]{0,300}\]"  # retracings, replacements and comments, after the words that were said
    r"|(?<![^\s<])(?:0[^\W\d][^\s>]*|0(?![^\s.?!])|\+[^\w\s]+)"  # omitted words, and terminators
    r"|(?<![^\s<])&[*{}][^\s>]+"  # another's word; the start or end of a long event
    r"|(?<![^\s<])&[-+~]?|@[\w:$+&]+|(?<=\w)\$[\w:]+"  # before fillers; after special forms; parts of speech
    r"|(?<=\w)[+~](?=\w)|(?<=\w)#"  # compounds, clitics and prefixes
    r"|[<>‡„]"
)
# Overlap, pitch, tempo, voice and blocking, which may stand inside a word.
_CONVERSATION_MARKS = "⌈⌉⌊⌋↑↓↗↘→⇗⇘∞≈≋∙∆∇⁎⁇°◉▁▔☺♋∮§∬≠≡↻⤆⤇ˌ"
_INNER_MARK = re.compile(
    r"↫[^\s↫]{0,100}↫"  # a stuttered part
    rf"|[⌈⌉⌊⌋]\d(?!\d)|[{_CONVERSATION_MARKS}↫]"
    r"|\([^\W\d_]+\)|(?<!\d):|\^"  # sounds left out, drawn out, or after a pause
)


def read_chat(text: str, wanted: Collection[str]) -> Transcript:
    """`wanted` names the speakers to read, if not all."""
    lines = [line for line in _MAIN_LINE.finditer(text) if not wanted or line["speaker"] in wanted]
    if not lines:
        raise InputError(f"no line begins as `*{next(iter(wanted), 'CHI')}:` does, so it has no words in CHAT")
    segments = [segment for line in lines for segment in _segments(line)]
    return Transcript(segments, text, has_exact_times=all(segment.start is not None for segment in segments))


def _segments(line: re.Match[str]) -> Iterator[Segment]:
    """One, unless `[x 3]` has a word or a group said again. All have the line's times."""
    times = [int(time) / 1000 for bullet in _BULLET.findall(line["text"]) for time in bullet]
    text = _BULLET.sub(lambda found: blanked(found[0]), line["text"])
    said = _as_said(text)
    whole = Segment(said, line.start("text"), min(times, default=None), max(times, default=None), line["speaker"])

    def part(start: int, end: int) -> Segment:
        return replace(whole, text=said[start:end], offset=line.start("text") + start)

    done = 0
    for repeated in _REPEATED.finditer(text) if "[x" in text else ():
        if len(repeated[2]) > len(str(_MOST_TIMES)):
            raise LimitError(f"`[x {repeated[2][:20]}]` is over the limit of {_MOST_TIMES} repetitions")
        start, end = repeated.span("said")
        yield part(done, end)
        yield from [part(start, end)] * (int(repeated[2]) - 1)
        done = end
    yield part(done, len(said))


def _as_said(text: str) -> str:
    sounds = [found.span() for found in _SOUND.finditer(text)]
    spoken = _NOT_SAID.sub(lambda found: blanked(found[0]), text)
    letters = list(re.sub(r"\S+", _without_marks, spoken))
    for start, end in sounds:
        letters[start:end] = _SOUND_TAG.ljust(end - start)
    return "".join(letters)


def _without_marks(token: re.Match[str]) -> str:
    """`(be)cause` is `cause`, and `no::` is `no`. A word keeps its place unless marks stand inside it."""
    said = _INNER_MARK.sub("", token[0])
    before = max(token[0].rfind(said), 0)
    is_stuttered = token[0].startswith("↫") and before > len(_SOUND_TAG)
    return ((_SOUND_TAG if is_stuttered else "").ljust(before) + said).ljust(len(token[0]))
