"""Recognition of live audio."""

from typing import cast

import numpy as np
import soxr

from stressasr.acoustic.listeners import Listener, new_listener
from stressasr.acoustic.protocol import Emissions
from stressasr.common.errors import InputError
from stressasr.common.progress import warn
from stressasr.corpus.limits import MAX_SECONDS, check_size
from stressasr.corpus.live import PcmChunks
from stressasr.corpus.samples import ChunkMixer, GivenSamples, Samples, as_bytes
from stressasr.duration.automata import PARTS
from stressasr.features.frames import SAMPLE_RATE
from stressasr.lexicon.units import SILENCE
from stressasr.pipeline.decode.transcriber import Transcriber
from stressasr.pipeline.live.murmur import MurmurFilter
from stressasr.pipeline.live.sentence import Sentence
from stressasr.pipeline.live.written import RecentAudio, WrittenSentence
from stressasr.pipeline.notation import Notation
from stressasr.pipeline.segments import ARRAY_ID
from stressasr.results.morphs import continues, joined_words
from stressasr.results.types import Result, Word
from stressasr.search.cpu.live import LiveSearch

# All in frames.
_STEP = 40  # that are heard at once
_AHEAD = 40  # that a frame's score hears past it, before it is searched for good
_AHEAD_IN_PAUSE = 12
_PAUSE = 32  # after which the words so far are certain
_END = 100  # of pause, after which the speaker has finished, if more may be said
_END_IN_GRAMMAR = 150
_GIVE_UP = 500  # of pause in the middle of a grammar's sentence
_SPEECH_TO_SETTLE = 120  # from which the features' means are good enough to keep what was made with them
_LONGEST_UNSETTLED = 400
_KEPT_SILENCE = 40  # before the first speech
_LEAST_SPEECH = 3


