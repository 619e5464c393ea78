"""The passages of a transcript, aligned on one channel or on the mix."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import zip_longest

import numpy as np

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.analysis.protocol import AlignedPassage, Analysis, Source, analysed, wanted_by
from stressasr.common.progress import progress, warn
from stressasr.corpus.samples import Samples
from stressasr.corpus.transcripts.segments import Transcript
from stressasr.corpus.utterance import Seconds
from stressasr.features.frames import HOP, SAMPLE_RATE
from stressasr.lexicon.letters import marked_syllable
from stressasr.pipeline.align.clocks import better_clock
from stressasr.pipeline.align.passages import SLACK, Passage, passages_of
from stressasr.pipeline.align.script import WrittenSlot
from stressasr.pipeline.loaded import LoadedModel
from stressasr.pipeline.segments import AudioSegment, emissions_of
from stressasr.results.types import Mismatch, Word
from stressasr.search.diagnosis.diagnoser import Diagnoser, Diagnosis
from stressasr.search.reading import SpokenWord

_SHORTEST_WINDOW = 3 * HOP  # samples: one phone
_SURE = 0.8  # a mean confidence
# Shares of the words that are missing.
_DOUBTED_SHARE = 0.05  # past which the words are also looked for without their times
_LOST_SHARE = 0.2  # past which loose times may be ignored
_TIMES_DO_NOT_FIT = "the transcript's times do not fit the audio"


@dataclass
class Placed:
    words: list[tuple[int, Word]] = field(default_factory=list)  # each with its slot
    mismatches: list[Mismatch] = field(default_factory=list)  # `position` is a slot

    def add(self, other: "Placed") -> None:
        self.words += other.words
        self.mismatches += other.mismatches

    @property
    def missing(self) -> int:
        return sum(len(found.text.split()) for found in self.mismatches)


@dataclass
class PassageAligner:
    name: str  # of the recording, for warnings
    transcript: Transcript
    slots: Sequence[WrittenSlot]
    loaded: LoadedModel
    analyses: Sequence[Analysis]
    diagnoser: Diagnoser | None = None  # for an assessment

    def __post_init__(self) -> None:
        self.slots_of: dict[int, list[int]] = defaultdict(list)  # for each segment that has words
        for index, slot in enumerate(self.slots):
            self.slots_of[slot.segment].append(index)

    def align(self, segments: Sequence[int], samples: Samples) -> Placed:
        """If the transcript's times do not fit, they are corrected or ignored, with a warning."""
        placed = self._by_passage(segments, samples)
        if all(self.transcript.segments[index].start is None for index in segments):
            return placed
        has_doubt = placed.missing > _DOUBTED_SHARE * len(placed.words)
        untimed = self._passage(Passage(list(segments)), samples) if has_doubt else placed
        is_better_untimed = has_doubt and untimed.missing <= placed.missing / 2
        clock = better_clock(self.transcript, self.speech_by_segment(untimed if is_better_untimed else placed))
        if clock is not None:
            moved = replace(self, transcript=clock.applied_to(self.transcript))._by_passage(segments, samples)
            if moved.missing <= (placed.missing / 2 if is_better_untimed else placed.missing):
                warn(f"{self.name}: {_TIMES_DO_NOT_FIT} {clock}")
                return moved
        if not is_better_untimed or placed.missing <= _LOST_SHARE * len(placed.words):
            return placed
        if self.transcript.has_exact_times:
            warn(f"{self.name}: {_TIMES_DO_NOT_FIT}, though its words do; correct the times, or remove them")
            return placed
        warn(f"{self.name}: {_TIMES_DO_NOT_FIT}, so they were ignored")
        return untimed

    def speech_by_segment(self, placed: Placed) -> dict[int, tuple[Seconds, Seconds]]:
        """When the words of each segment were said, if any were."""
        spans: dict[int, tuple[Seconds, Seconds]] = {}
        for slot, word in placed.words:
            segment = self.slots[slot].segment
            start, end = spans.get(segment, (word.start, word.end))
            spans[segment] = (min(start, word.start), max(end, word.end))
        return spans

    def _by_passage(self, segments: Sequence[int], samples: Samples) -> Placed:
        placed = Placed()
        for passage in progress(list(passages_of(self.transcript, segments)), "aligning passages"):
            placed.add(self._within_times(passage, samples))
        return placed

    def _within_times(self, passage: Passage, samples: Samples) -> Placed:
        """A segment that lands far from its own times is aligned again by itself, and moves if it fits there."""
        placed = self._passage(passage, samples)
        if not passage.slack or len(passage.segments) == 1:
            return placed
        strays = {self.slots[slot].segment for slot, word in placed.words if self._is_astray(slot, word)}
        for index in sorted(strays):
            segment = self.transcript.segments[index]
            others = [(slot, word) for slot, word in placed.words if self.slots[slot].segment != index]
            first = self.slots_of[index][0]
            start, end = Passage([index], segment.start, segment.end, SLACK).window(len(samples) / SAMPLE_RATE)
            start = max([start, *(word.end for slot, word in others if slot < first)])
            end = min([end, *(word.start for slot, word in others if slot > first)])
            again = self._passage(Passage([index], start, max(start, end)), samples)
            # A few short words can be forced into any sound, so they must also be sure.
            if not again.missing and np.mean([word.confidence for _, word in again.words] or [0]) >= _SURE:
                kept = [found for found in placed.mismatches if not start <= (found.start + found.end) / 2 <= end]
                placed = Placed(others + again.words, kept)
        return placed

    def _is_astray(self, slot: int, word: Word) -> bool:
        segment = self.transcript.segments[self.slots[slot].segment]
        is_early = segment.start is not None and word.end < segment.start - SLACK
        return is_early or (segment.end is not None and word.start > segment.end + SLACK)

    def _passage(self, passage: Passage, samples: Samples) -> Placed:
        indices = [slot for segment in passage.segments for slot in self.slots_of[segment]]
        start, end = passage.window(len(samples) / SAMPLE_RATE)
        heard = samples[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)]
        if len(heard) < _SHORTEST_WINDOW or heard.min() == heard.max():
            expected = [self.slots[index] for index in indices if self.slots[index].doubtful is None]
            text = " ".join(word for slot in expected for word in slot.readings[0])
            speaker = self.transcript.segments[passage.segments[0]].speaker
            return Placed([], [Mismatch("not_in_audio", start, end, text, indices[0], speaker)] if text else [])
        own = [self.slots[index] for index in indices]
        speakers = {self.transcript.segments[index].speaker for index in passage.segments}
        segment = AudioSegment(heard, start, speakers.pop() if len(speakers) == 1 else None)
        (emissions,) = emissions_of([segment], self.loaded.model, Wanted(timing=True) | wanted_by(self.analyses))
        lang = self.loaded.lang
        variants_of = partial(self.loaded.model.topology.variants, lang)
        found = self.loaded.aligner.align_slots(emissions.log_posteriors, own, variants_of, lang.is_slow)
        diagnosis = self.diagnoser.diagnose(found, own, emissions) if self.diagnoser else Diagnosis(found)
        found = diagnosis.alignment
        if settler := self.loaded.edge_settler:
            found.words = settler(found.words, emissions.log_posteriors)
        words = analysed(self._aligned(diagnosis, own, emissions, segment), self.analyses)
        placed = Placed([(indices[slot], word) for slot, word in zip(found.slots, words, strict=True)])
        for mismatch, added in zip_longest(found.mismatches, diagnosis.added_words):
            position = indices[mismatch.position] if mismatch.position < len(indices) else indices[-1] + 1
            moved = replace(mismatch, position=position, speaker=self._speaker(own, mismatch))
            moved.start = min(start + mismatch.start, end)
            moved.end = min(start + mismatch.end, end)
            moved.heard_words = self._added(added, emissions, start) if added else []
            if moved.text or _is_inside(moved, passage.start, passage.end):
                placed.mismatches.append(moved)
        return placed

    def _aligned(
        self, diagnosis: Diagnosis, slots: Sequence[WrittenSlot], emissions: Emissions, segment: AudioSegment
    ) -> AlignedPassage:
        """Each word has what the transcript says of it."""
        found = diagnosis.alignment
        words = self.loaded.edges.timer.exact(found.words, emissions)
        marked = []
        for index, spoken, word in zip(found.slots, found.words, words, strict=True):
            slot = slots[index]
            word.speaker = self.transcript.segments[slot.segment].speaker
            word.written = slot.written
            word.shown = slot.shown
            word.span = slot.span
            marked.append(self._marked(slot, spoken))
        passage = AlignedPassage(emissions, found.words, words, Source.TRANSCRIPT, segment.start, segment.speaker)
        return replace(passage, marked_stress=marked, sayings=diagnosis.sayings, sentences=diagnosis.sentences)

    def _added(self, spoken: Sequence[SpokenWord], emissions: Emissions, start: Seconds) -> list[Word]:
        """Words that the transcript lacks, with their confidence."""
        edges = self.loaded.edges
        passage = AlignedPassage(emissions, spoken, edges.timer.exact(spoken, emissions), Source.TRANSCRIPT, start)
        return analysed(passage, [edges.confidence])

    def _speaker(self, slots: Sequence[WrittenSlot], mismatch: Mismatch) -> str | None:
        """Speech that the transcript lacks is taken to be by who spoke last."""
        slot = slots[mismatch.position if mismatch.text else max(mismatch.position - 1, 0)]
        return self.transcript.segments[slot.segment].speaker

    def _marked(self, slot: WrittenSlot, word: SpokenWord) -> int | None:
        if slot.stressed_letter is None or word.word != slot.readings[0][0]:
            return None
        syllables = [syllable.phones for syllable in word.syllables]
        return marked_syllable(word.word, slot.stressed_letter, syllables, self.loaded.lang.language)


def _is_inside(mismatch: Mismatch, start: Seconds | None, end: Seconds | None) -> bool:
    middle = (mismatch.start + mismatch.end) / 2
    return (start is None or start <= middle) and (end is None or middle <= end)
