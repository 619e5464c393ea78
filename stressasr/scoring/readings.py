"""The words that a reference counts as right: no noises, and of sclite's alternatives the nearest to the hypothesis."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stressasr.common.memory import require_memory
from stressasr.common.storage import Array
from stressasr.grammar.symbols import is_noise
from stressasr.lexicon.language import Language
from stressasr.lexicon.normalise import normalise
from stressasr.scoring.spellings import Spellings

_TAG = re.compile(r"(?<!\w)(\[[^\[\]]*\]|<[^<>]*>)(?!\w)")
_MARKUP = re.compile(r"(\{[^{}]*/[^{}]*\}|(?<!\S)\([^()\s]+\)(?!\S))")


class Choice(NamedTuple):
    options: list[list[str]]
    is_optional: bool = False  # it counts as right also where it is missing


def spoken_words(text: str, language: Language, spellings: Spellings | None = None) -> list[str]:
    tokens = _TAG.sub(" ", text).split()
    words = normalise(" ".join(token for token in tokens if not is_noise(token)), language)
    return spellings(words) if spellings else words


def choices_of(text: str, words_of: Callable[[str], list[str]], has_markup: bool) -> list[Choice]:
    choices = []
    for index, part in enumerate(_MARKUP.split(text) if has_markup else [text]):
        if index % 2 == 0:
            choices.append(Choice([words_of(part)]))
        elif part.startswith("("):
            choices.append(Choice([words_of(part[1:-1]), []], is_optional=True))
        else:
            options = [option.replace("@", " ") for option in part[1:-1].split("/")]
            choices.append(Choice([words_of(option) for option in options]))
    return choices


def nearest_reading(choices: Sequence[Choice], hypothesis: Sequence[str]) -> tuple[list[str], list[str]]:
    """The reading with the fewest errors, and the optional words that it leaves out."""
    taken = [0] * len(choices)
    if any(len(choice.options) > 1 for choice in choices):
        taken = _best_options(choices, np.array(hypothesis, object))
    words = []
    left_out = []
    for choice, option in zip(choices, taken, strict=True):
        words += choice.options[option]
        if choice.is_optional and option:
            left_out += choice.options[0]
    return words, left_out


def _best_options(choices: Sequence[Choice], hypothesis: Array) -> list[int]:
    """Edit distances of all that follows each choice, and then the best option of each in turn."""
    require_memory(8 * len(choices) * len(hypothesis), "scoring this recording", lambda _: "give its words as CTM")
    start = np.arange(len(hypothesis) + 1)
    following = [start]
    for choice in choices[:0:-1]:
        rows = [_advanced(following[-1], option[::-1], hypothesis[::-1]) for option in choice.options]
        following.append(np.min(rows, axis=0))
    taken = []
    before = start
    for choice, after in zip(choices, following[::-1], strict=True):
        rows = [_advanced(before, option, hypothesis) for option in choice.options]
        taken.append(int(np.argmin([(row + after[::-1]).min() for row in rows])))
        before = rows[taken[-1]]
    return taken


def _advanced(distances: Array, words: Sequence[str], hypothesis: Array) -> Array:
    """The edit distance to each beginning of the hypothesis, once these words have joined the reference."""
    positions = np.arange(len(distances))
    for word in words:
        row = distances + 1
        row[1:] = np.minimum(row[1:], distances[:-1] + (hypothesis != word))
        distances = np.minimum.accumulate(row - positions) + positions
    return distances
