"""A sentence of a live stream whose words wait until a text decoder has heard it."""

from dataclasses import replace

import numpy as np

from stressasr.corpus.samples import Samples, within_full_scale
from stressasr.corpus.utterance import Seconds
from stressasr.features.frames import HOP, SAMPLE_RATE
from stressasr.pipeline.decode.transcriber import Transcriber
from stressasr.pipeline.live.sentence import Sentence
from stressasr.results.types import Word
from stressasr.search.cpu.live import LiveSearch
from stressasr.search.reading import SpokenWord

# All in frames.
_CUT_IN_PAUSE = 1000  # of held speech, after which a short pause will do
_CUT_ANYWHERE = 1800  # after which the longest gap between words will
_SHORTEST_PART = 800
_BEFORE = 100  # that are heard before the first word, which the search may have missed
_AFTER = 60
_AUDIO_KEPT = 3500


class RecentAudio:
    """The end of a stream's audio."""

    def __init__(self) -> None:
        self._samples: Samples = np.zeros(0, np.float32)
        self._first = 0  # their place in the stream

    def add(self, samples: Samples) -> None:
        dropped = max(len(self._samples) - _AUDIO_KEPT * HOP, 0)
        self._samples = np.concatenate([self._samples[dropped:], samples])
        self._first += dropped

    def at(self, start: Seconds, frames: int) -> Samples:
        """Silence stands for what is no longer kept."""
        first = round(start * SAMPLE_RATE) - self._first
        kept = self._samples[max(first, 0) : max(first + frames * HOP, 0)]
        return within_full_scale(np.pad(kept, (min(max(-first, 0), frames * HOP), 0)))


class WrittenSentence(Sentence):
    """A speaker who never pauses is cut in time. `audio` is the stream's."""

    def __init__(self, transcriber: Transcriber, search: LiveSearch, start: Seconds, audio: RecentAudio) -> None:
        super().__init__(transcriber, search, start)
        self._audio = audio
        self._earlier: tuple[str, ...] = ()

    def _given(self, words: list[SpokenWord], is_pause: bool) -> list[Word]:
        self.held += words
        if not self.held:
            return []
        length = self.searched - self.held[0].frames.start
        if self._end < np.inf or (is_pause and length >= _CUT_IN_PAUSE):
            return self._written(len(self.held), self.held[-1].frames.stop + _AFTER)
        return self._written(*self._best_cut()) if length >= _CUT_ANYWHERE else []

    def _best_cut(self) -> tuple[int, int]:
        """How many words lie before it, and its frame."""
        ends = np.array([word.frames.stop for word in self.held])
        gaps = np.array([*(word.frames.start for word in self.held[1:]), ends[-1]]) - ends
        is_late = ends - self.held[0].frames.start >= _SHORTEST_PART
        last = int(np.where(is_late, gaps, -1).argmax()) if is_late.any() else len(ends) - 1
        return last + 1, int(ends[last] + min(gaps[last] // 2, _AFTER))

    def _written(self, count: int, end: int) -> list[Word]:
        words = self.held[:count]
        self.held = self.held[count:]
        start, hypothesis, emissions = self._segment(words, words[0].frames.start - _BEFORE, end)
        seconds = self._start + start * self._model.acoustic.frame_seconds
        emissions = replace(emissions, samples=self._audio.at(seconds, emissions.frames))
        hypothesis = replace(
            hypothesis, is_complete=self._is_complete, earlier=self._earlier, is_cut=self._end == np.inf
        )
        (hypothesis,) = self._plan.rescorers([hypothesis], [emissions])
        self._is_complete = hypothesis.is_complete and not hypothesis.is_cut
        if hypothesis.shortfall is not None:
            self._shortfall = hypothesis.shortfall + (self._shortfall or 0.0)
        self._earlier += tuple(word.word for word in words)
        return self._analysed(start, hypothesis, emissions)
