"""L∘G for a known word sequence. It is so plain that it needs neither composition nor optimisation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stressasr.graph.graph import NO_WORD, Transducer
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.units import SILENCE, UnitInventory


class Link(NamedTuple):
    """A word between two boundaries."""

    source: int
    target: int
    variants: Sequence[Variant]
    cost: float = 0.0


def chain(words: Sequence[Sequence[Variant]], inventory: UnitInventory, silence_cost: float | None) -> Transducer:
    """Each word in one of its variants. Node i comes before word i."""
    links = [Link(position, position + 1, variants) for position, variants in enumerate(words)]
    return linked(links, len(words) + 1, len(words), inventory, silence_cost)


def linked(
    links: Sequence[Link], boundaries: int, final: int, inventory: UnitInventory, silence_cost: float | None
) -> Transducer:
    """From node 0 to `final`, with optional silences at the boundaries unless `silence_cost` is None.

    A variant's first arc outputs its index among all the variants.
    """
    arcs = []
    if silence_cost is not None:
        arcs = [(node, node, SILENCE, NO_WORD, silence_cost) for node in range(boundaries)]
    num_nodes = boundaries
    label = 0
    for link in links:
        for variant in link.variants:
            units = inventory.of(variant.syllables)
            nodes = [link.source, *range(num_nodes, num_nodes + len(units) - 1), link.target]
            arcs.append((link.source, nodes[1], units[0], label, link.cost - math.log(variant.probability)))
            arcs += [(nodes[i], nodes[i + 1], units[i], NO_WORD, 0.0) for i in range(1, len(units))]
            num_nodes += len(units) - 1
            label += 1
    final_cost = np.full(num_nodes, np.inf, np.float32)
    final_cost[final] = 0
    source, target, unit, word, cost = map(np.array, zip(*arcs, strict=True))
    return Transducer(0, source, target, unit, word, cost, final_cost)
