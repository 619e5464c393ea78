"""Alignment and stress detection from end to end: each speaker on their own channel, and one result for all."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from stressasr.common.progress import log
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Seconds
from stressasr.features.frames import SAMPLE_RATE
from stressasr.pipeline.align.additions import without_brief_words
from stressasr.pipeline.align.assessment import inserted_words, omitted_words
from stressasr.pipeline.align.passage_aligner import PassageAligner, Placed
from stressasr.pipeline.align.speakers import Turns, frame_energies, own_channels
from stressasr.pipeline.segments import Recording, whole_audio
from stressasr.pipeline.voices import Part
from stressasr.results.types import Mismatch, Result, Subtitles, Word
from stressasr.search.script import Slot

_COVERED_SHARE = 0.5  # of speech that a speaker's transcript lacks, from which it is another speaker's
_MOST_MISSED = 500  # words in a row whose guessed pronunciations are listed; more are pages that nobody read


def align_recording(aligner: PassageAligner, recording: Recording, channels: Sequence[Part] = ()) -> Result:
    """`channels` are the recording's, one by one, if its speakers may have their own."""
    segments = aligner.transcript.segments
    spoken = list(aligner.slots_of)
    turns = _given_turns(aligner)
    own: dict[str | None, int] = {}
    if len(channels) > 1:
        energies = np.stack([frame_energies(_samples(part.recording)) for part in channels])
        if turns is None:
            turns = _found_turns(aligner, aligner.align(spoken, _mix(channels)))
        own = own_channels(turns, energies)
    by_channel = defaultdict(list)
    for index in spoken:
        by_channel[own.get(segments[index].speaker)].append(index)
    numbers = {speaker: _number(channels[channel]) for speaker, channel in own.items()}
    if numbers:
        log.info("%s: %s", aligner.name, ", ".join(f"{name} is on channel {n}" for name, n in numbers.items()))
    placed = Placed()
    for channel, chosen in by_channel.items():
        samples = _samples(recording if channel is None else channels[channel].recording)
        placed.add(aligner.align(chosen, samples))
        duration = len(samples) / SAMPLE_RATE
        del samples
    placed.mismatches = [found for found in placed.mismatches if found.text or not _is_anothers(found, turns or {})]
    placed.mismatches = without_brief_words(placed.mismatches, [word for _, word in placed.words])
    missed = (found.text.split() for found in placed.mismatches)
    lacking = (word for words in missed if len(words) <= _MOST_MISSED for word in words)
    found_words = (word.word for _, word in placed.words)
    aligner.loaded.model.topology.lexicon_for(aligner.loaded.lang, [*found_words, *lacking])  # warns of the guesses
    return _result(aligner, placed, duration, numbers.get)


def _samples(recording: Recording) -> Samples:
    """Read again each time, since an hour of each channel would not fit beside the emissions."""
    return whole_audio(recording).samples


def _mix(channels: Sequence[Part]) -> Samples:
    mix = np.float32(0) + _samples(channels[0].recording)
    for part in channels[1:]:
        mix += _samples(part.recording)
    return mix / np.float32(len(channels))


def _number(channel: Part) -> int:
    return channel.voice.channels[0] if channel.voice else 0


def _given_turns(aligner: PassageAligner) -> Turns | None:
    turns = defaultdict(list)
    for segment in (aligner.transcript.segments[index] for index in aligner.slots_of):
        if segment.start is None or segment.end is None:
            return None
        turns[segment.speaker].append((segment.start, segment.end))
    return turns


def _found_turns(aligner: PassageAligner, placed: Placed) -> Turns:
    turns = defaultdict(list)
    for segment, span in aligner.speech_by_segment(placed).items():
        turns[aligner.transcript.segments[segment].speaker].append(span)
    return turns


def _is_anothers(speech: Mismatch, turns: Turns) -> bool:
    others = (span for speaker, spans in turns.items() if speaker != speech.speaker for span in spans)
    covered = sum(max(0.0, min(end, speech.end) - max(start, speech.start)) for start, end in others)
    return covered > _COVERED_SHARE * (speech.end - speech.start)


def _result(
    aligner: PassageAligner, placed: Placed, duration: Seconds, channel_of: Callable[[str | None], int | None]
) -> Result:
    result = Result(aligner.name, duration, [], tiers=aligner.transcript.tiers, elan=aligner.transcript.elan)
    result.subtitles = _subtitles(aligner, placed)
    token_of = list(accumulate(not slot.is_joined for slot in aligner.slots))
    said_tokens = set()
    said: Counter[int] = Counter()
    for index, word in placed.words:
        word.is_joined = token_of[index] in said_tokens
        said_tokens.add(token_of[index])
        word.channel = channel_of(word.speaker)
        result.words.append(word)
        said[index] += 1
    counts = (said[index] or _words_expected(slot) for index, slot in enumerate(aligner.slots))
    words_before = list(accumulate(counts, initial=0))
    result.mismatches = [replace(found, position=words_before[found.position]) for found in placed.mismatches]
    result.words.sort(key=lambda word: word.start)
    result.mismatches.sort(key=lambda found: found.position)
    if aligner.diagnoser:
        result.words = _with_faulty_words(aligner, placed)
        for word in result.words:
            word.channel = channel_of(word.speaker)
    return result


def _with_faulty_words(aligner: PassageAligner, placed: Placed) -> list[Word]:
    """The words that were said, among those that were left out or added."""
    by_slot = defaultdict(list)
    for index, word in placed.words:
        by_slot[index].append(word)
    words: list[Word] = []
    ends: dict[str | None, Seconds] = {}
    for index, slot in enumerate(aligner.slots):
        segment = aligner.transcript.segments[slot.segment]
        if index in by_slot:
            words += by_slot[index]
            ends[segment.speaker] = words[-1].end
        elif slot.doubtful is None:
            words += omitted_words(slot, ends.get(segment.speaker, 0.0), segment.speaker, aligner.loaded.lang)
    words += (word for found in placed.mismatches for word in inserted_words(found))
    return sorted(words, key=lambda word: word.start)


def _words_expected(slot: Slot) -> int:
    """A remark that was not said counts for none."""
    return len(slot.readings[0]) if slot.doubtful is None else 0


def _subtitles(aligner: PassageAligner, placed: Placed) -> Subtitles | None:
    """The transcript, if it is such a file, with when and by whom each cue was said."""
    if aligner.transcript.subtitles is None:
        return None
    speech: dict[int, tuple[Seconds, Seconds]] = {}
    speakers = defaultdict(set)
    for index, (start, end) in aligner.speech_by_segment(placed).items():
        segment = aligner.transcript.segments[index]
        cue = segment.cue or 0
        earliest, latest = speech.get(cue, (start, end))
        speech[cue] = (min(start, earliest), max(end, latest))
        speakers[cue].add(segment.speaker)
    only = {cue: name for cue, names in speakers.items() for name in names if name and len(names) == 1}
    return aligner.transcript.subtitles._replace(speech=speech, speakers=only)
