"""Emissions by phone. A listener does not hear which of a phone's units it was, so those are summed."""

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS, hmm_automata
from stressasr.graph.graph import Graph, Transducer
from stressasr.lexicon.syllables import Pronunciation
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.cpu.lanes import Lanes
from stressasr.search.path import BestPath

_LEAST = np.float32(1e-12)  # of a probability
_SCALE = 0.2  # of the frames' log-likelihoods, which then count as a graph's costs do
_PRIOR_SCALE = 0.3
_WORST_FRAME = 12.0  # the most that one may lose, before the scale
_FILLER_COST = 1.5  # of a frame, likewise
_MEAN_PART_FRAMES = 3.0
_PRUNING = ((10.0, 600), (100.0, 20_000), (1e9, 20_000))  # beams and active slots, tried until a path is complete


class PhoneSearch:
    """Searches small graphs whose units are phones, with silence first and a filler for any speech last.

    Args:
        inventory: the scorer's units.
        log_prior: of their columns.
    """

    def __init__(self, inventory: UnitInventory, log_prior: Array) -> None:
        self.inventory = inventory
        self.names = list(dict.fromkeys(unit.phone for unit in inventory.units))
        self.filler = len(self.names)
        self._phone_of = np.array([self.names.index(unit.phone) for unit in inventory.units])
        columns = (PARTS * self._phone_of[:, None] + np.arange(PARTS)).ravel()
        self._summing = np.eye(PARTS * len(self.names), dtype=np.float32)[columns]
        self._log_prior = np.log(np.exp(log_prior) @ self._summing)
        self._automata = hmm_automata(np.full((self.filler + 1, PARTS), _MEAN_PART_FRAMES)).scaled(0.0)
        self._lanes = Lanes.of(self._automata)

    def phones_of(self, pronunciation: Pronunciation) -> Array:
        """int [phones]."""
        return self._phone_of[list(self.inventory.of(pronunciation))]

    def posteriors(self, log_posteriors: Array) -> Array:
        """float32 [frames, phones * PARTS], none of them 0."""
        summed = np.exp(log_posteriors - log_posteriors.max(1, keepdims=True)) @ self._summing
        return summed / summed.sum(1, keepdims=True) + _LEAST

    def scores(self, emissions: Emissions) -> Array:
        """float32 [frames, (phones + 1) * PARTS]. A frame's best is 0.

        They are the timing head's. The search head's make sense only along a whole path, so a filler beats them.
        """
        scores = np.log(self.posteriors(emissions.log_posteriors)) - _PRIOR_SCALE * self._log_prior
        scores = np.maximum(scores - scores.max(1, keepdims=True), -_WORST_FRAME)
        filler = scores[:, PARTS * (SILENCE + 1) :].max(1, keepdims=True) - _FILLER_COST
        return (_SCALE * np.hstack([scores, filler.repeat(PARTS, 1)])).astype(np.float32)

    def graph(self, fst: Transducer) -> Graph:
        return Graph.of(fst, self._automata)

    def best_path(self, graph: Graph, scores: Array, *, thorough: bool = False) -> BestPath:
        engine = CpuEngine(graph, self._lanes)
        for beam, max_active in _PRUNING[1:] if thorough else _PRUNING:
            path = engine.search(scores, beam, max_active)
            if path.complete:
                break
        return path
