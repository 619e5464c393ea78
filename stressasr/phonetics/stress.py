"""Which syllable of a word the speaker stressed.

The lexicon's stress marks are removed before anything is scored. For each syllable in turn, a small graph puts the
stress there, and lets vowels become full under it and reduce away from it. The graph's score is then weighed with
what van Dalen (2005) measured at the syllable: duration, intensity, spectral tilt and pitch.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import UnitAutomata
from stressasr.features.inputs import STRESS_FEATURES
from stressasr.graph.chain import chain
from stressasr.graph.graph import NO_WORD, Graph
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.syllables import PRIMARY, UNSTRESSED, Pronunciation, SyllableShape, with_stress_on
from stressasr.lexicon.units import UnitInventory
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.cpu.lanes import Lanes
from stressasr.search.reading import SpokenWord

EVIDENCE = ("graph", "vowel duration", "consonant duration", "intensity", "tilt", "f0", "f0 rise", "last", "pause")
UNTUNED = (1.0, 1.0, 0.3, 1.0, 0.3, 0.5, 0.0, -0.3, -0.5)
_CUES = {
    "length": ("vowel duration", "consonant duration"),
    "loudness": ("intensity", "tilt"),
    "pitch": ("f0", "f0 rise"),
}
_CHANGE_PROBABILITY = 0.05  # of each other vowel, beside 1 for the lexicon's
_GRAPH_SCALE = 10.0
_F0, _INTENSITY, _LOW, _HIGH = (STRESS_FEATURES.index(name) for name in ("f0", "intensity", "band1", "band3"))


def expected_syllables(variants: Sequence[Variant], syllables: int) -> list[int]:
    alike = (variant.syllables for variant in variants if len(variant.syllables) == syllables)
    return sorted({index for shapes in alike for index, shape in enumerate(shapes) if shape.stress == PRIMARY})


def syllable_probabilities(evidence: Array, weights: Sequence[float]) -> Array:
    logits = evidence @ np.array(weights)
    odds = np.exp(logits - logits.max())
    return odds / odds.sum()


def strongest_cue(evidence: Array, weights: Sequence[float], heard: int, expected: int) -> str:
    """Which of length, loudness and pitch did most to favour the `heard` syllable over the `expected` one."""
    leads = dict(zip(EVIDENCE, (evidence[heard] - evidence[expected]) * weights, strict=True))
    return max(_CUES, key=lambda cue: sum(leads[name] for name in _CUES[cue]))


def restressed(syllable: SyllableShape, stressed: bool, language: Language) -> list[Variant]:
    """The ways to say the syllable with this stress. The pack's `reduction` table is read forwards or backwards."""
    own = syllable._replace(stress=PRIMARY if stressed else UNSTRESSED)
    rhyme = (own.nucleus, *own.coda)
    others = []
    for written, reduced_vowels in language.reduction.items():
        full = tuple(written.split())
        for reduced in reduced_vowels.split():
            if stressed and own.nucleus == reduced:
                others.append(own._replace(nucleus=full[0], coda=full[1:] + own.coda))
            elif not stressed and rhyme[: len(full)] == full:
                others.append(own._replace(nucleus=reduced, coda=rhyme[len(full) :]))
    return [Variant((own,)), *(Variant((other,), _CHANGE_PROBABILITY) for other in others)]


class StressDetector:
    def __init__(self, inventory: UnitInventory, automata: UnitAutomata, log_prior: Array) -> None:
        self._log_prior = log_prior
        self._inventory = inventory
        self._automata = automata
        self._lanes = Lanes.of(automata)
        self._graph = lru_cache(4096)(self._build_graph)

    def evidence(
        self, word: SpokenWord, variants: Sequence[Variant], log_posteriors: Array, prosody: Array, pause: bool
    ) -> Array:
        """[syllables, len(EVIDENCE)]. `prosody` has STRESS_FEATURES for each frame; `pause` says if one follows."""
        count = len(word.syllables)
        neutral = sorted({with_stress_on(v.syllables, None) for v in variants if len(v.syllables) == count})
        scores = log_posteriors[word.frames] - self._log_prior
        best = [
            max((self._search(p, position, scores) for p in neutral), key=lambda found: found[0])
            for position in range(count)
        ]
        totals = np.array([score for score, _, _ in best])
        _, syllables, edges = best[int(totals.argmax())]
        evidence = np.zeros((count, len(EVIDENCE)))
        # Neighbouring frames are far from independent, so a large lead says little more than a clear one.
        evidence[:, 0] = -np.log1p(np.minimum(totals.max() - totals, 1e3) / _GRAPH_SCALE)
        evidence[:, 1:-2] = _measure_syllables(syllables, edges, prosody[word.frames])
        evidence[-1, -2:] = 1, pause  # last syllables are long with or without stress
        return evidence

    def _search(self, neutral: Pronunciation, position: int, scores: Array) -> tuple[float, Pronunciation, Array]:
        graph, shapes = self._graph(neutral, position)
        path = CpuEngine(graph, self._lanes).search(scores, np.inf, graph.num_slots)
        if not path.complete:  # this variant has more phones than the frames can hold
            return -1e30, neutral, path.edges
        return path.score, tuple(shapes[label] for label in graph.arc_words[path.arcs] if label != NO_WORD), path.edges

    def _build_graph(self, neutral: Pronunciation, position: int) -> tuple[Graph, list[SyllableShape]]:
        choices = [restressed(s, index == position, self._inventory.language) for index, s in enumerate(neutral)]
        shapes = [variant.syllables[0] for variants in choices for variant in variants]
        return Graph.of(chain(choices, self._inventory, None), self._automata), shapes


def _measure_syllables(syllables: Pronunciation, edges: Array, prosody: Array) -> Array:
    rows = []
    first = 0
    lengths = np.log(np.diff(edges))
    for syllable in syllables:
        nucleus = first + len(syllable.onset)
        end = first + len(syllable.phones)
        vowel = prosody[edges[nucleus] : edges[nucleus + 1]]
        loud = np.exp(2.5 * (vowel[:, _INTENSITY] - vowel[:, _INTENSITY].max()))
        mean = loud @ vowel / loud.sum()
        consonants = np.delete(lengths[first:end], nucleus - first) - np.log(7)
        rise = np.clip(vowel[-1, _F0] - vowel[0, _F0], -1, 1)
        tilt = mean[_HIGH] - mean[_LOW]
        rows.append([lengths[nucleus], consonants.sum(), mean[_INTENSITY], tilt, np.clip(mean[_F0], -2, 2), rise])
        first = end
    return np.array(rows)
