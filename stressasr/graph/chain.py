"""L∘G for a known word sequence. It is so plain that it needs neither composition nor optimisation."""

import math
from collections.abc import Sequence

import numpy as np

from stressasr.graph.graph import NO_WORD, Transducer
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.units import SILENCE, UnitInventory


def chain(words: Sequence[Sequence[Variant]], inventory: UnitInventory, silence_cost: float | None) -> Transducer:
    """Each word in one of its variants, with optional silences unless `silence_cost` is None.

    Node i comes before word i. A variant's first arc outputs its index among all the variants.
    """
    arcs = []
    if silence_cost is not None:
        arcs = [(node, node, SILENCE, NO_WORD, silence_cost) for node in range(len(words) + 1)]
    num_nodes, label = len(words) + 1, 0
    for position, variants in enumerate(words):
        for variant in variants:
            units = inventory.of(variant.syllables)
            nodes = [position, *range(num_nodes, num_nodes + len(units) - 1), position + 1]
            arcs.append((position, nodes[1], units[0], label, -math.log(variant.probability)))
            arcs += [(nodes[i], nodes[i + 1], units[i], NO_WORD, 0.0) for i in range(1, len(units))]
            num_nodes += len(units) - 1
            label += 1
    final_cost = np.full(num_nodes, np.inf, np.float32)
    final_cost[len(words)] = 0
    source, target, unit, word, cost = map(np.array, zip(*arcs, strict=True))
    return Transducer(0, source, target, unit, word, cost, final_cost)
