"""Recognition of live audio."""

from dataclasses import replace

import numpy as np
import soxr

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.corpus.limits import MAX_SECONDS, check_size
from stressasr.corpus.samples import ChunkMixer, GivenSamples, Samples, within_full_scale
from stressasr.features.frames import SAMPLE_RATE
from stressasr.pipeline.segments import AudioSegment, emissions_of
from stressasr.pipeline.transcriber import Transcriber
from stressasr.results.morphs import joined_words
from stressasr.results.types import Word
from stressasr.search.cpu.live import LiveSearch
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord

_STEP = 40  # frames that are searched at once
_AHEAD = 80  # frames that their scores hear past them
_HISTORY = 1000  # frames over which the features are normalised
_WARM_UP = 300  # frames that the first step waits for
_KEPT = 6000  # frames of emissions that wait for their words
_BEFORE_WORD = 20  # frames by which a word's start may still move back


class Stream:
    """Made by `Recognizer.stream`. The words do not depend on how the audio is cut into chunks."""

    def __init__(self, transcriber: Transcriber, sample_rate: int, channel: int | None = None) -> None:
        check_size(sample_rate, 0, MAX_SECONDS)
        self._transcriber = transcriber
        self._model = transcriber.model
        self._rate = sample_rate
        self._hop = round(SAMPLE_RATE * self._model.acoustic.frame_seconds)
        decoder = transcriber.decoder
        self._search = LiveSearch(decoder.graph, self._model.inventory, decoder.beam, decoder.max_active)
        self._mixer = ChunkMixer(channel)
        self._resampler = soxr.ResampleStream(sample_rate, SAMPLE_RATE, 1) if sample_rate != SAMPLE_RATE else None
        self._samples: Samples = np.zeros(0, np.float32)
        self._first_frame = 0  # of those samples
        self._searched = 0  # frames
        self._has_sound = False
        self._is_finished = False
        self._waiting = _Waiting(len(self._model.acoustic.log_prior))
        self._unjoined: list[Word] = []

    @property
    def duration(self) -> float:
        """The seconds of audio so far."""
        heard = (self._first_frame * self._hop + len(self._samples)) / SAMPLE_RATE
        return round(heard + self._mixer.frames_waiting / self._rate, 9)

    def feed(self, samples: GivenSamples) -> list[Word]:
        """The words that have become certain, with times from the start of the stream."""
        self._check_open()
        self._add(self._mixer.mix(samples))
        return self._joined(self._steps())

    def finish(self) -> list[Word]:
        """The words that are left."""
        self._check_open()
        self._is_finished = True
        self._add(self._mixer.flush())
        words = self._steps()
        end = self._first_frame + (len(self._samples) + self._hop // 2) // self._hop
        if end > self._searched:
            words += self._annotated(self._search.finish(self._next_scores(end, end - self._searched)))
        return self._joined(words)

    def _check_open(self) -> None:
        if self._is_finished:
            raise StressAsrError("the stream is finished; begin another with `stream`")

    def _add(self, samples: Samples) -> None:
        if self._resampler:
            samples = self._resampler.resample_chunk(samples, self._is_finished)
        self._samples = np.concatenate([self._samples, samples])

    def _steps(self) -> list[Word]:
        words: list[Word] = []
        while True:
            end = max(self._searched + _STEP + _AHEAD, _WARM_UP)
            if self._first_frame + len(self._samples) // self._hop < end:
                return words
            frames = end - _AHEAD - self._searched
            words += self._annotated(self._search.advance(self._next_scores(end, frames), frames))

    def _next_scores(self, end: int, frames: int) -> Array:
        """From the first frame not yet searched, up to `end`. So many `frames` then count as searched."""
        first = max(end - _HISTORY, 0)
        self._samples = self._samples[(first - self._first_frame) * self._hop :]
        self._first_frame = first
        start = max(self._searched - self._model.acoustic.context_frames, first)
        segment = AudioSegment(within_full_scale(self._samples[: (end - first) * self._hop]))
        (emissions,) = emissions_of([segment], self._model, Wanted(search=True, timing=True, lead=start - first))
        new = self._searched - start
        self._waiting.add(emissions, slice(new, new + frames))
        self._searched += frames
        self._has_sound = self._has_sound or not emissions.is_blank
        return self._model.scale.scores(emissions.for_search[new:])

    def _annotated(self, words: list[SpokenWord]) -> list[Word]:
        """Words that have become certain are a segment of their own for the rescorers and the annotator."""
        if not words:
            return []
        rate = SAMPLE_RATE / self._hop
        kept_from = self._searched - len(self._waiting)
        start = max(words[0].frames.start - _BEFORE_WORD, kept_from)
        end = max(words[-1].frames.stop, kept_from + 1)
        duration = min(end / rate, self.duration) - start / rate
        emissions = self._waiting.take(slice(start - kept_from, end - kept_from), duration)
        emissions = replace(emissions, is_blank=not self._has_sound)
        within = [replace(word, edges=_inside(word.edges - start, end - start)) for word in words]
        hypothesis = self._transcriber.rescorers(
            Hypothesis(within, self._model.scale.scores(emissions.for_search)), emissions
        )
        return [word.shifted(start / rate) for word in self._transcriber.annotator.recognised(hypothesis, emissions)]

    def _joined(self, words: list[Word]) -> list[Word]:
        """With morphs for units, a word waits for the next, which may continue it."""
        language = self._model.lang.language
        if not language.spelling:
            return words
        words = joined_words(self._unjoined + words, language.vowel_set)
        ready = len(words) if self._is_finished else -1
        self._unjoined = words[ready:]
        return words[:ready]


class _Waiting:
    """The emissions of the searched frames that no word has taken yet."""

    def __init__(self, columns: int) -> None:
        self._log_posteriors: Array = np.zeros((0, columns), np.float32)
        self._for_search = self._log_posteriors
        self._loudness: Array = np.zeros(0, np.float32)  # stays empty under a model that gives none

    def __len__(self) -> int:
        return len(self._log_posteriors)

    def add(self, emissions: Emissions, frames: slice) -> None:
        self._log_posteriors = np.concatenate([self._log_posteriors[-_KEPT:], emissions.log_posteriors[frames]])
        self._for_search = np.concatenate([self._for_search[-_KEPT:], emissions.for_search[frames]])
        if emissions.loudness is not None:
            self._loudness = np.concatenate([self._loudness[-_KEPT:], emissions.loudness[frames]])

    def take(self, frames: slice, duration: float) -> Emissions:
        """Those frames. They and all before them are then forgotten."""
        loudness = self._loudness[frames] if len(self._loudness) else None
        taken = Emissions(duration, self._log_posteriors[frames], self._for_search[frames], loudness=loudness)
        self._log_posteriors = self._log_posteriors[frames.stop :]
        self._for_search = self._for_search[frames.stop :]
        self._loudness = self._loudness[frames.stop :]
        return taken


def _inside(edges: Array, frames: int) -> Array:
    """A word that began before the frames that are kept is moved up to them."""
    return np.maximum(edges, np.arange(len(edges))).clip(max=frames)
