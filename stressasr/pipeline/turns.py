"""A recording whose transcript has exact times, as an utterance for each interval, with its speaker."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import collecting_warnings
from stressasr.common.text import without_entities
from stressasr.corpus.transcripts.lookup import find_transcript
from stressasr.corpus.transcripts.markup import read_markup
from stressasr.corpus.transcripts.segments import Segment, Transcript
from stressasr.corpus.utterance import Utterance
from stressasr.pipeline.align.passages import passages_of
from stressasr.pipeline.align.speakers import channels_by_turns


def split_into_turns(utterances: Iterable[Utterance], tiers: Collection[str] = ()) -> list[Utterance]:
    """All others stay as they are. `tiers` names those to read, if not the ones that look like speech."""
    found = []
    for utterance in utterances:
        try:
            with collecting_warnings([], quietly=True):  # the job that reads the text will give them
                is_whole = not (utterance.problem or utterance.start or utterance.duration)
                transcript = find_transcript(utterance, tiers) if is_whole and utterance.text_path else None
            turns = list(_turns_of(utterance, transcript)) if transcript and transcript.has_exact_times else []
        except StressAsrError as error:
            turns = [replace(utterance, problem=str(error))]
        found += turns or [utterance]
    return found


def _turns_of(utterance: Utterance, transcript: Transcript) -> Iterator[Utterance]:
    """A tier of single words gives a turn for each phrase."""
    segments = transcript.segments
    if any(segment.start is None or segment.end is None for segment in segments):
        return
    turns = []
    for passage in passages_of(transcript, range(len(segments))):
        text = " ".join(read_markup(segments[index].text).text for index in passage.segments)
        text = " ".join(without_entities(text).split())
        if text and (passage.end or 0) > max(passage.start or 0, 0):
            turns.append(
                Segment(text, None, max(passage.start or 0, 0), passage.end, segments[passage.segments[0]].speaker)
            )
    spans = defaultdict(list)
    for turn in turns:
        spans[turn.speaker].append((turn.start or 0, turn.end or 0))
    channels = channels_by_turns(utterance, spans) if utterance.channels is None else {}
    digits = len(str(len(turns)))
    for number, turn in enumerate(sorted(turns, key=lambda turn: turn.start or 0), 1):
        name = "-".join(filter(None, (utterance.id, turn.speaker, f"{number:0{digits}}")))
        yield replace(
            utterance,
            id=name if len(turns) > 1 else utterance.id,
            recording=utterance.recording or utterance.id,
            start=turn.start or 0,
            duration=round((turn.end or 0) - (turn.start or 0), 6),
            channels=(channels[turn.speaker],) if turn.speaker in channels else utterance.channels,
            speaker=turn.speaker or utterance.speaker,
            text=turn.text,
            text_path=None,
        )
