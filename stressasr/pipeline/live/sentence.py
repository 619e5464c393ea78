"""One sentence of a live stream, from its emissions to its words."""

from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.analysis.protocol import analysed
from stressasr.common.storage import Array
from stressasr.corpus.utterance import Seconds
from stressasr.pipeline.decode.languages import TimedStretch, timed_stretches
from stressasr.pipeline.decode.transcriber import Transcriber
from stressasr.pipeline.live.murmur import MurmurFilter
from stressasr.results.types import Word
from stressasr.search.cpu.live import PATIENCE, LiveSearch
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord
from stressasr.search.rescore.silence import PHRASE_GAP

_KEPT = 6000  # frames that wait for their words, and that `match` judges
_BEFORE_WORD = 20  # frames by which a word's start may still move back


class Sentence:
    """Its frames count from its own start, and its words' times from the stream's."""

    def __init__(
        self, transcriber: Transcriber, search: LiveSearch, start: Seconds, murmur: MurmurFilter | None = None
    ) -> None:
        search.begin()
        self.searched = 0  # frames
        self.held: list[SpokenWord] = []  # certain to the search, but not given yet
        self.stretches: list[TimedStretch] = []
        self._transcriber = transcriber
        self._model = transcriber.model
        self._plan = transcriber.plan
        self._search = search
        self._start = start
        self._murmur = murmur
        self._waiting: list[Emissions] = []  # of the searched frames that no word has taken yet
        self._end: Seconds = np.inf  # of the audio, once it is finished
        self._is_complete = False
        self._shortfall: float | None = None  # of all that a text decoder has heard
        self._last_end = -PHRASE_GAP - 1  # of a certain word
        self._last_heard = -PHRASE_GAP - 1  # the end of one that the rescorers kept
        self._spoken: list[SpokenWord] = []  # these two only under a grammar
        self._scores: list[Array] = []

    def advance(self, emissions: Emissions, frames: int, *, is_pause: bool) -> list[Word]:
        """Search the first frames, and give the words that have become certain. In a pause, all have."""
        scores = self._taken(emissions, frames)
        return self._given(self._search.advance(scores, frames, 0 if is_pause else PATIENCE), is_pause)

    def finish(self, emissions: Emissions, frames: int, end: Seconds) -> list[Word]:
        words, self._is_complete = self._search.finish(self._taken(emissions, frames)[:frames])
        self._end = end
        return self._given(words, is_pause=True)

    def provisional(self, ahead: Emissions | None) -> list[Word]:
        """The held words, and then a guess from the frames that come after the searched ones."""
        guessed = [] if ahead is None else self._search.peek(self._model.scale.scores(ahead.for_search))
        words = self._transcriber.timer.rough([*self.held, *guessed])
        return [word.shifted(self._start) for word in words]

    def match(self) -> str | None:
        """Once it is finished."""
        if self._plan.matcher is None:
            return None
        scores = np.concatenate(self._scores)
        first = self.searched - len(scores)
        words = [replace(word, edges=word.edges - first) for word in self._spoken if word.edges[0] >= first]
        return self._plan.matcher.match(Hypothesis(words, scores, None, self._is_complete, shortfall=self._shortfall))

    def _taken(self, emissions: Emissions, frames: int) -> Array:
        scores = self._model.scale.scores(emissions.for_search)
        self._waiting = [Emissions.joined([*(earlier[-_KEPT:] for earlier in self._waiting), emissions[:frames]])]
        self.searched += frames
        if self._plan.matcher:
            self._scores.append(scores[:frames])
            while sum(map(len, self._scores[1:])) > _KEPT:
                del self._scores[0]
        return scores

    def _given(self, words: list[SpokenWord], is_pause: bool) -> list[Word]:
        """Words that have become certain are a segment of their own for the rescorers and the analyses."""
        if not words:
            return []
        start, hypothesis, emissions = self._segment(words, words[0].frames.start - _BEFORE_WORD, words[-1].frames.stop)
        if words[0].frames.start - self._last_heard <= PHRASE_GAP:  # the detector has heard this phrase already
            emissions = replace(emissions, speech=None)
        is_phrase = is_pause and words[0].frames.start - self._last_end > PHRASE_GAP
        self._last_end = words[-1].frames.stop
        (hypothesis,) = self._plan.rescorers([replace(hypothesis, is_complete=is_phrase)], [emissions])
        if self._murmur:
            hypothesis = self._murmur(hypothesis, emissions, self._start + start * self._model.acoustic.frame_seconds)
        if hypothesis.words:
            self._last_heard = start + hypothesis.words[-1].frames.stop
        return self._analysed(start, hypothesis, emissions)

    def _segment(self, words: list[SpokenWord], start: int, end: int) -> tuple[int, Hypothesis, Emissions]:
        """Those of the frames that still wait, with the first of them. No earlier frame waits any longer."""
        rate = 1 / self._model.acoustic.frame_seconds
        (waiting,) = self._waiting
        kept_from = self.searched - waiting.frames
        start = max(start, kept_from)
        end = max(min(end, self.searched), kept_from + 1)
        duration = min(end / rate, self._end - self._start) - start / rate
        emissions = replace(waiting[start - kept_from : end - kept_from], duration=duration)
        self._waiting = [waiting[end - kept_from :]]
        within = [replace(word, edges=_inside(word.edges - start, end - start)) for word in words]
        return start, Hypothesis(within, self._model.scale.scores(emissions.for_search)), emissions

    def _analysed(self, start: int, hypothesis: Hypothesis, emissions: Emissions) -> list[Word]:
        seconds = self._start + start / (1 / self._model.acoustic.frame_seconds)
        if self._plan.matcher:
            self._spoken += [replace(word, edges=word.edges + start) for word in hypothesis.words]
        self.stretches += timed_stretches(hypothesis, seconds)
        return analysed(self._transcriber.aligned(hypothesis, emissions, seconds), self._plan.analyses)


def _inside(edges: Array, frames: int) -> Array:
    """A word that began before the frames that are kept is moved up to them."""
    return np.maximum(edges, np.arange(len(edges))).clip(max=frames)
