"""The second pass of a text decoder under the user's word list, grammar or n-grams."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.progress import progress
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.lang import Lang
from stressasr.search.aligner import Aligner
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord
from stressasr.search.text.beam import BeamSearch, BeamSettings
from stressasr.search.text.first_pass import FirstPass
from stressasr.search.text.frame_scorer import SLACK, WORST_FRAME, FrameScorer
from stressasr.search.text.graph_constraint import GraphConstraint, GraphSettings, SpeltGraph
from stressasr.search.text.ngram_costs import NgramCosts
from stressasr.search.text.phrases import Respeller
from stressasr.search.text.reading import TextReader
from stressasr.search.text.tasks import Task, opened, run_tasks
from stressasr.search.text.texts import Text, Words
from stressasr.search.text.windows import Window, shifted
from stressasr.search.text.word_graph import WordGraph, WordState
from stressasr.text.protocol import Clip, TextDecoder

BEAM = BeamSettings(frames_weight=0.35, rows=3, beam=8.0)
GRAPH = GraphSettings()


class _Path(NamedTuple):
    """The first pass's words, through the graph."""

    words: list[str]
    states: list[WordState]  # before each word, and after the last
    costs: list[float]  # of getting to each of those
    is_complete: bool
    is_cut: bool  # it will go on from its last state


class ConstrainedRescorer:
    """The decoder writes a sentence of the graph. Where it finds none, the first pass's words stand.

    Args:
        decoder: what writes the text.
        graph: the one that the frames were searched with.
        lang: for the readings of numbers and abbreviations.
        aligner: it gives the one that places changed words.
        language: for the decoder, if not its own.
        ngrams: their costs take the place of the graph's, if they are given.
    """

    def __init__(
        self,
        decoder: TextDecoder,
        graph: DecodingGraph,
        lang: Lang,
        aligner: Callable[[], Aligner],
        language: str | None = None,
        ngrams: NgramCosts | None = None,
    ) -> None:
        self._decoder = decoder
        self._graph = graph
        self._words = WordGraph(graph)
        readings_of = TextReader(lang, graph.lexicon).all_readings
        self._spelt = SpeltGraph(self._words, decoder.vocabulary, readings_of, ngrams)
        self._units_of = partial(graph.spellings, inventory=lang.inventory)
        self._respelt = Respeller(graph.spelt_phrases)
        self._aligner = aligner
        self._language = language

    def __call__(self, hypotheses: Sequence[Hypothesis], batch: Sequence[Emissions]) -> list[Hypothesis]:
        tasks = []
        for hypothesis, emissions in zip(hypotheses, batch, strict=True):
            whole = Window.whole(hypothesis, emissions)
            windows = [window.trimmed() for window in whole.parts() if window.searched] if whole else []
            tasks.append((max(map(len, windows), default=0), self._rescored(hypothesis, windows)))
        return run_tasks(self._decoder, tasks)

    def _rescored(self, hypothesis: Hypothesis, windows: Sequence[Window]) -> Task[Hypothesis]:
        """Each window begins where the last one's words have left the graph."""
        if not windows:
            return hypothesis
        names = [word.word for word in hypothesis.words]
        state = self._walk(hypothesis.earlier, self._words.start)[0][-1]
        path = _Path(names, *self._walk(names, state), hypothesis.is_complete, hypothesis.is_cut)
        words: list[SpokenWord] = []
        shortfall = 0.0
        done = 0  # of the first pass's words
        for window in progress(windows, "windows"):
            done += len(window.searched)
            text = yield from self._best_text(window, state, path, done)
            found = window.searched if text is None else self._spoken(text, window)
            shortfall += np.inf if text is None else text.shortfall
            state = self._walk([word.word for word in found], state)[0][-1]
            words += shifted(self._respelt(found), window.start)
        is_complete = hypothesis.is_complete or self._words.final_cost(state) < np.inf
        return replace(hypothesis, words=words, is_complete=is_complete, shortfall=shortfall)

    def _walk(self, words: Sequence[str], state: WordState) -> tuple[list[WordState], list[float]]:
        """The states before and after each of the words, and the costs of getting to them."""
        states = [state]
        costs = [0.0]
        for word in words:
            if (step := self._words.after(states[-1], word)) is None:
                raise RuntimeError(f"the search gave {word} where its graph does not allow it")
            costs.append(costs[-1] + step[0])
            states.append(step[1])
        return states, costs

    def _best_text(self, window: Window, state: WordState, path: _Path, done: int) -> Task[Text | None]:
        first_pass = FirstPass(window.searched, self._decoder.vocabulary)
        ending_cost = partial(self._ending_cost, path, done, tuple(first_pass.names))
        usual_cost = path.costs[-1] / len(path.words)
        constraint = GraphConstraint(self._spelt, first_pass.names, ending_cost, usual_cost, GRAPH)
        frames = FrameScorer(window.scores, window.searched, self._units_of, WORST_FRAME, SLACK)
        search = BeamSearch(constraint, frames, first_pass, BEAM)
        opening = yield from opened(Clip(window.samples, self._language))
        return (yield from search.best(opening.state, state))

    def _ending_cost(self, path: _Path, done: int, own: tuple[str, ...], words: Words) -> float:
        """The first pass's later words must be able to follow, so that the whole is a sentence of the graph.

        `done` of its words lie in this window or before it, and `own` are those in it.
        """
        state = words.state
        cost = 0.0
        for place in range(done, len(path.words)):
            if state == path.states[place]:  # from here on, all costs are those of the path
                return cost - (path.costs[place] - path.costs[done]) + self._final_cost(path.states[-1], path)
            if (step := self._words.after(state, path.words[place])) is None:
                return np.inf
            cost += step[0]
            state = step[1]
        is_the_paths = done < len(path.words) or path.is_cut or words.last(None) == own
        final_cost = self._final_cost(state, path) if is_the_paths else self._words.final_cost(state)
        return cost - (path.costs[-1] - path.costs[done]) + final_cost

    def _final_cost(self, state: WordState, path: _Path) -> float:
        """Nothing where the audio stops inside the grammar. N-grams can go on from anywhere."""
        if path.is_cut:
            return 0.0 if self._graph.origin.ngram or state == path.states[-1] else np.inf
        return self._words.final_cost(state) if path.is_complete else 0.0

    def _spoken(self, text: Text, window: Window) -> list[SpokenWord]:
        """Each is written as all that stands between the spaces around its tokens."""
        names = text.words.last(None)
        words = window.searched
        if names != tuple(word.word for word in words):
            words = self._aligner().place(window.log_posteriors, names, [self._graph.lexicon[name] for name in names])
        if len(words) < len(names):  # the aligner has no room for them
            return window.searched
        vocabulary = self._decoder.vocabulary
        chunk_of = list(accumulate(vocabulary.encoded[token].startswith(b" ") for token in text.tokens))
        spoken = []
        previous = None
        for word, (_, first, last, _) in zip(words, text.words.placed, strict=True):
            chunks = range(chunk_of[first], chunk_of[last] + 1)
            written = vocabulary.text_of([one for one, at in zip(text.tokens, chunk_of, strict=True) if at in chunks])
            cost = sum(text.costs[first : last + 1])
            spoken.append(replace(word, cost=cost, written=written.strip(), is_joined=chunks[0] == previous))
            previous = chunks[-1]
        return spoken
