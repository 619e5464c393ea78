"""Praat's TextGrid text format."""

import re
from collections.abc import Iterator, Sequence

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.text import TURKIC, lowered
from stressasr.results.assessment import phone_fault, summary, verdict
from stressasr.results.types import Interval, Result, Tier, Word

# Praat reads the free-standing strings and numbers, and passes over all else: so do we, for long and short files alike.
_VALUE = re.compile(r'"([^"]*(?:""[^"]*)*)"|![^\n]*|(?<![^\s=])([-+]?\d[\d.]*(?:[eE][-+]?\d+)?)[^\s"]*')
PAUSES = frozenset(["sil", "sp", "spn", "<eps>", "<p:>", "_"])


def all_tiers(result: Result) -> list[Tier]:
    """Ours, and then the transcript's own."""
    tiers = own_tiers(result)
    ours = {tier.name for tier in tiers}
    kept = (tier._replace(name=f"{tier.name} (input)") if tier.name in ours else tier for tier in result.tiers)
    return [*tiers, *kept]


def own_tiers(result: Result) -> list[Tier]:
    """Each speaker's, named as the Montreal Forced Aligner names them."""
    tiers = []
    names_speakers = result.names_speakers
    for speaker, part in result.by_speaker().items():
        prefix = f"{speaker} - " if names_speakers and speaker is not None else ""
        tiers += [Tier(prefix + name, intervals, speaker=speaker) for name, intervals in _tiers_of_one(part).items()]
    if result.scores:
        tiers.append(Tier("scores", [Interval(0.0, result.duration, summary(result))]))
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
        tiers["stress check"] = [Interval(word.start, word.end, _stress_check(word)) for word in judged]
    if scored := [word for word in result.words if word.score is not None]:
        tiers["word scores"] = [Interval(word.start, word.end, verdict(word)) for word in scored]
        phones = (phone for word in scored for phone in word.phones)
        tiers["phone scores"] = [Interval(p.start, p.end, f"{p.score:.0f} {phone_fault(p)}".strip()) for p in phones]
    if result.mismatches:
        tiers["mismatches"] = _mismatch_tier(result)
    return tiers


def _stress_check(word: Word) -> str:
    return f"heard={word.heard} expected={','.join(map(str, word.expected or []))} wrong={word.wrong:.2f}"


def _mismatch_tier(result: Result) -> list[Interval]:
    """Words that were not spoken may have no time at all, and Praat's intervals need some."""
    tier = []
    for found in result.mismatches:
        start = max(0, min(found.start, result.duration - 0.01))
        text = f"{found.kind.replace('_', ' ')} {found.text}".strip()
        tier.append(Interval(start, min(max(found.end, start + 0.01), result.duration), text))
    return without_overlaps(tier, "; ")


def without_overlaps(intervals: Sequence[Interval], separator: str) -> list[Interval]:
    """Those that overlap become one."""
    apart: list[Interval] = []
    for interval in sorted(intervals, key=lambda one: one.start):
        if apart and (round(interval.start, 7) < round(apart[-1].end, 7) or interval.end <= interval.start):
            earlier = apart.pop()
            text = separator.join(filter(None, (earlier.text, interval.text)))
            interval = Interval(earlier.start, max(earlier.end, interval.end), text)
        apart.append(interval)
    return apart


def format_textgrid(result: Result) -> str:
    """It lasts as the audio does, or as long as the transcript's own tiers have labels."""
    labelled_ends = (interval.end for tier in result.tiers for interval in tier.intervals if interval.text)
    return _grid(max([result.duration, *labelled_ends]), all_tiers(result))


def format_mfa(result: Result) -> str:
    """Only words and phones, as the Montreal Forced Aligner writes them. A word with no phones has `spn`."""
    tiers = []
    casing = "turkic" if result.language in TURKIC else "upper"
    names_speakers = result.names_speakers
    for speaker, part in result.by_speaker().items():
        prefix = f"{speaker} - " if names_speakers and speaker is not None else ""
        words = [
            Interval(one.start, one.end, lowered(one.word, casing) if one.word.isupper() else one.word)
            for one in part.words
        ]
        phones = []
        for word in part.words:
            own = [Interval(phone.start, phone.end, phone.label or phone.phone) for phone in word.phones]
            phones += own or [Interval(word.start, word.end, "spn")]
        tiers += [Tier(f"{prefix}words", words), Tier(f"{prefix}phones", phones)]
    return _grid(result.duration, tiers)


