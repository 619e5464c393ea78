"""Lists with a word or a phrase on each line: hotwords, and the members of a slot."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from stressasr.common.errors import InputError, LimitError
from stressasr.common.progress import log
from stressasr.common.text import numbered_lines
from stressasr.grammar.acceptor import Acceptor, AcceptorBuilder
from stressasr.grammar.word_list import WordsOf

Weighted = dict[tuple[str, ...], float]


class Hotwords(NamedTuple):
    weights: Weighted
    spellings: Mapping[tuple[str, ...], str] = {}  # as the user wrote each

    @property
    def rows(self) -> tuple[tuple[tuple[str, ...], float, str | None], ...]:
        return tuple((words, weight, self.spellings.get(words)) for words, weight in self.weights.items())


MAX_PHRASES = 100_000
_LONGEST_LINE = 1000  # characters
_USUAL_WEIGHTS = 10  # a larger whole number after a space may have been meant as a word
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]\d\d?)?"
_WEIGHTED = r"""(?P<text>.*?[^\s:,;])(?P<gap> *[:,;\t][ \t]*| +)"?(?P<weight>{})"?[,;]*"""
_WEIGHT = re.compile(_WEIGHTED.format(_NUMBER))
_COMMA_WEIGHT = re.compile(_WEIGHTED.format(r"[-+]?\d+,\d{1,2}"))
_PHRASE_COLUMN = re.compile(r"(?:hot|key)? ?words?|phrases?|terms?|text|names?", re.IGNORECASE)
_WEIGHT_COLUMN = re.compile(r"weights?|boost|score", re.IGNORECASE)
_TITLE_LINES = 5  # that may stand before a table's header
_THOUSANDS = re.compile(r".*\d,\d{3}")


def parse_phrases(text: str, source: object, spell: WordsOf, *, weighted: bool) -> Weighted:
    """If they are `weighted`, a number may end each line."""
    lines = [(number, line) for number, line in numbered_lines(text) if not line.startswith(("# ", "```"))]
    for number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise LimitError(f"{source}:{number}: over the limit of {_LONGEST_LINE} characters; one phrase a line")
    if not weighted:
        return phrases_of(((line, 1.0) for _, line in lines), source, spell)
    if (table := _read_table(lines, source)) is not None:
        return phrases_of(table, source, spell)
    commas_separate = any(re.search(r"[^\d\s],\s*\"?\d[\d.]*\"?$", line) for _, line in lines)
    pairs = (_with_weight(line, f"{source}:{number}", commas_separate) for number, line in lines)
    return phrases_of(pairs, source, spell)


def _read_table(lines: list[tuple[int, str]], source: object) -> list[tuple[str, float]] | None:
    """None unless a header names a column of phrases and one of weights, as from a spreadsheet."""
    for (index, (_, line)), separator in product(enumerate(lines[:_TITLE_LINES]), "\t;,"):
        names = _cells(line, separator)
        phrase = next((column for column, name in enumerate(names) if _PHRASE_COLUMN.fullmatch(name)), None)
        weight = next((column for column, name in enumerate(names) if _WEIGHT_COLUMN.fullmatch(name)), None)
        if phrase is not None and weight is not None:
            rows = ((number, _cells(row, separator) + [""] * len(names)) for number, row in lines[index + 1 :])
            return [(cells[phrase], _weight_in(cells[weight], f"{source}:{number}")) for number, cells in rows]
    return None


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _weight_in(cell: str, place: str) -> float:
    try:
        return float(cell.replace(",", ".") or 1)
    except ValueError as error:
        raise InputError(f"{place}: the weight `{cell}` is not a number") from error


def _with_weight(line: str, place: str, commas_separate: bool) -> tuple[str, float]:
    """`Mainhall 1,5` has a decimal comma, unless the file's other lines set their weights off with one."""
    found = _COMMA_WEIGHT.fullmatch(line)
    if found and found["gap"].strip(" ") == "":
        is_usual = abs(int(found["weight"].partition(",")[0])) < _USUAL_WEIGHTS
        if commas_separate or not is_usual:
            found = None
        if not commas_separate and not is_usual:
            log.warning("%s: the number after the comma is read as a weight; write a fraction with a point", place)
    if not found and (commas_separate or not _THOUSANDS.fullmatch(line)):
        found = _WEIGHT.fullmatch(line)
    if not found:
        return line, 1.0
    if found["gap"] == " " and found["weight"].isdecimal() and int(found["weight"]) > _USUAL_WEIGHTS:
        log.warning("%s: %s is read as a weight; if it is said, put a weight after it", place, found["weight"])
    return found["text"], float(found["weight"].replace(",", "."))


def phrases_of(pairs: Iterable[tuple[str, float]], source: object, spell: WordsOf) -> Weighted:
    phrases: Weighted = {}
    for text, weight in pairs:
        if not (isinstance(text, str) and isinstance(weight, int | float) and 0 < weight < math.inf):
            raise InputError(f"{source}: `{text}` needs a weight above 0, not {weight}")
        if words := tuple(spell(text)):
            phrases[words] = float(weight)
        if len(phrases) > MAX_PHRASES:
            raise LimitError(f"{source}: over the limit of {MAX_PHRASES:,} phrases")
    return phrases


def phrase_acceptor(costs: Mapping[tuple[str, ...], float], *, loop: bool) -> Acceptor:
    """One of the phrases, or with `loop` any number. Those that begin alike share their arcs."""
    builder = AcceptorBuilder()
    end = 0 if loop else builder.new_state()
    reached: dict[Sequence[str], tuple[int, float]] = {(): (0, 0.0)}  # each beginning's state, and what it has paid
    for words, cost in sorted(costs.items(), key=lambda pair: pair[1]):
        for length in range(1, len(words)):
            if words[:length] not in reached:
                state, paid = reached[words[: length - 1]]
                reached[words[:length]] = (builder.new_state(), cost)
                builder.add(state, reached[words[:length]][0], words[length - 1 : length], cost - paid)
        state, paid = reached[words[:-1]]
        builder.add(state, end, words[-1:], cost - paid)
    return builder.build({end: 0.0})
