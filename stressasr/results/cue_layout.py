"""Words cut into cues that can be read while they show."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stressasr.results.types import Result, Token

_LINE = 42  # characters, as broadcasters ask
_READING_SPEED = 20  # characters a second
# All in seconds.
_LONGEST_CUE = 7.0
_SHORTEST_CUE = 1.0
_PAUSE = 1.0  # a longer one ends a cue
_BLINK = 0.5  # a shorter gap between cues is closed
_CLAUSE_PAUSE = 0.3  # what the end of a clause is worth, as a place to cut

_SENTENCE_END = re.compile(r"""[.?!…][ "'”’»)]*$""")
_CLAUSE_END = re.compile(r"""[,;:—–][ "'”’»)]*$""")
_TITLES = "Mr|Mrs|Ms|Dr|St|Mt|Ft|Jr|Sr|Lt|Sgt|Prof|Capt|Gen|Col|Rev|Gov|Sen|Rep|Dhr|Mevr|vs"
_ABBREVIATION = re.compile(rf"\W*(?:(?i:{_TITLES})|[A-HJ-Z]|(?:\w\.)+\w)\.")
_BEFORE_NUMBER = re.compile(r"\W*[A-Z][a-z]{0,2}\.")  # as in `No. 5` and `Feb. 12`

Run = Sequence[Token]


class Cue(NamedTuple):
    start: float
    end: float
    lines: list[str]
    speaker: str | None


def cues_of(result: Result) -> list[Cue]:
    spoken = []
    for speaker, part in result.by_speaker().items():
        runs = [run for sentence in sentences_of(part.tokens()) for run in _short_runs(sentence)]
        spoken += [Cue(run[0].start, run[-1].end, _lines(run), speaker) for run in _without_flashes(runs)]
    spoken.sort(key=lambda cue: cue.start)
    cues = []
    for index, cue in enumerate(spoken):
        later_starts = (spoken[later].start for later in range(index + 1, len(spoken)))
        next_start = next((start for start in later_starts if start >= cue.end - 1e-6), None)
        end = readable_end(cue.start, cue.end, reading_time("".join(cue.lines)), next_start, result.duration)
        cues.append(cue._replace(end=end))
    return cues


def reading_time(text: str) -> float:
    return len(text) / _READING_SPEED


def readable_end(start: float, spoken_end: float, wanted: float, next_start: float | None, duration: float) -> float:
    """When a cue goes: after the `wanted` seconds if it can, and with no blink before the next cue."""
    latest = max(start + _LONGEST_CUE, spoken_end)
    end = min(max(spoken_end, start + wanted, start + _SHORTEST_CUE), latest)
    if next_start is None:
        return max(min(end, duration), spoken_end)
    return next_start if next_start - end < _BLINK else end


def sentences_of(tokens: Run) -> Iterator[Run]:
    first = 0
    for following in range(1, len(tokens) + 1):
        is_last = following == len(tokens)
        if is_last or _ends_sentence(tokens, following) or _pause_before(tokens, following) > _PAUSE:
            yield tokens[first:following]
            first = following


def _ends_sentence(tokens: Run, cut: int) -> bool:
    text = tokens[cut - 1].text
    if _ABBREVIATION.fullmatch(text) or (_BEFORE_NUMBER.fullmatch(text) and tokens[cut].text[:1].isdecimal()):
        return False
    return bool(_SENTENCE_END.search(text))


def _pause_before(tokens: Run, cut: int) -> float:
    return tokens[cut].start - tokens[cut - 1].end


def _short_runs(tokens: Run) -> Iterator[Run]:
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


def _break_at(tokens: Run, cut: int) -> float:
    return _pause_before(tokens, cut) + _CLAUSE_PAUSE * bool(_CLAUSE_END.search(tokens[cut - 1].text))


def _without_flashes(runs: Sequence[Run]) -> list[Run]:
    """A run that the next would soon replace shares a cue with a neighbour: the shorter one, if both have room."""
    waiting = list(reversed(runs))
    done: list[Run] = []
    while waiting:
        run = waiting.pop()
        if not waiting or waiting[-1][0].start - run[0].start >= _SHORTEST_CUE:
            done.append(run)
            continue
        with_next = [*run, *waiting[-1]]
        with_last = [*done[-1], *run] if done and run[0].start - done[-1][-1].end <= _PAUSE else []
        last_has_room = bool(with_last) and _fits(with_last)
        if _fits(with_next) and not (last_has_room and len(with_last) < len(with_next)):
            waiting[-1] = with_next
        elif last_has_room:
            done[-1] = with_last
        else:
            done.append(run)
    return done


def _fits(tokens: Run) -> bool:
    """It leaves room to bridge a gap."""
    return tokens[-1].end - tokens[0].start <= _LONGEST_CUE - _BLINK and max(map(len, _lines(tokens))) <= _LINE


def _lines(tokens: Run) -> list[str]:
    """One, or two: cut between sentences if they then fit, and else to about the same length."""
    texts = [" ".join(token.text.split()) for token in tokens]
    if len(texts) == 1 or len(" ".join(texts)) <= _LINE:
        return [" ".join(texts)]
    pairs = {cut: [" ".join(texts[:cut]), " ".join(texts[cut:])] for cut in range(1, len(texts))}
    widths = {cut: max(map(len, pair)) for cut, pair in pairs.items()}
    between_sentences = [cut for cut in pairs if widths[cut] <= _LINE and _ends_sentence(tokens, cut)]
    return pairs[min(between_sentences or pairs, key=widths.__getitem__)]
