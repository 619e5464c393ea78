"""Rolling captions, in which each cue shows the end of the one before it again."""

import re
from collections.abc import Sequence

from stressasr.corpus.transcripts.plain import Line

_WORD = re.compile(r"(?:<[^<>]*>)|([^\s<]+)")
_TIMED_WORD = re.compile(r"<\d\d:\d\d[\d:.]*><c>")  # as YouTube's recogniser writes a new line
_MOST_LINES = 4  # that are shown again
_ROLLING_SHARE = 1 / 3  # of the cues that have new words; fewer that begin with old ones are a speaker's own repeats


def drop_repeats(by_cue: Sequence[list[Line]]) -> None:
    """If the captions roll, each cue is left with only its new words."""
    words = [[_words_of(line) for line in lines] for lines in by_cue]
    shown = [[[word[1] for word in line] for line in lines] for lines in words]
    repeats = [_repeated_words(before, lines) for before, lines in zip([[], *shown], shown, strict=False)]
    growing = [count > 0 for count, lines in zip(repeats, shown, strict=True) if sum(map(len, lines)) > count]
    has_timed_words = any(_TIMED_WORD.search(line.text) for lines in by_cue for line in lines)
    is_shown_thrice = sum(growing) > 0 and sum(map(bool, repeats)) > sum(growing) and all(growing[1:])
    if not (has_timed_words or is_shown_thrice or sum(growing) >= max(_ROLLING_SHARE * len(growing), 2)):
        return
    for lines, line_words, count in zip(by_cue, words, repeats, strict=True):
        if not count or _TIMED_WORD.search(lines[0].text):
            continue
        for own in line_words:
            if count >= len(own):
                del lines[0]
                count -= len(own)
                continue
            if count:
                lines[0].words_from = own[count].start()
            break


def _words_of(line: Line) -> list[re.Match[str]]:
    return [found for found in _WORD.finditer(line.text) if found[1]]


def _repeated_words(before: list[list[str]], lines: list[list[str]]) -> int:
    """How many of a cue's first words are the last lines of the cue before."""
    words = [word for line in lines for word in line]
    for first in range(max(len(before) - _MOST_LINES, 0), len(before)):
        old = [word for line in before[first:] for word in line]
        if words[: len(old)] == old:
            return len(old)
    return 0
