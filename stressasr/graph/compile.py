"""min(det(L∘G))."""

import numpy as np
import pynini

from stressasr.common.errors import StressAsrError
from stressasr.common.memory import require_memory
from stressasr.common.progress import log
from stressasr.grammar.acceptor import Acceptor
from stressasr.graph.grammar_fst import grammar_fst
from stressasr.graph.graph import EPSILON, Transducer
from stressasr.graph.lexicon_fst import Costs, lexicon_fst
from stressasr.graph.openfst import FstArrays, from_pynini, to_pynini
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.units import UnitInventory

_BYTES_PER_ARC = 900  # at the peak of compilation, for each arc of G; tools/bench_graphs.py measures it
_DELTA = 1e-5  # costs this close count as equal
_LARGE = 50_000  # arcs of G from which the steps are worth announcing


def check_fits(grammar_arcs: int) -> None:
    require_memory(
        grammar_arcs * _BYTES_PER_ARC,
        f"a graph of {grammar_arcs:,} n-grams or arcs",
        lambda share: f"prune the model with `stressasr lm TEXT --max-ngrams {int(0.8 * share * grammar_arcs)}`",
    )


def compile_lg(grammar: Acceptor, lexicon: Lexicon, inventory: UnitInventory, costs: Costs) -> Transducer:
    """The result's word labels index `grammar.words`. Words that the lexicon lacks drop out."""
    check_fits(len(grammar.label))

    def announce(step: int, name: str) -> None:
        if len(grammar.label) > _LARGE:
            log.info("compiling the graph, step %d of 3: %s", step, name)

    announce(1, "composing the lexicon with the grammar")
    g, marks = grammar_fst(grammar)
    fst = compose(lexicon_fst(grammar.words, lexicon, inventory, costs, marks), g)
    announce(2, "determinizing")
    fst = pynini.determinize(fst, _DELTA)
    announce(3, "minimizing")
    # Encoded, so that no cost is pushed: determinization has already put each where it first applies.
    encoder = pynini.EncodeMapper(fst.arc_type(), encode_labels=True, encode_weights=True)
    lg = as_transducer(from_pynini(fst.encode(encoder).minimize().decode(encoder)), len(inventory))
    if not (lg.word >= 0).any():
        raise StressAsrError("the grammar accepts no sentence that the lexicon can pronounce")
    return lg


def compose(lexicon: FstArrays, grammar: FstArrays) -> pynini.Fst:
    return pynini.compose(to_pynini(lexicon).arcsort("olabel"), to_pynini(grammar).arcsort("ilabel"))


def as_transducer(fst: FstArrays, num_units: int) -> Transducer:
    """The disambiguation marks become epsilons."""
    unit = np.where(fst.input > num_units, EPSILON, fst.input - 1)
    return Transducer(fst.start, fst.source, fst.target, unit, fst.output - 1, fst.cost, fst.final_cost)
