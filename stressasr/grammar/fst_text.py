"""Grammars in OpenFst's text format."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping

from stressasr.common.errors import InputError, raise_problems
from stressasr.common.text import fold_word, numbered_lines
from stressasr.grammar.acceptor import Acceptor, AcceptorBuilder
from stressasr.grammar.symbols import is_noise

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf(inity)?", re.IGNORECASE)
_MAX_COST = 1e6


def word_of_symbol(symbol: str, casing: str) -> list[str]:
    """The word, or nothing for an epsilon, a noise or one of Kaldi's marks."""
    return [] if is_noise(symbol) else [fold_word(symbol, casing)]


def parse_symbols(text: str, source: object) -> dict[int, str]:
    rows = [(number, line.split()) for number, line in numbered_lines(text)]
    raise_problems(source, [(n, "expected a word and its number") for n, row in rows if not _is_symbol_row(row)])
    return {int(index): word for _, (word, index) in rows}


def _is_symbol_row(row: list[str]) -> bool:
    return len(row) == 2 and _is_index(row[1])


def _is_index(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def parse_fst_text(
    text: str, source: object, symbols: Mapping[int, str] | None = None, casing: str = "upper"
) -> Acceptor:
    """An acceptor, or a transducer's output side. Labels are words, or numbers that `symbols` explains."""
    rows = [(number, line.split()) for number, line in numbered_lines(text) if not line.startswith("#")]
    arcs = [row for _, row in rows if len(row) > 2]
    # Four fields are an acceptor's arc with a cost, or a transducer's without.
    is_acceptor = any(len(row) == 3 for row in arcs) or all(
        len(row) == 4 and _NUMBER.fullmatch(row[3]) and not (_is_index(row[2]) and _is_index(row[3])) for row in arcs
    )
    label_at = 2 if is_acceptor else 3
    numbered = all(_is_index(row[label_at]) for row in arcs)
    if arcs and numbered and symbols is None:
        raise InputError(f"{source}: its labels are numbers; put their words.txt beside it")
    names = {**(symbols or {}), 0: "<eps>"}
    builder = AcceptorBuilder()
    states: dict[str, int] = defaultdict(builder.new_state, {rows[0][1][0]: 0} if rows else {})
    final_costs, problems = {}, []
    for number, row in rows:
        try:
            if not all(map(_is_index, row[: 2 if len(row) > 2 else 1])):
                raise ValueError("expected `from to word [cost]` or `state [cost]`, with numbers for the states")
            if len(row) <= 2:
                final_costs[states[row[0]]] = _cost(row[1:])
            elif (cost := _cost(row[label_at + 1 :])) < math.inf:
                word = names[int(row[label_at])] if numbered else row[label_at]
                builder.add(states[row[0]], states[row[1]], word_of_symbol(word, casing), cost)
        except ValueError as error:
            problems.append((number, str(error)))
        except KeyError as error:
            problems.append((number, f"the label {error} is not in words.txt"))
    raise_problems(source, problems)
    if not final_costs:
        raise InputError(f"{source}: no final state; the file may be cut short")
    return builder.build(final_costs)


def _cost(fields: list[str]) -> float:
    if len(fields) > 1 or not all(map(_NUMBER.fullmatch, fields)):
        raise ValueError(f"expected one cost, and found {' '.join(fields)[:40]}")
    cost = float(fields[0]) if fields else 0.0
    if cost < -_MAX_COST:
        raise ValueError(f"the cost {cost:g} is out of range")
    return cost if cost < _MAX_COST else math.inf
