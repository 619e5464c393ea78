"""Recognition of live audio."""

from dataclasses import replace

import numpy as np
import soxr

from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.corpus.limits import MAX_SECONDS, check_size
from stressasr.corpus.samples import as_frames, to_mono, within_full_scale
from stressasr.features.frames import FRAMES_PER_SECOND, HOP, SAMPLE_RATE, count_frames
from stressasr.phonetics.listener import Heard
from stressasr.results.morphs import joined_words
from stressasr.results.types import Word
from stressasr.search.live import LiveSearch
from stressasr.search.reading import SpokenWord
from stressasr.transcriber import Transcriber

# In frames. A step's scores hear AHEAD past it, and are normalised over HISTORY. The first waits for WARM_UP.
_STEP, _AHEAD, _HISTORY, _WARM_UP = 40, 80, 1000, 300
_CONTEXT, _ENCODER_CONTEXT = 80, 400
_KEPT, _BEFORE_WORD = 6000, 20


class Stream:
    """Made by `Recognizer.stream`. The words do not depend on how the audio is cut into chunks."""

    def __init__(self, transcriber: Transcriber, sample_rate: int) -> None:
        check_size(sample_rate, 0, MAX_SECONDS)
        self._model, self._listener, self._rate = transcriber.model, transcriber.listener, sample_rate
        self._search = LiveSearch(
            transcriber.decoding, self._model.inventory, transcriber.beam, self._model.settings.max_active
        )
        self._resampler = soxr.ResampleStream(sample_rate, SAMPLE_RATE, 1) if sample_rate != SAMPLE_RATE else None
        self._samples, self._first = np.zeros(0, np.float32), 0  # and the frame at which they begin
        self._searched, self._has_sound, self._finished = 0, False, False
        # For the searched frames that no word has taken yet.
        self._posteriors, self._loudness = np.zeros((0, len(self._model.log_prior)), np.float32), np.zeros(0)
        self._unjoined: list[Word] = []

    @property
    def duration(self) -> float:
        """The seconds of audio so far."""
        return (self._first * HOP + len(self._samples)) / SAMPLE_RATE

    def feed(self, samples: Array) -> list[Word]:
        """The words that have become certain, with times from the start of the stream."""
        self._add(to_mono(as_frames(samples), None), last=False)
        return self._joined(self._steps())

    def finish(self) -> list[Word]:
        """The words that are left."""
        self._add(np.zeros(0, np.float32), last=True)
        words = self._steps()
        if (end := self._first + count_frames(len(self._samples))) > self._searched:
            words += self._timed(self._search.finish(self._scores(end, end - self._searched)))
        return self._joined(words)

    def _add(self, samples: Array, last: bool) -> None:
        if self._finished:
            raise StressAsrError("the stream is finished; begin another with `stream`")
        samples = self._resampler.resample_chunk(samples, last) if self._resampler else samples
        self._samples, self._finished = np.concatenate([self._samples, samples]), last

    def _steps(self) -> list[Word]:
        words = []
        while len(self._samples) // HOP + self._first >= (end := max(self._searched + _STEP + _AHEAD, _WARM_UP)):
            frames = end - _AHEAD - self._searched
            words += self._timed(self._search.advance(self._scores(end, frames), frames))
        return words

    def _scores(self, end: int, frames: int) -> Array:
        """From the first frame not yet searched, up to `end`. So many `frames` then count as searched."""
        first = max(end - _HISTORY, 0)
        self._samples, self._first = self._samples[(first - self._first) * HOP :], first
        start = max(self._searched - (_ENCODER_CONTEXT if self._model.encoder else _CONTEXT), first)
        samples = within_full_scale(self._samples[: (end - first) * HOP])
        (heard,) = self._listener.hear_all("", [samples], False, True, True, lead=start - first)
        new = slice(self._searched - start, self._searched - start + frames)
        self._posteriors = np.concatenate([self._posteriors[-_KEPT:], heard.log_posteriors[new]])
        self._loudness = np.concatenate([self._loudness[-_KEPT:], np.asarray(heard.loudness)[new]])
        self._searched, self._has_sound = self._searched + frames, self._has_sound or not heard.is_blank
        return self._model.scores(heard.for_search[new.start :], self._model.settings)

    def _timed(self, words: list[SpokenWord]) -> list[Word]:
        if not (words and self._has_sound):
            return []
        kept_from = self._searched - len(self._loudness)
        start, end = max(words[0].frames.start - _BEFORE_WORD, kept_from), max(words[-1].frames.stop, kept_from + 1)
        span = slice(start - kept_from, end - kept_from)
        duration = min(end / FRAMES_PER_SECOND, self.duration) - start / FRAMES_PER_SECOND
        heard = Heard("", duration, self._posteriors[span], self._posteriors[span], loudness=self._loudness[span])
        self._posteriors, self._loudness = self._posteriors[span.stop :], self._loudness[span.stop :]
        within = [replace(word, edges=_inside(word.edges - start)) for word in words]
        return [
            word.shifted(start / FRAMES_PER_SECOND) for word in self._listener.recognised(heard, within, None).words
        ]

    def _joined(self, words: list[Word]) -> list[Word]:
        """With morphs for units, a word waits for the next, which may continue it."""
        if not (language := self._model.lang.language).spelling:
            return words
        words = joined_words(self._unjoined + words, language.vowel_set)
        ready = len(words) if self._finished else -1
        self._unjoined = words[ready:]
        return words[:ready]


def _inside(edges: Array) -> Array:
    """A word that began before the frames that are kept is moved up to them."""
    return np.maximum(edges, np.arange(len(edges)))
