"""Praat's TextGrid text format."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from stressasr.common.errors import StressAsrError
from stressasr.common.text import read_text
from stressasr.results.types import Result, Word

# Praat reads the free-standing strings and numbers, and passes over all else: so do we, for long and short files alike.
_VALUE = re.compile(r'"([^"]*(?:""[^"]*)*)"|![^\n]*|(?<![^\s=])([-+]?\d[\d.]*(?:[eE][-+]?\d+)?)[^\s"]*')
_NOT_WORDS = re.compile(r"phon|syll|stress|mismatch|segment|tone|note|comment", re.IGNORECASE)
PAUSES = frozenset(["sil", "sp", "spn", "<eps>", "<p:>", "_"])


class Interval(NamedTuple):
    start: float
    end: float
    text: str


def tiers_of(result: Result) -> dict[str, list[Interval]]:
    """Each speaker has tiers of their own, named as the Montreal Forced Aligner names them."""
    tiers: dict[str, list[Interval]] = {}
    for speaker, part in result.by_speaker().items():
        prefix = "" if speaker is None else f"{speaker} - "
        tiers |= {prefix + name: tier for name, tier in _tiers_of_one(part).items()}
    return tiers


def _tiers_of_one(result: Result) -> dict[str, list[Interval]]:
    syllables = [syllable for word in result.words for syllable in word.syllables]
    tiers = {
        "words": [Interval(word.start, word.end, word.word) for word in result.words],
        "syllables": [Interval(s.start, s.end, " ".join(phone.phone for phone in s.phones)) for s in syllables],
        "stress": [Interval(s.start, s.end, str(s.stress)) for s in syllables],
        "phones": [Interval(phone.start, phone.end, phone.phone) for s in syllables for phone in s.phones],
    }
    if judged := [word for word in result.words if word.heard is not None]:
        tiers["stress check"] = [Interval(word.start, word.end, _verdict(word)) for word in judged]
    if result.mismatches:
        tiers["mismatches"] = _mismatch_tier(result)
    return tiers


def _verdict(word: Word) -> str:
    return f"heard={word.heard} expected={','.join(map(str, word.expected or []))} wrong={word.wrong:.2f}"


def _mismatch_tier(result: Result) -> list[Interval]:
    """Words that were not spoken may have no time at all, and Praat's intervals need some."""
    tier: list[Interval] = []
    for found in result.mismatches:
        start = max(0, min(found.start, result.duration - 0.01))
        interval = Interval(start, max(found.end, start + 0.01), f"{found.kind.replace('_', ' ')} {found.text}".strip())
        if tier and interval.start < tier[-1].end:
            earlier = tier.pop()
            interval = Interval(earlier.start, max(earlier.end, interval.end), f"{earlier.text}; {interval.text}")
        tier.append(interval)
    return tier


def format_textgrid(result: Result) -> str:
    duration, tiers = round(result.duration, 7), {}
    for name, labelled in tiers_of(result).items():
        intervals = _with_gaps(labelled, duration)
        tiers[name] = [
            (f"xmin = {start}", f"xmax = {end}", f"text = {_quoted(text)}") for start, end, text in intervals
        ]
    return _grid(duration, "IntervalTier", "intervals", tiers)


def format_points(duration: float, tiers: dict[str, list[tuple[float, str]]]) -> str:
    """A TextGrid of point tiers, from times and marks."""
    fields = {name: [(f"number = {t}", f"mark = {_quoted(mark)}") for t, mark in tier] for name, tier in tiers.items()}
    return _grid(round(duration, 7), "TextTier", "points", fields)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _grid(duration: float, kind: str, items: str, tiers: Mapping[str, Sequence[Sequence[str]]]) -> str:
    span = ["xmin = 0", f"xmax = {duration}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, entries) in enumerate(tiers.items(), 1):
        tier = [f'class = "{kind}"', f"name = {_quoted(name)}", *span, f"{items}: size = {len(entries)}"]
        for index, fields in enumerate(entries, 1):
            tier += [f"{items} [{index}]:", *(f"    {field}" for field in fields)]
        lines += [f"    item [{number}]:", *(f"        {line}" for line in tier)]
    return "\n".join(lines) + "\n"


def _with_gaps(intervals: list[Interval], duration: float) -> Iterator[Interval]:
    reached = 0.0
    for start, end, text in intervals:
        start, end = round(start, 7), min(round(end, 7), duration)
        if start > reached:
            yield Interval(reached, start, "")
        yield Interval(start, end, text)
        reached = end
    if reached < duration:
        yield Interval(reached, duration, "")


def parse_textgrid(text: str, source: object) -> dict[str, list[Interval]]:
    """The interval tiers, by name."""
    values = (match for match in _VALUE.finditer(text) if match.lastindex)

    def string() -> str:
        return next(values)[1].replace('""', '"')

    def number() -> float:
        return float(next(values)[2])

    tiers: dict[str, list[Interval]] = {}
    try:
        if not string().startswith("ooTextFile") or string() != "TextGrid":
            raise ValueError
        number(), number()
        for _ in range(int(number())):
            kind, name, _, _, size = string(), string(), number(), number(), int(number())
            if kind == "IntervalTier":
                tiers.setdefault(name, []).extend([Interval(number(), number(), string()) for _ in range(size)])
            else:
                for _ in range(size):
                    number(), string()
    except (StopIteration, AttributeError, TypeError, ValueError, OverflowError) as error:
        raise StressAsrError(f"{source}: not a whole TextGrid; save it from Praat as a text file") from error
    return tiers


def read_textgrid_words(path: Path) -> str:
    """The word tiers in order of time; failing those, the tiers that may be speakers' utterances."""
    tiers = parse_textgrid(read_text(path), path)
    names = [name for name in tiers if re.search(r"\bwords?$", name, re.IGNORECASE)]
    names = names or [name for name in tiers if not _NOT_WORDS.search(name)]
    if not names:
        raise StressAsrError(f"{path}: no interval tier has the words; name one `words`")
    intervals = sorted(interval for name in names for interval in tiers[name])
    return " ".join(text for _, _, text in intervals if text.strip() not in PAUSES)
