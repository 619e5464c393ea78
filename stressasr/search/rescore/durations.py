"""Post-processors: duration models that rank a lattice's paths again, and so need not be automata."""

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.arrays import gather_rows
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.duration.distributions import mean_frames
from stressasr.duration.factors import Factors
from stressasr.duration.predictor import DurationPredictor, log_likelihoods
from stressasr.duration.presets import Preset
from stressasr.duration.rate import speaking_rate
from stressasr.features.frames import FRAMES_PER_SECOND
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import NO_WORD
from stressasr.lexicon.units import UnitInventory
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.rescore.best import with_best_path
from stressasr.search.segments import segment_scores

_LOWEST = -12.0  # one misplaced edge should not sink a word


class DurationRescorer:
    """Equation 1 of Pylkkönen and Kurimo (2004): `scale` times the durations' log-probability joins a path's score.

    The durations are those of the parts, under `distributions` [units, PARTS, D]; or else those of whole phones,
    under the predictor. The graph must have the HMM's automata. Pauses are left as they are.
    """

    def __init__(
        self,
        preset: Preset,
        graph: DecodingGraph,
        inventory: UnitInventory,
        model: Array | DurationPredictor,
        weights: tuple[float, float],
    ) -> None:
        self._preset = preset
        self._graph = graph
        self._inventory = inventory
        self._model = model
        self.weights = weights  # the scale, and a cost for each phone

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        if (lattice := hypothesis.rivals) is None:
            return hypothesis
        return self.weighed(hypothesis, lattice, self.terms(lattice, hypothesis.scores))

    def weighed(self, hypothesis: Hypothesis, lattice: Lattice, terms: Array) -> Hypothesis:
        scale, phone_cost = self.weights
        weighed = lattice.with_costs("acoustic", lattice.arcs["acoustic"] + terms @ [-scale, phone_cost, 1])
        return with_best_path(hypothesis, weighed, self._graph, self._inventory)

    def terms(self, lattice: Lattice, scores: Array) -> Array:
        """[arcs, 3]: the durations' log-probability, the number of phones, and the transition weights to take back."""
        terms = np.zeros((len(lattice.arcs), 3))
        words = np.flatnonzero(lattice.arcs["word"] != NO_WORD)
        if not len(words):
            return terms
        owner, at = _phones_of(lattice.arcs[words])
        best = lattice.best_path()
        is_best = np.isin(at, _phones_of(best[best["word"] != NO_WORD])[1])
        phones = lattice.phones[at]
        frames = phones["end"] - phones["start"]
        automata = self._graph.lg.automata
        if isinstance(self._model, DurationPredictor):
            predicted = self._model.predict(self._levels(lattice, words, best, self._model.factors))
            rate = self._rate(FRAMES_PER_SECOND * predicted[is_best, 0], frames[is_best])
            values = np.maximum(log_likelihoods(predicted, frames, FRAMES_PER_SECOND / rate), _LOWEST)
        else:
            units = phones["unit"]
            parts = segment_scores(automata, scores, units, phones["start"], phones["end"])[1]
            rate = self._rate(mean_frames(self._model).sum(1)[units[is_best]], frames[is_best])
            values = np.maximum(self._interpolated(units, parts * rate), _LOWEST).sum(1)
            if not self._preset.transitions:
                states = np.arange(PARTS)
                stays = automata.transitions[:, states, states]
                moves = automata.transitions[:, states[:-1], states[1:]]
                charged = ((parts - 1) * stays[units]).sum(1) + (moves.sum(1) + automata.exit[:, -1])[units]
                terms[words, 2] = np.bincount(owner, charged)
        terms[words, 0] = np.bincount(owner, values)
        terms[words, 1] = np.bincount(owner)
        return terms

    def _rate(self, expected: Array, observed: Array) -> float:
        return speaking_rate(expected, observed) if self._preset.rate else 1.0

    def _interpolated(self, units: Array, frames: Array) -> Array:
        table = np.log(np.asarray(self._model) + 1e-30)
        place = np.clip(frames - 1, 0, table.shape[-1] - 1.001)
        below = place.astype(int)
        share = place % 1
        at = (units[:, None], np.arange(PARTS))
        return (1 - share) * table[(*at, below)] + share * table[(*at, below + 1)]

    def _levels(self, lattice: Lattice, words: Array, best: Array, factors: Factors) -> Array:
        """A word's neighbours are taken from the best path, so that each arc has one context."""
        arcs = lattice.arcs[words]
        owner, at = _phones_of(arcs)
        # Arcs are grouped by word and by a hash of their units.
        hashes = np.bincount(
            owner, np.sqrt(lattice.phones["unit"][at] + 2.0) * (1.5 + np.cos(at - arcs["first_phone"][owner]))
        )
        _, first, kind = np.unique(arcs["word"] * 1e4 + hashes, return_index=True, return_inverse=True)
        rows = []
        for label, begin, end in arcs[["word", "first_phone", "end_phone"]][first].tolist():
            word = lattice.words[label]
            units = tuple(lattice.phones["unit"][begin:end].tolist())
            rows.append(factors.of_word(word, self._graph.spellings(word, self._inventory)[units]))
        levels = np.concatenate(rows)[gather_rows(np.cumsum([0, *map(len, rows)]), kind)[1]]
        said = lattice.phones[_phones_of(best)[1]]
        phone_of = np.array([factors.ids.get(unit.phone, factors.pause) for unit in self._inventory.units])
        by_frame = np.pad(
            np.repeat(phone_of[said["unit"]], said["end"] - said["start"]), 3, constant_values=factors.pause
        )
        # Two frames out, since a rival's edge may be a little off the best path's.
        before = by_frame[lattice.frames[arcs["source"]] + 1]
        after = by_frame[lattice.frames[arcs["target"]] + 4]
        return factors.in_context(levels, arcs["end_phone"] - arcs["first_phone"], before, after)


def _phones_of(arcs: Array) -> tuple[Array, Array]:
    """For all the arcs' phones: the arc's position, and the phone's index."""
    spans = np.column_stack([arcs["first_phone"], arcs["end_phone"]]).ravel()
    return gather_rows(spans, 2 * np.arange(len(arcs)))
