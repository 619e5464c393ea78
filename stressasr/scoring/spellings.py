"""Spellings that count as one word."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from stressasr.common.errors import InputError, raise_problems
from stressasr.common.files import data_folder
from stressasr.common.text import numbered_lines, read_text
from stressasr.common.toml import parse_toml
from stressasr.lexicon.language import Language, shipped_languages
from stressasr.lexicon.normalise import normalise

_FILE = "spellings.toml"
_BETWEEN = re.compile("[,;\t]")  # as spreadsheets save them
_WORDS_KEPT = 100_000


class Spellings:
    """Gives each word one spelling.

    Args:
        language: its pack may have rules for them.
        listed: the user's file, each line of which has the spellings of one word, with commas between them.
    """

    def __init__(self, language: Language, listed: Path | None = None) -> None:
        path = data_folder("lang") / language.name / _FILE
        shipped = parse_toml(read_text(path), path) if language.name in shipped_languages() and path.is_file() else {}
        if not (shipped or listed):
            raise InputError(f"the pack `{language.name}` lists no spellings; give your own with --spellings FILE")
        self._rules = [(re.compile(pattern), new) for pattern, new in shipped.get("rules", ())]
        self._same: dict[tuple[str, ...], list[str]] = {}
        lines = list(enumerate(shipped.get("same", ())))
        if listed:
            lines += (own := numbered_lines(read_text(listed)))
            raise_problems(
                listed,
                [(at, "expected spellings with commas between") for at, line in own if not _BETWEEN.search(line)],
            )
        for _, line in lines:
            first, *others = (normalise(spelling, language) for spelling in _BETWEEN.split(line))
            self._same |= {tuple(other): self._same.get(tuple(first), first) for other in others if other}
        self._longest = max(map(len, self._same), default=0)
        self._respelt = lru_cache(_WORDS_KEPT)(self._by_rule)

    def __call__(self, words: Sequence[str]) -> list[str]:
        merged = []
        place = 0
        while place < len(words):
            runs = (tuple(words[place : place + length]) for length in range(self._longest, 0, -1))
            run = next((run for run in runs if run in self._same), None)
            merged += self._same[run] if run else [words[place]]
            place += len(run) if run else 1
        return list(map(self._respelt, merged))

    def _by_rule(self, word: str) -> str:
        for pattern, new in self._rules:
            word = pattern.sub(new, word)
        return word
