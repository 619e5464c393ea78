"""What is to be aligned: a row of slots, each with the ways in which it may be said."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.graph.chain import Link, linked
from stressasr.graph.graph import EPSILON, NO_WORD, Transducer
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.units import UnitInventory

# In unscaled log-likelihood.
SILENCE_COST = 8.0
SKIP_WORD_COST = 4.0
_SKIP_COST = 190.0  # with less, fast speech loses words; with more, a few words too many go unflagged
_FILLER_COST = 110.0
_INTERRUPTION_COST = 130.0  # more, inside a sentence; or a song would draw the first word after it
_TAGGED_FILLER_COST = 10.0
_OTHER_READING_COST = 2.0
_REPEAT_COST = 40.0  # of going back to a word; with less, a drawn-out word is heard twice
_EDGE_BONUS = 1.0  # for passing over a text's first or last words; or its first THE would do for any other
_DOUBTFUL_COST = 15.0  # or a label such as `A:` would be found in any breath

LONGEST_REPEAT = 3  # slots


@dataclass(frozen=True)
class Slot:
    readings: Sequence[tuple[str, ...]]  # the first is the plainest
    sound_before: bool = False  # the transcript has a tag there, such as [laughter]
    sound_after: bool = False
    begins_sentence: bool = False
    doubtful: int | None = None  # slots in a row with one number may all be left unsaid


class Choice(NamedTuple):
    """What a label of the graph stands for."""

    slot: int
    word: str
    variant: Variant


class ScriptGraph:
    """Node i comes before slot i.

    Beside the words, every boundary has two ways out: a filler unit, which takes speech that the transcript lacks, and
    a track of epsilons, which passes over words that the audio lacks. A speaker may also go back a few words. A label
    past the last choice stands for a choice that is said again.
    """

    def __init__(self, slots: Sequence[Slot], variants_of: Callable[[str], list[Variant]]) -> None:
        self.slots = slots
        self.choices: list[Choice] = []
        self._links: list[Link] = []
        self._boundaries = len(slots) + 1
        self.is_sayable = np.array([self._add(index, slot, variants_of) for index, slot in enumerate(slots)], bool)
        self.is_tagged = np.zeros(self._boundaries, bool)
        self.is_tagged[: len(slots)] |= np.array([slot.sound_before for slot in slots], bool)
        self.is_tagged[1 : len(slots) + 1] |= np.array([slot.sound_after for slot in slots], bool)

    def transducer(
        self, inventory: UnitInventory, filler: int, *, may_skip: bool, may_repeat: Array | None = None
    ) -> Transducer:
        """`may_repeat` is bool [slots]: those that the speaker may go back to."""
        fst = linked(self._links, self._boundaries, len(self.slots), inventory, SILENCE_COST)
        boundaries = np.arange(self._boundaries)
        costs = np.full(self._boundaries, _FILLER_COST + _INTERRUPTION_COST)
        costs[[0, len(self.slots), *(index for index, slot in enumerate(self.slots) if slot.begins_sentence)]] = (
            _FILLER_COST
        )
        costs[self.is_tagged] = _TAGGED_FILLER_COST
        fst = fst.with_arcs(boundaries, boundaries, filler, NO_WORD, costs)
        if may_repeat is not None:
            fst = self._with_repeats(fst, may_repeat)
        if not may_skip:
            return fst
        nodes = np.arange(len(self.slots) + 1)
        passed = len(fst.final_cost) + nodes[:-1]  # on the track, just past each slot
        unsayable = np.flatnonzero(~self.is_sayable)
        firsts, ends = self._doubtful_ranges()
        for source, target, unit, cost in (
            (nodes[:-1], passed, EPSILON, _SKIP_COST - _EDGE_BONUS * (nodes[:-1] == 0)),
            (passed[:-1], passed[1:], EPSILON, SKIP_WORD_COST),
            (passed, nodes[1:], EPSILON, -_EDGE_BONUS * (nodes[1:] == nodes[-1])),
            (unsayable, unsayable + 1, EPSILON, 0.0),
            (unsayable, unsayable + 1, filler, 0.0),
            (firsts, ends, EPSILON, 0.0),
        ):
            fst = fst.with_arcs(source, target, unit, NO_WORD, cost)
        return fst

    def _with_repeats(self, fst: Transducer, may_repeat: Array) -> Transducer:
        """Each slot's first arcs may also be taken from the next few boundaries."""
        firsts = np.flatnonzero((fst.word != NO_WORD) & (fst.source < len(self.slots)))
        firsts = firsts[may_repeat[fst.source[firsts]]]
        distances = np.repeat(np.arange(1, LONGEST_REPEAT + 1), len(firsts))
        arcs = np.tile(firsts, LONGEST_REPEAT)
        sources = fst.source[arcs] + distances
        is_inside = sources <= len(self.slots)
        arcs = arcs[is_inside]
        labels = fst.word[arcs] + len(self.choices)
        return fst.with_arcs(
            sources[is_inside], fst.target[arcs], fst.unit[arcs], labels, fst.cost[arcs] + _REPEAT_COST
        )

    def _add(self, index: int, slot: Slot, variants_of: Callable[[str], list[Variant]]) -> bool:
        """Whether it has a reading whose words can all be pronounced."""
        sayable = [reading for reading in slot.readings if all(map(variants_of, reading))]
        opens_doubt = slot.doubtful is not None and (not index or self.slots[index - 1].doubtful != slot.doubtful)
        for number, reading in enumerate(sayable):
            inner = range(self._boundaries, self._boundaries + len(reading) - 1)
            self._boundaries += len(inner)
            nodes = [index, *inner, index + 1]
            cost = _OTHER_READING_COST * bool(number) + _DOUBTFUL_COST * opens_doubt
            for place, word in enumerate(reading):
                self._links.append(Link(nodes[place], nodes[place + 1], variants_of(word), 0.0 if place else cost))
                self.choices += [Choice(index, word, variant) for variant in variants_of(word)]
        return bool(sayable)

    def _doubtful_ranges(self) -> tuple[np.ndarray, np.ndarray]:
        numbers = np.array([-1, *(-1 if slot.doubtful is None else slot.doubtful for slot in self.slots), -1])
        changes = np.flatnonzero(np.diff(numbers))
        return changes[numbers[changes + 1] >= 0], changes[numbers[changes] >= 0]
