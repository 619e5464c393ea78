"""CHAT, the format of CHILDES and TalkBank (MacWhinney 2000). Only the main lines are read.

Its codes are rewritten in place, to as many characters, into the marks that any transcript may have.
"""

import re
from collections.abc import Collection

from stressasr.common.errors import StressAsrError
from stressasr.corpus.transcripts.segments import Segment, Transcript, blanked

_MAIN_LINE = re.compile(r"^\*(?P<speaker>[^\s:]{1,20}):[ \t]*(?P<text>.*(?:\n[ \t].*)*)", re.MULTILINE)
_BULLET = re.compile(r"[\x15•·](?:%\w{3}:\"[^\"\n]{0,200}\"_)?(\d{1,10})_(\d{1,10})-?[\x15•·]")
_SOUND = re.compile(r"(?<![^\s<])(?:&=[^\s>]+|xxx|yyy|www)(?![^\s>.?!,])")
_NOT_SAID = re.compile(
    r"\[[^\[\]]{0,300}\]"  # retracings, replacements and comments, after the words that were said
    r"|(?<![^\s<])(?:0[^\W\d][^\s>]*|0(?=\s)|&\*\S+|\+[^\w\s]+)"  # omitted words, another's word, terminators
    r"|(?<![^\s<])&[-+~]?|@[\w:$]+"  # before fillers and fragments; after special forms
    r"|[<>⌈⌉⌊⌋‡„]"
)
_WORD_WITH_MARKS = re.compile(r"(?<![\w'():^])[\w'():^]*[(:^][\w'():^]*")
_INNER_MARKS = re.compile(r"\([^\W\d_]+\)|[:^]")  # sounds left out, drawn out, or after a pause


def read_chat(text: str, wanted: Collection[str]) -> Transcript:
    """`wanted` names the speakers to read, if not all."""
    lines = [line for line in _MAIN_LINE.finditer(text) if not wanted or line["speaker"] in wanted]
    if not lines:
        raise StressAsrError(f"no line begins as `*{next(iter(wanted), 'CHI')}:` does, so it has no words in CHAT")
    segments = list(map(_segment, lines))
    return Transcript(segments, text, has_exact_times=all(segment.start is not None for segment in segments))


def _segment(line: re.Match[str]) -> Segment:
    times = [int(time) / 1000 for bullet in _BULLET.findall(line["text"]) for time in bullet]
    text = _BULLET.sub(lambda found: blanked(found[0]), line["text"])
    sounds = [found.span() for found in _SOUND.finditer(text)]
    letters = list(_WORD_WITH_MARKS.sub(_as_said, _NOT_SAID.sub(lambda found: blanked(found[0]), text)))
    for start, end in sounds:
        letters[start:end] = "{x}".ljust(end - start)
    return Segment(
        "".join(letters), line.start("text"), min(times, default=None), max(times, default=None), line["speaker"]
    )


def _as_said(word: re.Match[str]) -> str:
    """`(be)cause` is `cause`, and `no::` is `no`."""
    if not re.search(r"[^\W\d_]", word[0]):
        return word[0]
    said = _INNER_MARKS.sub("", word[0])
    return said.rjust(len(word[0])) if word[0].startswith("(") else said.ljust(len(word[0]))