def format_points(duration: float, tiers: dict[str, list[tuple[float, str]]]) -> str:
    """A TextGrid of point tiers, from times and marks."""
    points = {name: [Interval(time, time, mark) for time, mark in tier] for name, tier in tiers.items()}
    return _grid(duration, [Tier(name, intervals, has_points=True) for name, intervals in points.items()])


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _grid(duration: float, tiers: Sequence[Tier]) -> str:
    duration = round(duration, 7)
    span = ["xmin = 0", f"xmax = {duration}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, tier in enumerate(tiers, 1):
        kind, items = ("TextTier", "points") if tier.has_points else ("IntervalTier", "intervals")
        entries = _entries(tier, duration)
        own = [f'class = "{kind}"', f"name = {_quoted(tier.name)}", *span, f"{items}: size = {len(entries)}"]
        for index, fields in enumerate(entries, 1):
            own += [f"{items} [{index}]:", *(f"    {field}" for field in fields)]
        lines += [f"    item [{number}]:", *(f"        {line}" for line in own)]
    return "\n".join(lines) + "\n"


def _entries(tier: Tier, duration: float) -> list[tuple[str, ...]]:
    if tier.has_points:
        return [(f"number = {time}", f"mark = {_quoted(mark)}") for time, _, mark in tier.intervals]
    intervals = _with_gaps(without_overlaps(tier.intervals, " "), duration)
    return [(f"xmin = {start}", f"xmax = {end}", f"text = {_quoted(text)}") for start, end, text in intervals]


def _with_gaps(intervals: list[Interval], duration: float) -> Iterator[Interval]:
    reached = 0.0
    for interval in intervals:
        start = max(round(interval.start, 7), reached)
        end = min(round(interval.end, 7), duration)
        if end <= start:
            continue
        if start > reached:
            yield Interval(reached, start, "")
        yield Interval(start, end, interval.text)
        reached = end
    if reached < duration:
        yield Interval(reached, duration, "")


def parse_textgrid(text: str, source: object) -> dict[str, list[Interval]]:
    """The interval tiers, by name."""
    try:
        tiers = parse_tiers(text)
    except StressAsrError as error:
        raise error.at(source) from error
    by_name: dict[str, list[Interval]] = {}
    for tier in tiers:
        if not tier.has_points:
            by_name.setdefault(tier.name, []).extend(tier.intervals)
    return by_name


def parse_tiers(text: str) -> list[Tier]:
    """From any of Praat's three forms in text."""
    values = _Values(text)
    try:
        heading = values.string()
        is_chronological = heading.startswith("Praat chronological")
        if not is_chronological and not (heading.startswith("ooTextFile") and values.string() == "TextGrid"):
            raise ValueError
        values.skip(2)
        tiers = []
        for _ in range(int(values.number())):
            has_points = values.string() != "IntervalTier"
            tiers.append(Tier(values.string(), [], has_points))
            values.skip(2)
            for _ in range(0 if is_chronological else int(values.number())):
                tiers[-1].intervals.append(values.interval(has_points))
        for number in values.tier_numbers() if is_chronological else ():
            tiers[number - 1].intervals.append(values.interval(tiers[number - 1].has_points))
    except (StopIteration, AttributeError, TypeError, ValueError, OverflowError, IndexError) as error:
        raise InputError("not a whole TextGrid; save it from Praat as a text file") from error
    return tiers


class _Values:
    def __init__(self, text: str) -> None:
        self._matches = (match for match in _VALUE.finditer(text) if match.lastindex)

    def string(self) -> str:
        return next(self._matches)[1].replace('""', '"')

    def number(self) -> float:
        return float(next(self._matches)[2])

    def skip(self, numbers: int) -> None:
        for _ in range(numbers):
            self.number()

    def interval(self, is_point: bool) -> Interval:
        start = self.number()
        return Interval(start, start if is_point else self.number(), self.string())

    def tier_numbers(self) -> Iterator[int]:
        return (int(match[2]) for match in self._matches)
