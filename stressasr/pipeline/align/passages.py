"""Which segments of a transcript are aligned together, and in which stretch of the audio."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.corpus.utterance import Seconds

SLACK: Seconds = 1.5  # how far speech may lie outside a subtitle's times, or before its time stamp
_WORD_GAP: Seconds = 0.25  # words of a tier that are closer than this were said in one breath


@dataclass(frozen=True)
class Passage:
    segments: list[int]
    start: Seconds | None = None  # as the transcript has them
    end: Seconds | None = None
    slack: Seconds = 0.0

    def window(self, duration: Seconds) -> tuple[Seconds, Seconds]:
        start = 0.0 if self.start is None else self.start - self.slack
        end = duration if self.end is None else self.end + self.slack
        return min(max(start, 0.0), duration), min(max(end, 0.0), duration)


def passages_of(transcript: Transcript, chosen: Sequence[int]) -> Iterator[Passage]:
    """Of the chosen segments, which are on one channel."""
    segments = transcript.segments
    is_exact = transcript.has_exact_times
    goes_on = _continues_interval if is_exact else _continues_cue
    by_speaker = is_exact or _speakers_overlap([segments[index] for index in chosen])
    runs: dict[str | None, list[list[int]]] = defaultdict(list)
    for index in chosen:
        own = runs[segments[index].speaker if by_speaker else None]
        if not own or not goes_on(segments[own[-1][-1]], segments[index]):
            own.append([])
        own[-1].append(index)
    for run in (run for own in runs.values() for run in own):
        end = None if segments[run[-1]].end is None else max(segments[index].end or 0 for index in run)
        yield Passage(run, segments[run[0]].start, end, 0.0 if is_exact else SLACK)


def _gap(before: Segment, after: Segment) -> Seconds | None:
    return None if before.end is None or after.start is None else after.start - before.end


def _continues_interval(before: Segment, after: Segment) -> bool:
    """A tier of single words is aligned anew as a whole, or their edges could not move."""
    are_words = len(before.text.split()) == len(after.text.split()) == 1
    return (_gap(before, after) or 0) < (_WORD_GAP if are_words else -1e-6)


def _continues_cue(before: Segment, after: Segment) -> bool:
    return (_gap(before, after) or 0) < 2 * SLACK


def _speakers_overlap(segments: Sequence[Segment]) -> bool:
    """Two speakers in one cue take turns."""
    return any(
        before.speaker != after.speaker and before.start != after.start and (_gap(before, after) or 0) < -SLACK / 2
        for before, after in zip(segments, segments[1:], strict=False)
    )
