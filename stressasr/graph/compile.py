"""min(det(L∘G))."""

from typing import TYPE_CHECKING

import numpy as np

from stressasr.common.errors import InputError, LimitError
from stressasr.common.helper import Helper, Task
from stressasr.common.memory import require_memory
from stressasr.common.packages import is_installed
from stressasr.common.progress import log
from stressasr.duration.automata import UnitAutomata
from stressasr.grammar.acceptor import BACKOFF, Acceptor
from stressasr.graph.grammar_fst import grammar_fst, trimmed_grammar
from stressasr.graph.graph import EPSILON, NO_WORD, Graph, Transducer
from stressasr.graph.lexicon_fst import Costs, lexicon_fst, word_paths
from stressasr.graph.openfst import FstArrays, from_pynini, to_pynini
from stressasr.graph.prefix_trees import ngram_lg
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.units import UnitInventory

if TYPE_CHECKING:
    import pynini

# At the peak of compilation; tools/bench/graphs.py measures them.
_BYTES_PER_ARC = 900  # of G
_BYTES_PER_PHONE = 400  # of each word on its way to each state of G
_SAFE_HERE = 20_000_000  # bytes; a larger graph is compiled in a helper process
_DELTA = 1e-5  # costs this close count as equal
_LARGE = 50_000  # arcs of G from which the steps are worth announcing


def check_ngrams_fit(count: int) -> None:
    """Before they are even read."""
    _check_fits(count * _BYTES_PER_ARC, count)


def _check_fits(needed: int, arcs: int) -> None:
    require_memory(
        needed,
        f"a graph of {arcs:,} n-grams or arcs",
        lambda share: f"prune the model with `stressasr lm TEXT --max-ngrams {int(0.8 * share * arcs)}`",
    )


def estimate_memory(grammar: Acceptor, lexicon: Lexicon) -> int:
    """Bytes. The arcs of G that read one word into one state share the word's phones, so those count once."""
    phones = np.array([lexicon.count_phones(word) for word in grammar.words], np.int64)
    spoken = grammar.label != BACKOFF
    ways = np.unique(grammar.target[spoken].astype(np.int64) * len(phones) + grammar.label[spoken])
    by_phones = _BYTES_PER_PHONE * int(phones[ways % max(len(phones), 1)].sum())
    return max(by_phones, _BYTES_PER_ARC * len(grammar.label))


def compile_graph(
    grammar: Acceptor,
    lexicon: Lexicon,
    inventory: UnitInventory,
    costs: Costs,
    automata: UnitAutomata,
    slots: tuple[str, ...] = (),
    meanwhile: Task | None = None,
) -> Graph:
    """The result's word labels index `sorted(lexicon)`, and then the slots, whose arcs take no time.

    OpenFst ends its process when memory runs out, and does not give all of it back afterwards. So a large graph is
    compiled in a process of its own, and this one is free for `meanwhile`.
    """
    needed = estimate_memory(grammar, lexicon)
    _check_fits(needed, len(grammar.label))
    if needed < _SAFE_HERE:
        return _compile_graph(grammar, lexicon, inventory, costs, automata, slots)
    helper = Helper()
    try:
        return helper.call(_compile_graph, grammar, lexicon, inventory, costs, automata, slots, meanwhile=meanwhile)
    except MemoryError as error:
        raise LimitError(
            f"compiling the graph ran out of memory; it needs over {needed / 1e9:.1f} GB. Make the grammar smaller, "
            "prune the n-grams with `stressasr lm --max-ngrams`, or run `stressasr graph` on a larger machine"
        ) from error
    finally:
        helper.close()


def _compile_graph(
    grammar: Acceptor,
    lexicon: Lexicon,
    inventory: UnitInventory,
    costs: Costs,
    automata: UnitAutomata,
    slots: tuple[str, ...] = (),
) -> Graph:
    lg = compile_lg(grammar, lexicon, inventory, costs, slots)
    ids = {word: index for index, word in enumerate([*sorted(lexicon), *slots])}
    lg.word = np.array([*(ids.get(word, NO_WORD) for word in grammar.words), NO_WORD])[lg.word]
    return Graph.of(lg, automata)


def compile_lg(
    grammar: Acceptor, lexicon: Lexicon, inventory: UnitInventory, costs: Costs, slots: tuple[str, ...] = ()
) -> Transducer:
    """The result's word labels index `grammar.words`. Words that the lexicon lacks drop out."""
    if grammar.is_ngram:
        lg = _tree_lg(grammar, lexicon, inventory, costs, slots)
    elif is_installed("pynini"):
        lg = _determinized_lg(grammar, lexicon, inventory, costs, slots)
    else:  # the same paths at the same costs, in a graph that may be larger
        is_sayable = np.array([word in lexicon or word in slots for word in grammar.words], bool)
        lg = _tree_lg(trimmed_grammar(grammar, is_sayable), lexicon, inventory, costs, slots)
    if not (lg.word >= 0).any():
        raise InputError("the grammar accepts no sentence that the lexicon can pronounce")
    return lg


def _tree_lg(
    grammar: Acceptor, lexicon: Lexicon, inventory: UnitInventory, costs: Costs, slots: tuple[str, ...]
) -> Transducer:
    paths = word_paths(grammar.words, lexicon, inventory, costs, slots=slots)
    return ngram_lg(grammar, paths, len(inventory), costs.silence)


def _determinized_lg(
    grammar: Acceptor, lexicon: Lexicon, inventory: UnitInventory, costs: Costs, slots: tuple[str, ...]
) -> Transducer:
    import pynini

    def announce(step: int, name: str) -> None:
        if len(grammar.label) > _LARGE:
            log.info("compiling the graph, step %d of 3: %s", step, name)

    announce(1, "composing the lexicon with the grammar")
    g, marks = grammar_fst(grammar)
    fst = compose(lexicon_fst(grammar.words, lexicon, inventory, costs, marks, slots=slots), g)
    announce(2, "determinizing")
    fst = pynini.determinize(fst, _DELTA)
    announce(3, "minimizing")
    # Encoded, so that no cost is pushed: determinization has already put each where it first applies.
    encoder = pynini.EncodeMapper(fst.arc_type(), encode_labels=True, encode_weights=True)
    return as_transducer(from_pynini(fst.encode(encoder).minimize().decode(encoder)), len(inventory))


def compose(lexicon: FstArrays, grammar: FstArrays) -> "pynini.Fst":
    import pynini

    return pynini.compose(to_pynini(lexicon).arcsort("olabel"), to_pynini(grammar).arcsort("ilabel"))


def as_transducer(fst: FstArrays, num_units: int) -> Transducer:
    """The disambiguation marks become epsilons."""
    unit = np.where(fst.input > num_units, EPSILON, fst.input - 1)
    return Transducer(fst.start, fst.source, fst.target, unit, fst.output - 1, fst.cost, fst.final_cost)
