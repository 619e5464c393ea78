"""Word lists: any of the words, any number of times, all equally likely."""

import math
from collections.abc import Callable, Sequence

from stressasr.common.errors import InputError
from stressasr.common.text import numbered_lines
from stressasr.grammar.acceptor import Acceptor, AcceptorBuilder
from stressasr.grammar.symbols import is_noise

WordsOf = Callable[[str], Sequence[str]]  # from a written token, such as `25`, to the words that say it


def parse_word_list(text: str, source: object, spell: WordsOf) -> Acceptor:
    rows = [line.split() for _, line in numbered_lines(text)]
    rows = [row for row in rows if row[0] != "#"]
    if all(len(row) == 2 and row[1].isdigit() for row in rows):  # Kaldi's words.txt
        rows = [row[:1] for row in rows]
    tokens = [token for row in rows for token in row if not is_noise(token)]
    phrases = [phrase for phrase in dict.fromkeys(tuple(spell(token)) for token in tokens) if phrase]
    if not phrases:
        raise InputError(f"{source}: no words; write one on each line")
    return word_loop(phrases, math.log(len(phrases)))


def word_loop(phrases: Sequence[Sequence[str]], cost: float) -> Acceptor:
    builder = AcceptorBuilder()
    for phrase in phrases:
        builder.add(0, 0, phrase, cost)
    return builder.build({0: 0.0})
