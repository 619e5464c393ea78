"""L: from units to words."""

import math
from collections import Counter
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from stressasr.graph.openfst import FstArrays
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.units import SILENCE, UnitInventory

Path = tuple[Sequence[int], int, float]  # symbols from 0, the label of a word, and a cost


class Costs(NamedTuple):
    word: float = 0.0
    silence: float = 0.0


def lexicon_fst(
    words: Sequence[str],
    lexicon: Lexicon,
    inventory: UnitInventory,
    costs: Costs,
    grammar_marks: int = 1,
    disambiguate: bool = True,
    slots: Container[str] = (),
) -> FstArrays:
    """A loop of words and optional silences. Words that the lexicon lacks get no path.

    Labels count from 1: the units, then the disambiguation marks #0, #1...; the words, then the grammar's marks.
    The first `grammar_marks` marks pass through to the grammar. The others end each pronunciation that is the same
    as another, or the beginning of one, so that L∘G can be determinized (Mohri, Pereira and Riley 2002).
    A slot is read as one more mark.
    """
    paths: list[Path] = [([SILENCE], 0, costs.silence)]
    if disambiguate:
        paths += [([len(inventory) + mark], len(words) + 1 + mark, 0.0) for mark in range(grammar_marks)]
    return _loop(paths + word_paths(words, lexicon, inventory, costs, grammar_marks, disambiguate, slots))


def word_paths(
    words: Sequence[str],
    lexicon: Lexicon,
    inventory: UnitInventory,
    costs: Costs,
    grammar_marks: int = 1,
    disambiguate: bool = True,
    slots: Container[str] = (),
) -> list[Path]:
    """Those of `lexicon_fst` that give a word."""
    entries: dict[tuple[tuple[int, ...], int], float] = {}
    for label, word in enumerate(words, 1):
        for syllables, probability in lexicon.get(word):
            key = (inventory.of(syllables), label)
            entries[key] = min(costs.word - math.log(probability), entries.get(key, math.inf))
    ordered = sorted(units for units, _ in entries)
    ambiguous = {a for a, b in zip(ordered, ordered[1:], strict=False) if b[: len(a)] == a} if disambiguate else set()
    marks_used: Counter[tuple[int, ...]] = Counter()
    paths: list[Path] = []
    for (units, label), cost in entries.items():
        ending = [len(inventory) + grammar_marks + marks_used[units]] if units in ambiguous else []
        marks_used[units] += 1
        paths.append(([*units, *ending], label, cost))
    unused = len(inventory) + grammar_marks + max(marks_used.values(), default=0)
    slot_labels = [label for label, word in enumerate(words, 1) if word in slots]
    paths += [([unused + number], label, 0.0) for number, label in enumerate(slot_labels)]
    return paths


def _loop(paths: list[Path]) -> FstArrays:
    """Paths from state 0 and back to it, each with its output and cost on the first arc."""
    inputs = np.array([symbol for symbols, _, _ in paths for symbol in symbols]) + 1
    first = np.cumsum([0, *(len(symbols) for symbols, _, _ in paths[:-1])])
    is_inner = np.ones(len(inputs), bool)
    is_inner[first] = False
    source = np.cumsum(is_inner) * is_inner
    output, cost = np.zeros(len(inputs), np.int32), np.zeros(len(inputs), np.float32)
    output[first], cost[first] = [label for _, label, _ in paths], [cost for _, _, cost in paths]
    final_cost = np.full(source.max() + 1, np.inf)
    final_cost[0] = 0
    return FstArrays(0, source, np.roll(source, -1), inputs, output, cost, final_cost)