class Stream:
    """Made by `Recognizer.stream`. Nothing that it gives depends on how the audio is cut into chunks.

    After each `feed`, `provisional` has a guess at the words that are not yet certain, and `sentences` has a result for
    each time that the speaker finished in that chunk. `warnings` hold for the whole stream. Use a stream from one
    thread at a time.
    """

    def __init__(
        self, transcriber: Transcriber, notation: Notation, sample_rate: int, channel: int | None = None
    ) -> None:
        if transcriber.plan.stream_refusal:
            raise InputError(transcriber.plan.stream_refusal)
        for message in transcriber.plan.stream_warnings:
            warn(message)
        check_size(sample_rate, 0, MAX_SECONDS)
        self.sentences: list[Result] = []
        self.warnings = [*transcriber.warnings, *transcriber.plan.stream_warnings]
        self.language = transcriber.plan.language
        self._transcriber = transcriber
        self._notation = notation
        self._model = transcriber.model
        self._rate = sample_rate
        self._frame_seconds = self._model.acoustic.frame_seconds
        self._hop = round(SAMPLE_RATE * self._frame_seconds)
        decoder = transcriber.plan.decoder
        self._search = LiveSearch(
            decoder.graph, self._model.inventory, decoder.beam, decoder.max_active, transcriber.live_workspaces
        )
        self._mixer = ChunkMixer(channel)
        self._pcm = PcmChunks(sample_rate)
        self._resampler = soxr.ResampleStream(sample_rate, SAMPLE_RATE, 1) if sample_rate != SAMPLE_RATE else None
        self._unheard: Samples = np.zeros(0, np.float32)
        self._heard = 0  # samples
        self._audio = RecentAudio() if transcriber.plan.waits_for_sentences else None
        knows_noise = transcriber.plan.graph.origin.own_ngrams and self._model.settings.least_lead
        self._murmur = MurmurFilter() if knows_noise else None
        self._is_finished = False
        # Until there is a listener, the audio since `_origin` is kept, and heard afresh at each step.
        self._listener: Listener | None = None
        self._unsettled: Samples = np.zeros(0, np.float32)
        self._origin = 0  # the frame that the listener counts from
        self._searched = 0  # frames
        self._last_speech = 0  # the frame after it
        self._sentence: Sentence | None = None
        self._said: list[Word] = []  # of that sentence
        self._given = 0  # of those words
        self._ahead: Emissions | None = None  # of the frames that are not searched for good, unless they are a pause
        self._guess: list[Word] | None = []

    @property
    def duration(self) -> float:
        """The seconds of audio so far."""
        return round((self._heard + len(self._unheard)) / SAMPLE_RATE + self._mixer.frames_waiting / self._rate, 9)

    @property
    def samples_to_next_step(self) -> int:
        """Fewer samples than these will change nothing. It is 0 where that is not known."""
        return 0 if self._resampler or self._mixer.frames_waiting else _STEP * self._hop - len(self._unheard)

    @property
    def provisional(self) -> list[Word]:
        """The words that probably follow those given so far. They may change, and have rough times alone."""
        if self._guess is None:
            guessed = self._sentence.provisional(self._ahead) if self._sentence else []
            self._guess = self._presented(self._said[self._given :] + guessed)
        return list(self._guess)

    def feed(self, samples: GivenSamples | bytes) -> list[Word]:
        """The words that have become certain, with times from the start of the stream.

        `samples` is an array or a list, or the bytes of 16-bit little-endian mono samples.
        """
        self._check_open()
        if (content := as_bytes(samples)) is not None:
            samples = self._pcm.samples_of(content)
        return self._steps(self._mixer.mix(cast(GivenSamples, samples)))

    def finish(self) -> list[Word]:
        """The words that are left."""
        self._check_open()
        self._is_finished = True
        return self._steps(self._mixer.flush())

    def _check_open(self) -> None:
        if self._is_finished:
            raise InputError("the stream is finished; begin another with `stream`")

    def _steps(self, samples: Samples) -> list[Word]:
        self.sentences = []
        if self._resampler:
            samples = self._resampler.resample_chunk(samples, self._is_finished)
        self._unheard = np.concatenate([self._unheard, samples])
        words = []
        while len(self._unheard) >= _STEP * self._hop:
            words += self._step(_STEP * self._hop, is_last=False)
        if self._is_finished:
            words += self._step(len(self._unheard), is_last=True)
        return words

    def _step(self, size: int, *, is_last: bool) -> list[Word]:
        samples = self._unheard[:size]
        self._unheard = self._unheard[size:]
        self._heard += size
        if self._audio is not None:
            self._audio.add(samples)
        self._guess = None
        self._ahead = None
        if self._listener is None:
            emissions = self._hear_afresh(samples, is_last)
        else:
            emissions = self._listener.hear(samples, self._searched - self._origin)
            self._note_speech(emissions)
        return [] if emissions is None else self._searched_words(emissions, is_last)

    def _hear_afresh(self, samples: Samples, is_last: bool) -> Emissions | None:
        """The emissions, once enough speech has come to normalise them by."""
        self._unsettled = np.concatenate([self._unsettled, samples])
        self._sentence = None
        listener = new_listener(self._model.acoustic)
        has_sound = len(self._unsettled) >= self._hop and self._unsettled.min() < self._unsettled.max()
        emissions = listener.hear(self._unsettled, 0) if has_sound else None
        frames = len(self._unsettled) // self._hop
        if emissions is None or (speech := self._note_speech(emissions)) < _LEAST_SPEECH:
            dropped = max(frames - _KEPT_SILENCE, 0)
            self._unsettled = self._unsettled[dropped * self._hop :]
            self._origin += dropped
            self._searched = self._origin
            return None
        is_pause = self._origin + frames - self._last_speech >= _PAUSE
        if is_last or is_pause or speech >= _SPEECH_TO_SETTLE or frames >= _LONGEST_UNSETTLED:
            self._listener = listener
            self._unsettled = self._unsettled[:0]
            return emissions
        self._sentence = self._new_sentence()
        self._ahead = emissions
        return None

    def _new_sentence(self) -> Sentence:
        start = self._searched * self._frame_seconds
        if self._audio is None:
            return Sentence(self._transcriber, self._search, start, self._murmur)
        return WrittenSentence(self._transcriber, self._search, start, self._audio)

    def _note_speech(self, emissions: Emissions) -> int:
        """Returns how many of its frames are speech."""
        speech = np.flatnonzero(emissions.log_posteriors.argmax(1) // PARTS != SILENCE)
        if len(speech) >= _LEAST_SPEECH:
            self._last_speech = self._searched + int(speech[-1]) + 1
        return len(speech)

    def _searched_words(self, emissions: Emissions, is_last: bool) -> list[Word]:
        if self._sentence is None:
            self._sentence = self._new_sentence()
        heard = len(emissions.for_search)
        pause = self._searched + heard - self._last_speech
        is_pause = pause >= _PAUSE
        frames = heard if is_last else max(heard - (_AHEAD_IN_PAUSE if is_pause else _AHEAD), 0)
        self._searched += frames
        if is_last:
            self._said += self._sentence.finish(emissions, frames, self.duration)
            return self._end(self._sentence)
        self._said += self._sentence.advance(emissions, frames, is_pause=is_pause)
        if not is_pause:
            self._ahead = emissions[frames:]
        elif pause >= self._pause_that_ends(self._sentence):
            self._said += self._sentence.finish(emissions, 0, self.duration)
            if pause >= _GIVE_UP:  # the next speaker may sound quite different
                self._start_afresh()
            return self._end(self._sentence)
        if self._transcriber.plan.rejects:
            return []
        return self._give(is_whole=is_pause)

    def _pause_that_ends(self, sentence: Sentence) -> int:
        if not (self._said or sentence.held) or self._transcriber.plan.graph.origin.ngram:
            return _END
        may_end, may_go_on = self._search.prospects()
        if not may_end:
            return _GIVE_UP
        return _END_IN_GRAMMAR if may_go_on else _PAUSE

    def _start_afresh(self) -> None:
        self._listener = None
        self._origin = self._heard // self._hop
        self._searched = self._origin

    def _end(self, sentence: Sentence) -> list[Word]:
        """The graph then begins again."""
        words = []
        if self._said or any(not stretch.is_asked_for for stretch in sentence.stretches):
            duration = round(self._heard / SAMPLE_RATE, 9)
            result = Result(ARRAY_ID, duration, self._said, match=sentence.match(), warnings=list(self.warnings))
            self._transcriber.conclude(result, sentence.stretches)
            self.sentences.append(self._notation.of_result(result))
            words = self._give(is_whole=True) if result.words else []
        self._sentence = None
        self._said = []
        self._given = 0
        return words

    def _give(self, *, is_whole: bool) -> list[Word]:
        """With morphs for units, a word waits for the next, which may continue it."""
        waiting = self._said[self._given :]
        if self._model.lang.language.spelling and not is_whole:
            starts = [place for place, word in enumerate(waiting) if not continues(word.word)]
            waiting = waiting[: max(starts, default=0)]
        self._given += len(waiting)
        return self._presented(waiting)

    def _presented(self, words: list[Word]) -> list[Word]:
        language = self._model.lang.language
        return self._notation.of_words(joined_words(words, language.vowel_set) if language.spelling else words)
