"""From words in frames to a result's words, with times in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.corpus.utterance import Seconds
from stressasr.phonetics.landmarks import snap_to_landmarks
from stressasr.results.types import Phone, Syllable, Word
from stressasr.search.breaths import without_breaths
from stressasr.search.reading import SpokenWord


@dataclass(frozen=True)
class WordTimer:
    frame_seconds: Seconds
    has_phones: bool  # or its units are letters or pieces, which a result leaves out
    refines: bool  # vowels' edges go to the steepest change of loudness, and breaths to their pauses

    def rough(self, spoken: Sequence[SpokenWord]) -> list[Word]:
        """The words alone, with the search's own times."""
        rate = 1 / self.frame_seconds
        words = []
        for word in spoken:
            times = (word.frames.start / rate, word.frames.stop / rate)
            words.append(Word(word.word, *times, 0.0, [], written=word.written, is_joined=word.is_joined))
        return words

    def exact(self, spoken: Sequence[SpokenWord], emissions: Emissions) -> list[Word]:
        """Aligned words with their syllables and phones, and no confidence yet."""
        if self.refines and emissions.loudness is not None:
            spoken = snap_to_landmarks(spoken, emissions.loudness)
            spoken = without_breaths(spoken, emissions.log_posteriors)
        return [self._word(word, emissions) for word in spoken]

    def _word(self, word: SpokenWord, emissions: Emissions) -> Word:
        rate = 1 / self.frame_seconds
        times = np.minimum(emissions.frames_at(word.edges) / rate, emissions.duration).tolist()
        spans = zip(times, times[1:], strict=False)  # a CTC model's space comes after the phones, and is left over
        syllables = []
        for shape in word.syllables:
            phones = [Phone(phone, *next(spans)) for phone in shape.phones]
            syllables.append(Syllable(phones[0].start, phones[-1].end, shape.stress, phones))
        timed = Word(word.word, times[0], syllables[-1].end, 0.0, syllables if self.has_phones else [])
        timed.written = word.written
        timed.is_joined = word.is_joined
        timed.language = word.language
        return timed
