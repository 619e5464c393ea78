"""Whether the speech is what a grammar allows. Its best sentence is compared with a free loop of units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS, UnitAutomata
from stressasr.graph.graph import NO_WORD, Graph, Transducer
from stressasr.lexicon.units import SILENCE
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import placed_on
from stressasr.search.segments import segment_scores

FULL = "full"
PARTIAL = "partial"
NONE = "none"

_UNIT_COST = 2.0
_BEAM = 12.0
# Scores at this acoustic scale.
_SCALE = 0.16
_ALLOWANCE = 0.2  # by which the loop may lead in each frame, as it does on poor speech
_MOST_EXCESS = 16.0  # over the allowance, in the worst stretch
_MOST_LEAD = 0.15  # in each frame of the words
_GOOD_LEAD = 0.08  # in each frame of a part that was surely said
_SHORTEST_PART = 4  # phones
# The right words of another language fit their borrowed phones less well.
_BORROWED_LEAD = 0.13  # in each frame
_MOST_BORROWED_EXCESS = 24.0
# A text decoder hears through noise that the frames do not. These are in its log-probabilities.
_MOST_SHORTFALL = 3.0
_SHORTFALL_A_WORD = 0.9


class Evidence(NamedTuple):
    """How far the loop leads."""

    excess: float  # in the worst stretch, be that a word or a pause
    lead: float  # in each frame of the words
    good_phones: int  # in the longest row of words where it hardly does


class Matcher:
    def __init__(self, automata: UnitAutomata, acoustic_scale: float | None, *, is_borrowed: bool = False) -> None:
        """A CTC model's scores have another kind of scale, and are taken as they are."""
        self._weight = _SCALE / (acoustic_scale or _SCALE)
        self._expected_lead = _BORROWED_LEAD if is_borrowed else 0.0
        self._most_excess = _MOST_BORROWED_EXCESS if is_borrowed else _MOST_EXCESS
        units = np.arange(automata.num_units)
        zeros = np.zeros_like(units)
        loop = Transducer(0, zeros, zeros, units, zeros + NO_WORD, _UNIT_COST * (units != SILENCE), np.zeros(1))
        self._loop = Graph.of(loop, automata)
        self._engine = CpuEngine(self._loop)

    def match(self, hypothesis: Hypothesis) -> str:
        if not hypothesis.words:
            return NONE
        free = self._loop_scores(hypothesis.scores)
        excess, lead, good_phones = self._evidence(hypothesis, free)
        fits_frames = excess <= self._most_excess and lead <= _MOST_LEAD
        most_shortfall = _MOST_SHORTFALL + _SHORTFALL_A_WORD * len(hypothesis.words)
        fits_decoder = hypothesis.shortfall is not None and hypothesis.shortfall <= most_shortfall
        if hypothesis.is_complete and (fits_frames or fits_decoder):
            return FULL
        if good_phones >= _SHORTEST_PART:
            return PARTIAL
        if sum(len(word.units) for word in hypothesis.words) < _SHORTEST_PART:
            return NONE
        return PARTIAL if self._evidence(self._among_other_speech(hypothesis), free).lead <= _GOOD_LEAD else NONE

    def _evidence(self, hypothesis: Hypothesis, free: Array) -> Evidence:
        leads = self._weight * (free - self._word_scores(hypothesis)) - self._expected_lead
        sums = np.cumsum(np.append(0, leads - _ALLOWANCE))
        by_word = [leads[word.frames] for word in hypothesis.words]
        row = longest = 0
        for word, own in zip(hypothesis.words, by_word, strict=True):
            row = row + len(word.units) if own.mean() <= _GOOD_LEAD else 0
            longest = max(longest, row)
        excess = float((sums - np.minimum.accumulate(sums)).max())
        return Evidence(excess, float(np.concatenate(by_word).mean()), longest)

    def _loop_scores(self, scores: Array) -> Array:
        """[frames]: along the free loop's best path."""
        path = self._engine.search(scores, _BEAM, self._loop.num_slots)
        return self._frame_scores(scores, self._loop.arcs["unit"][path.arcs], path.edges[:-1], path.edges[1:])

    def _word_scores(self, hypothesis: Hypothesis) -> Array:
        """[frames]: along the words and their pauses."""
        words = hypothesis.words
        starts = np.concatenate([word.edges[:-1] for word in words])
        ends = np.concatenate([word.edges[1:] for word in words])
        return self._frame_scores(hypothesis.scores, np.concatenate([word.units for word in words]), starts, ends)

    def _among_other_speech(self, hypothesis: Hypothesis) -> Hypothesis:
        """With its words where they fit best between two free loops. The grammar stretched them over all the speech."""
        own = np.concatenate([word.units for word in hypothesis.words])
        free = np.arange(self._loop.automata.num_units)
        places = np.arange(len(own))
        loops = np.repeat([0, len(own)], len(free))
        units = np.concatenate([own, free, free])
        labels = np.full(len(units), NO_WORD)
        lengths = [len(word.units) for word in hypothesis.words]
        labels[np.cumsum(lengths) - lengths] = np.arange(len(lengths))
        final_cost = np.append(np.full(len(own), np.inf), 0)
        sources, targets = np.append(places, loops), np.append(places + 1, loops)
        fst = Transducer(0, sources, targets, units, labels, _UNIT_COST * (units != SILENCE), final_cost)
        graph = Graph.of(fst, self._loop.automata)
        path = CpuEngine(graph).search(hypothesis.scores, _BEAM, self._loop.num_slots)
        if not path.complete:
            return hypothesis
        return replace(hypothesis, words=placed_on(path, graph, hypothesis.words))

    def _frame_scores(self, scores: Array, units: Array, starts: Array, ends: Array) -> Array:
        """Frames outside the units are silence."""
        found = scores[:, PARTS * SILENCE : PARTS * (SILENCE + 1)].max(1)
        lengths = ends - starts
        part_frames = segment_scores(self._loop.automata, scores, units, starts, ends)[1]
        part_frames[:, 1] += lengths - part_frames.sum(1)  # a unit that the audio cuts short has no whole path
        columns = np.repeat((PARTS * units[:, None] + np.arange(PARTS)).ravel(), np.maximum(part_frames, 0).ravel())
        frames = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        found[frames] = scores[frames, columns[: len(frames)]]
        return found
