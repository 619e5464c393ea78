"""Forced alignment that survives a wrong transcript. Beams are in unscaled log-likelihood."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from stressasr.common.errors import LimitError
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS, UnitAutomata
from stressasr.graph.chain import chain
from stressasr.graph.graph import NO_WORD, Graph
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.units import SILENCE, UnitInventory
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.cpu.lanes import Lanes
from stressasr.search.engines import make_engine
from stressasr.search.findings import Alignment, Findings, FoundWord
from stressasr.search.locating import may_be_excerpt, plausible_places
from stressasr.search.path import BestPath
from stressasr.search.reading import SpokenWord, placed_on
from stressasr.search.repeats import doubtful_repeats
from stressasr.search.script import SILENCE_COST, SKIP_WORD_COST, ScriptGraph, Slot
from stressasr.search.tolerance import Tolerance

MAX_WORDS = 100_000
_MOST_WORDS_FOR_K2 = 200  # with no epsilons, the ways to pass over words grow with the square of their number
_BEAMS = (300.0, 800.0, 3000.0, 15_000.0)
_LOST_FRAMES = 100
_MAX_ACTIVE = 50_000


class Aligner:
    """Finds the frames of known words, from emissions' log-posteriors."""

    def __init__(
        self,
        inventory: UnitInventory,
        automata: UnitAutomata,
        tolerance: Tolerance,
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
        self.tolerance = tolerance

    def align(self, log_posteriors: Array, words: Sequence[str], lexicon: Lexicon) -> Alignment:
        """Words that the lexicon lacks are flagged as not found."""
        return self.align_slots(log_posteriors, [Slot([(word,)]) for word in words], lexicon.get)

    def align_slots(
        self,
        log_posteriors: Array,
        slots: Sequence[Slot],
        variants_of: Callable[[str], list[Variant]],
        is_slow: Callable[[str], bool] = lambda _: False,
    ) -> Alignment:
        """The audio chooses among each slot's readings. `is_slow` tells the words that are slow to pronounce."""
        if len(slots) > MAX_WORDS:
            raise LimitError(f"the transcript has {len(slots):,} words, over the limit of {MAX_WORDS:,}; split it")
        variants_of = cache(variants_of)
        kept = self._plausible_slots(log_posteriors, slots, lambda word: [] if is_slow(word) else variants_of(word))
        script = ScriptGraph([slots[index] for index in kept], variants_of)
        device = self._k2_device if len(kept) <= _MOST_WORDS_FOR_K2 else None
        scores = self.tolerance.scores(log_posteriors) if device else self.tolerance.on_demand(log_posteriors)
        may_repeat = np.ones(len(kept), bool)
        findings = self._search(scores, script, may_repeat, slots, kept, device)
        if doubtful := doubtful_repeats(findings, scores):
            may_repeat = np.isin(kept, [found.slot for found in findings.earlier_tries if found.slot not in doubtful])
            findings = self._search(scores, script, may_repeat, slots, kept, device)
        findings.drop_strays()
        return findings.alignment(self._frames_per_second)

    def _search(
        self,
        scores: Array,
        script: ScriptGraph,
        may_repeat: Array,
        slots: Sequence[Slot],
        kept: Sequence[int],
        k2_device: str | None,
    ) -> Findings:
        """With wider and wider beams. The script has only those of the slots that were kept."""
        transducer = script.transducer(self._inventory, self._filler, may_skip=True, may_repeat=may_repeat)
        graph = Graph.of(transducer, self._automata)
        engine = make_engine("k2", graph, k2_device) if k2_device else CpuEngine(graph, self._lanes)
        expected = {kept[index] for index in np.flatnonzero(script.is_sayable) if slots[kept[index]].doubtful is None}
        previous = -np.inf
        for beam in _BEAMS:
            path = engine.search(scores, beam, _MAX_ACTIVE)
            findings = self._read(graph, path, script, slots, kept)
            # A path that has lost its way gives speech to the filler. It has spent that speech's words on a song or
            # another voice, or it passes over them later.
            passed_over = len(expected.difference(found.slot for found in findings.words))
            filled = np.diff(path.edges)[graph.arcs["unit"][path.arcs] == self._filler].sum()
            settled = path.score < previous + 1 and passed_over * SKIP_WORD_COST < beam / 4
            if path.complete and (filled < _LOST_FRAMES or settled):
                break
            previous = path.score if path.complete else -np.inf
        return findings

    def place(self, log_posteriors: Array, words: Sequence[str], variants: list[list[Variant]]) -> list[SpokenWord]:
        """Recognised words, none of which is passed over. Those at the end that have no room are left out."""
        variants_of = dict(zip(words, variants, strict=True)).__getitem__
        return [
            found.word for found in self.place_slots(log_posteriors, [Slot([(word,)]) for word in words], variants_of)
        ]

    def place_slots(
        self, log_posteriors: Array, slots: Sequence[Slot], variants_of: Callable[[str], list[Variant]]
    ) -> list[FoundWord]:
        """As `place`, where the audio chooses among each slot's readings. Each slot has one that can be pronounced."""
        if not slots or not len(log_posteriors):
            return []
        script = ScriptGraph(slots, variants_of)
        graph = Graph.of(script.transducer(self._inventory, self._filler, may_skip=False), self._automata)
        scores = self.tolerance.scores(log_posteriors)
        for beam in _BEAMS:
            path = CpuEngine(graph, self._lanes).search(scores, beam, _MAX_ACTIVE)
            if path.complete:
                break
        return self._read(graph, path, script, slots, range(len(slots))).words

    def retime(self, log_posteriors: Array, words: Sequence[SpokenWord]) -> Sequence[SpokenWord]:
        """Recognised words with an alignment's edges. The scales that recognise best let phones run on into pauses."""
        graph = Graph.of(chain([[Variant(w.syllables)] for w in words], self._inventory, SILENCE_COST), self._automata)
        path = CpuEngine(graph, self._lanes).search(self.tolerance.scores(log_posteriors), _BEAMS[0], _MAX_ACTIVE)
        return placed_on(path, graph, words) if path.complete else words

    def _plausible_slots(
        self, log_posteriors: Array, slots: Sequence[Slot], variants_of: Callable[[str], list[Variant]]
    ) -> Sequence[int]:
        """All of them, unless the text is far longer than the recording."""
        if not may_be_excerpt(0, len(slots)):
            return range(len(slots))
        sound_of = np.array(self._inventory.phone_ids)
        frames = sound_of[log_posteriors.argmax(1) // PARTS]
        starts = np.flatnonzero(np.diff(frames, prepend=-1))
        is_held = np.diff(starts, append=len(frames)) >= self.tolerance.shortest_sound
        heard = frames[starts[is_held]]
        heard = heard[(heard != sound_of[SILENCE]) & (np.diff(heard, prepend=-1) != 0)]
        if not may_be_excerpt(len(heard), len(slots)):
            return range(len(slots))

        @cache
        def units_of(word: str) -> tuple[int, ...]:
            variants = variants_of(word)
            return self._inventory.of(variants[0].syllables) if variants else ()

        units = [[unit for word in slot.readings[0] for unit in units_of(word)] for slot in slots]
        written = sound_of[np.array([SILENCE, *(unit for own in units for unit in own)])]
        is_plausible = plausible_places(heard, written)
        firsts = np.cumsum([0, *map(len, units[:-1])])
        return np.flatnonzero(is_plausible[firsts]).tolist()

    def _read(
        self, graph: Graph, path: BestPath, script: ScriptGraph, slots: Sequence[Slot], kept: Sequence[int]
    ) -> Findings:
        units = graph.arcs["unit"][path.arcs]
        labels = graph.arc_words[path.arcs]
        edges = path.edges
        is_filler = units == self._filler
        is_tagged = is_filler.copy()
        is_tagged[is_filler] = script.is_tagged[graph.arcs["target"][path.arcs][is_filler]]
        findings = Findings(slots, edges, is_filler & ~is_tagged, is_tagged)
        for first in np.flatnonzero(labels != NO_WORD).tolist():
            is_repeat, choice = divmod(int(labels[first]), len(script.choices))
            slot, word, variant = script.choices[choice]
            end = first + len(self._inventory.of(variant.syllables))
            if end <= len(units):  # or the audio stops inside the word
                spoken = SpokenWord(word, variant.syllables, units[first:end], edges[first : end + 1])
                findings.add(FoundWord(spoken, kept[slot], first, end), starts_again=bool(is_repeat))
        return findings
