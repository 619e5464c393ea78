"""What an aligner's path says: the words that were found, and where transcript and audio disagree."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.results.types import Mismatch
from stressasr.search.reading import SpokenWord
from stressasr.search.script import Slot

_FEWEST_PHONES = 8  # of words that stand alone among mismatches; fewer are found in any speech
_MANY_MISSING = 5  # words


@dataclass
class Alignment:
    words: list[SpokenWord]
    mismatches: list[Mismatch]  # `position` is a slot
    slots: list[int]  # for each word


class FoundWord(NamedTuple):
    word: SpokenWord
    slot: int
    first: int  # among the path's segments
    end: int


@dataclass
class Findings:
    slots: Sequence[Slot]
    edges: Array  # int [segments + 1]: the frame at which each of the path's segments begins, and the end
    is_unexplained: Array  # bool [segments]: speech that no word of the transcript stands for
    is_tagged: Array  # bool [segments]: sound that a tag stands for
    words: list[FoundWord] = field(default_factory=list)
    earlier_tries: list[FoundWord] = field(default_factory=list)  # of words that were said again

    def add(self, found: FoundWord, *, starts_again: bool) -> None:
        """If the speaker goes back to this word, only the last try counts."""
        while starts_again and self.words and self.words[-1].slot >= found.slot:
            self.earlier_tries.append(self.words.pop())
            self._disown(self.earlier_tries[-1])
        self.words.append(found)

    def drop_strays(self) -> None:
        """A short word or two, among speech that the text lacks and text that the audio lacks, match by chance."""
        while strays := {index for run in self._runs() if self._is_stray(run) for index in run}:
            for index in strays:
                self._disown(self.words[index])
            self.words = [found for index, found in enumerate(self.words) if index not in strays]

    def alignment(self, frames_per_second: float) -> Alignment:
        mismatches = []
        for index in range(len(self.words) + 1):
            slots, segments = self._gap_before(index)
            lacking = self._expected(slots)
            filled = self._unexplained(segments)
            first, end = (filled[0], filled[-1] + 1) if len(filled) else (segments.start, segments.stop)
            times = (int(self.edges[first]) / frames_per_second, int(self.edges[end]) / frames_per_second)
            if lacking:
                text = " ".join(word for slot in lacking for word in self.slots[slot].readings[0])
                mismatches.append(Mismatch("not_in_audio", *times, text, lacking[0]))
            if len(filled):
                mismatches.append(Mismatch("not_in_transcript", *times, "", slots.start))
        return Alignment([found.word for found in self.words], mismatches, [found.slot for found in self.words])

    def _disown(self, found: FoundWord) -> None:
        self.is_unexplained[found.first : found.end] = True

    def _gap_before(self, index: int) -> tuple[range, range]:
        """The slots and the segments between a word and the one before it. The index may be past the last word."""
        last = self.words[index - 1] if index else None
        following = self.words[index] if index < len(self.words) else None
        slots = range(last.slot + 1 if last else 0, following.slot if following else len(self.slots))
        return slots, range(last.end if last else 0, following.first if following else len(self.is_unexplained))

    def _expected(self, slots: range) -> list[int]:
        return [slot for slot in slots if self.slots[slot].doubtful is None]

    def _unexplained(self, segments: range) -> Array:
        return segments.start + np.flatnonzero(self.is_unexplained[segments.start : segments.stop])

    def _has_other_sound(self, segments: range) -> bool:
        span = slice(segments.start, segments.stop)
        return bool(segments) and bool(self.is_unexplained[span].any() or self.is_tagged[span].any())

    def _runs(self) -> list[range]:
        """Of words with no mismatch between them."""
        gaps = ((index, *self._gap_before(index)) for index in range(1, len(self.words)))
        cuts = [index for index, slots, segments in gaps if self._expected(slots) or self._has_other_sound(segments)]
        edges = [0, *cuts, len(self.words)]
        return [range(first, end) for first, end in zip(edges, edges[1:], strict=False)]

    def _is_stray(self, run: range) -> bool:
        if sum(len(self.words[index].word.units) for index in run) >= _FEWEST_PHONES:
            return False
        gaps = (self._gap_before(run.start), self._gap_before(run.stop))
        missing = sum(len(self._expected(slots)) for slots, _ in gaps)
        return missing >= _MANY_MISSING and any(self._has_other_sound(segments) for _, segments in gaps)
