"""Lists with a word or a phrase on each line: hotwords, and the members of a slot."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import log
from stressasr.common.text import numbered_lines
from stressasr.grammar.acceptor import Acceptor, AcceptorBuilder
from stressasr.grammar.word_list import WordsOf

Weighted = dict[tuple[str, ...], float]

MAX_PHRASES = 100_000
_LONGEST_LINE = 1000  # characters
_USUAL_WEIGHTS = 10  # a larger whole number after a space may have been meant as a word
_WEIGHT = re.compile(r"(?P<text>.*?[^\s:,;])(?P<gap> *[:,;\t][ \t]*| +)(?P<weight>[-+]?(?:\d+(?:\.\d*)?|\.\d+))")


def parse_phrases(text: str, source: object, spell: WordsOf, *, weighted: bool) -> Weighted:
    """If they are `weighted`, a number may end each line."""
    pairs = []
    for number, line in numbered_lines(text):
        if len(line) > _LONGEST_LINE:
            raise StressAsrError(f"{source}:{number}: over the limit of {_LONGEST_LINE} characters; one phrase a line")
        if line.startswith(("# ", "```")):
            continue
        found = _WEIGHT.fullmatch(line) if weighted else None
        if found and found["gap"] == " " and found["weight"].isdecimal() and int(found["weight"]) > _USUAL_WEIGHTS:
            log.warning("%s:%d: %s is read as a weight; if it is said, put a weight after it", source, number, found[3])
        pairs.append((found["text"], float(found["weight"])) if found else (line, 1.0))
    return phrases_of(pairs, source, spell)


def phrases_of(pairs: Iterable[tuple[str, float]], source: object, spell: WordsOf) -> Weighted:
    phrases: Weighted = {}
    for text, weight in pairs:
        if not (isinstance(text, str) and isinstance(weight, int | float) and 0 < weight < math.inf):
            raise StressAsrError(f"{source}: `{text}` needs a weight above 0, not {weight}")
        if words := tuple(spell(text)):
            phrases[words] = float(weight)
        if len(phrases) > MAX_PHRASES:
            raise StressAsrError(f"{source}: over the limit of {MAX_PHRASES:,} phrases")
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
