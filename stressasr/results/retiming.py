"""New times for the cues of subtitles that were aligned."""

import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from statistics import median

from stressasr.results.cue_layout import readable_end, reading_time
from stressasr.results.cues import WrittenCue

Times = tuple[float, float]

_TAG = re.compile(r"<[^<>]*>|\{\\[^{}]*\}")
_NEIGHBOURS = 2  # spoken cues on either side, whose shift a cue with no speech takes
_LEAST_ROOM = 0.5  # seconds that such a cue keeps, if it had them
_TICK = 0.001  # seconds


def new_times(cues: Sequence[WrittenCue], source: str, speech: Mapping[int, Times], duration: float) -> list[Times]:
    """For each cue. `speech` says when the words of some were said. Cues that did not overlap still do not."""
    order = sorted(range(len(cues)), key=lambda index: cues[index].start)
    ordered = [cues[index] for index in order]
    spoken = {place: speech[index] for place, index in enumerate(order) if index in speech}
    starts = _starts(ordered, spoken)
    times = {}
    for place, cue in enumerate(ordered):
        start = starts[place]
        next_start = None
        if place + 1 < len(ordered) and not _overlap(cue, ordered[place + 1]) and starts[place + 1] > start:
            next_start = starts[place + 1]
        if place in spoken:
            wanted = min(reading_time(_TAG.sub("", source[slice(*cue.text)])), cue.end - cue.start)
            end = readable_end(start, spoken[place][1], wanted, next_start, duration)
        else:
            end = start + cue.end - cue.start
            end = end if next_start is None else min(end, next_start)
        times[order[place]] = (start, max(end, start + _TICK))
    return [times[index] for index in range(len(cues))]


def _starts(cues: Sequence[WrittenCue], spoken: Mapping[int, Times]) -> list[float]:
    """A caption of a sound, or a cue that was not heard, moves as its neighbours do, and keeps clear of them."""
    places = sorted(spoken)
    shifts = [spoken[place][0] - cues[place].start for place in places]
    starts = []
    for place, cue in enumerate(cues):
        if place in spoken:
            starts.append(spoken[place][0])
            continue
        nearest = bisect_left(places, place)
        start = cue.start + median(shifts[max(nearest - _NEIGHBOURS, 0) : nearest + _NEIGHBOURS] or [0])
        if place and not _overlap(cues[place - 1], cue):
            start = max(start, spoken[place - 1][1] if place - 1 in spoken else starts[-1] + _TICK)
        starts.append(max(start, 0))
    for place in reversed(range(len(cues) - 1)):
        cue = cues[place]
        if place not in spoken and not _overlap(cue, cues[place + 1]):
            room = max(min(cue.end - cue.start, _LEAST_ROOM), _TICK)
            earliest = (starts[place - 1] + _TICK) if place - 1 in spoken else 0
            starts[place] = min(starts[place], max(starts[place + 1] - room, earliest))
    return starts


def _overlap(earlier: WrittenCue, later: WrittenCue) -> bool:
    return later.start < earlier.end
