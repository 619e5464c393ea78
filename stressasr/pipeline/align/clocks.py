"""A transcript whose times are in another unit than seconds, or are all early or late."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressasr.corpus.transcripts.segments import Transcript
from stressasr.corpus.utterance import Seconds

_UNITS = {
    1.0: "seconds",
    1e-3: "milliseconds",
    1e-2: "hundredths of a second",
    1e-6: "microseconds",
    1e-7: "units of 100 ns",
    **{1 / rate: f"samples at {rate} Hz" for rate in (8_000, 16_000, 22_050, 24_000, 44_100, 48_000)},
}
# How far the middle segment's speech may lie outside its times, on a clock that fits.
_EXACT_OVERHANG: Seconds = 0.2
_LOOSE_OVERHANG: Seconds = 1.0


class Clock(NamedTuple):
    """From a transcript's times to the audio's."""

    unit: Seconds = 1.0
    shift: Seconds = 0.0

    def applied_to(self, transcript: Transcript) -> Transcript:
        def moved(time: Seconds | None) -> Seconds | None:
            return None if time is None else round(time * self.unit + self.shift, 6)

        segments = [replace(one, start=moved(one.start), end=moved(one.end)) for one in transcript.segments]
        return replace(transcript, segments=segments)

    def __str__(self) -> str:
        if self.unit != 1:
            return f"as seconds, so they were read as {_UNITS[self.unit]}"
        return f"as they are: they are {abs(self.shift):.1f} s {'early' if self.shift > 0 else 'late'}, and were moved"


def better_clock(transcript: Transcript, speech: Mapping[int, tuple[Seconds, Seconds]]) -> Clock | None:
    """None if its own fits, or no other does. `speech` says when the words of some segments were said."""
    timed = [index for index in speech if transcript.segments[index].start is not None]
    if not timed:
        return None
    found = np.array([speech[index] for index in timed])
    given = np.array([(transcript.segments[index].start, transcript.segments[index].end) for index in timed], float)
    tolerance = _EXACT_OVERHANG if transcript.has_exact_times else _LOOSE_OVERHANG

    def fits(clock: Clock) -> bool:
        starts, ends = (given * clock.unit + clock.shift).T
        return bool(np.median(np.fmax(starts - found[:, 0], found[:, 1] - ends)) <= tolerance)

    def distance(clock: Clock) -> float:
        return float(np.nanmean(np.abs(given * clock.unit + clock.shift - found)))

    if fits(Clock()):
        return None
    # A subtitle stays after its speech, so only its start tells.
    shift = np.median((found - given).mean(1) if transcript.has_exact_times else (found - given)[:, 0])
    clocks = [Clock(shift=float(shift)), *map(Clock, _UNITS)]
    return min(filter(fits, clocks), key=distance, default=None)
