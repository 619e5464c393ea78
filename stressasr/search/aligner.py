"""Forced alignment that survives a wrong transcript.

Beside the words, the graph has two ways out at every word boundary: a filler unit, which takes speech that the
transcript lacks, and a track of epsilons, which passes over words that the audio lacks. Costs here are in unscaled
log-likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.duration.automata import UnitAutomata
from stressasr.graph.chain import chain
from stressasr.graph.graph import EPSILON, NO_WORD, Graph
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.results.types import Mismatch
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.cpu.lanes import Lanes
from stressasr.search.engines import make_engine
from stressasr.search.path import BestPath
from stressasr.search.reading import SpokenWord
from stressasr.search.tolerance import Tolerance

MAX_WORDS = 100_000
_MOST_WORDS_FOR_K2 = 200  # with no epsilons, the ways to pass over words grow with the square of their number
_SILENCE_COST = 8.0
_FILLER_COST = 150.0
_SKIP_COST = 120.0
_SKIP_WORD_COST = 4.0
_BEAMS = (300.0, 800.0, 3000.0, 15_000.0)
_LOST_FRAMES = 100
_MAX_ACTIVE = 50_000


@dataclass
class Alignment:
    words: list[SpokenWord]
    mismatches: list[Mismatch]


class Aligner:
    """Finds the frames of known words, from emissions' log-posteriors."""

    def __init__(
        self,
        inventory: UnitInventory,
        automata: UnitAutomata,
        log_prior: Array,
        frame_seconds: float,
        k2_device: str | None = None,
    ) -> None:
        """With a device, `align` searches with k2."""
        self._inventory = inventory
        self._frames_per_second = 1 / frame_seconds
        self._k2_device = k2_device
        self._filler = len(inventory)
        rows = [*range(len(inventory)), SILENCE]  # the filler lasts as silence does
        self._automata = UnitAutomata(
            automata.parts, automata.entry[rows], automata.transitions[rows], automata.exit[rows]
        )
        self._lanes = Lanes.of(self._automata)
        self._tolerance = Tolerance(inventory, log_prior)

    def align(self, log_posteriors: Array, words: Sequence[str], lexicon: Lexicon) -> Alignment:
        """Words that the lexicon lacks are flagged as not found."""
        if len(words) > MAX_WORDS:
            raise StressAsrError(f"the transcript has {len(words):,} words, over the limit of {MAX_WORDS:,}; split it")
        known = {word: lexicon.get(word) for word in set(words)}
        variants = [known[word] for word in words]
        graph = self._graph(variants)
        device = self._k2_device if len(words) <= _MOST_WORDS_FOR_K2 else None
        engine = make_engine("k2", graph, device) if device else CpuEngine(graph, self._lanes)
        scores = self._tolerance.scores(log_posteriors)
        previous = -np.inf
        for beam in _BEAMS:
            path = engine.search(scores, beam, _MAX_ACTIVE)
            found = self._read(graph, path, words, variants)
            # A path that has lost its way gives speech to the filler, and later passes over that speech's words.
            passed_over = sum(map(bool, variants)) - len(found.words)
            filled = np.diff(path.edges)[graph.arcs["unit"][path.arcs] == self._filler].sum()
            settled = path.score < previous + 1 and passed_over * _SKIP_WORD_COST < beam / 4
            if path.complete and (not passed_over or filled < _LOST_FRAMES or settled):
                break
            previous = path.score if path.complete else -np.inf
        return found

    def place(self, log_posteriors: Array, words: Sequence[str], variants: list[list[Variant]]) -> list[SpokenWord]:
        """Recognised words, none of which is passed over. Those at the end that have no room are left out."""
        if not words or not len(log_posteriors):
            return []
        graph = self._graph(variants, may_skip=False)
        scores = self._tolerance.scores(log_posteriors)
        for beam in _BEAMS:
            path = CpuEngine(graph, self._lanes).search(scores, beam, _MAX_ACTIVE)
            if path.complete:
                break
        return self._read(graph, path, words, variants).words

    def retime(self, log_posteriors: Array, words: Sequence[SpokenWord]) -> Sequence[SpokenWord]:
        """Recognised words with an alignment's edges. The scales that recognise best let phones run on into pauses."""
        graph = Graph.of(chain([[Variant(w.syllables)] for w in words], self._inventory, _SILENCE_COST), self._automata)
        path = CpuEngine(graph, self._lanes).search(self._tolerance.scores(log_posteriors), _BEAMS[0], _MAX_ACTIVE)
        if not path.complete:
            return words
        firsts = np.flatnonzero(graph.arc_words[path.arcs] != NO_WORD)
        return [replace(w, edges=path.edges[at : at + len(w.edges)]) for w, at in zip(words, firsts, strict=True)]

    def _graph(self, variants: list[list[Variant]], *, may_skip: bool = True) -> Graph:
        nodes = np.arange(len(variants) + 1)
        fst = chain(variants, self._inventory, _SILENCE_COST)
        fst = fst.with_arcs(nodes, nodes, self._filler, NO_WORD, _FILLER_COST)
        if not may_skip:
            return Graph.of(fst, self._automata)
        passed = len(fst.final_cost) + nodes[:-1]  # on the track, just past each word
        unsayable = np.flatnonzero([not options for options in variants])
        for source, target, unit, cost in (
            (nodes[:-1], passed, EPSILON, _SKIP_COST),
            (passed[:-1], passed[1:], EPSILON, _SKIP_WORD_COST),
            (passed, nodes[1:], EPSILON, 0.0),
            (unsayable, unsayable + 1, EPSILON, 0.0),
            (unsayable, unsayable + 1, self._filler, 0.0),
        ):
            fst = fst.with_arcs(source, target, unit, NO_WORD, cost)
        return Graph.of(fst, self._automata)

    def _read(self, graph: Graph, path: BestPath, words: Sequence[str], variants: list[list[Variant]]) -> Alignment:
        choices = [(position, variant) for position, options in enumerate(variants) for variant in options]
        units = graph.arcs["unit"][path.arcs]
        labels = graph.arc_words[path.arcs]
        edges = path.edges
        found = Alignment([], [])
        next_word = next_segment = 0

        def flag_gap(word: int, segment: int) -> None:
            filled = next_segment + np.flatnonzero(units[next_segment:segment] == self._filler)
            start, end = edges[[filled[0], filled[-1] + 1] if len(filled) else [next_segment, segment]].tolist()
            times = (start / self._frames_per_second, end / self._frames_per_second)
            if word > next_word:
                found.mismatches.append(Mismatch("not_in_audio", *times, " ".join(words[next_word:word]), next_word))
            if len(filled):
                found.mismatches.append(Mismatch("not_in_transcript", *times, "", next_word))

        for first in np.flatnonzero(labels != NO_WORD).tolist():
            position, variant = choices[labels[first]]
            end = first + len(self._inventory.of(variant.syllables))
            if end <= len(units):  # or the audio stops inside the word
                flag_gap(position, first)
                found.words.append(
                    SpokenWord(words[position], variant.syllables, units[first:end], edges[first : end + 1])
                )
                next_word = position + 1
                next_segment = end
        flag_gap(len(words), len(units))
        return found
