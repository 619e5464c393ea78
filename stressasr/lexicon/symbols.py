"""Pronunciations in a lexicon's own symbols and digits, where those are not the phones that score them."""

import gzip
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stressasr.common.files import atomic_file
from stressasr.common.storage import unreadable
from stressasr.common.text import read_bytes


class WrittenForm(NamedTuple):
    """How a lexicon wrote one pronunciation."""

    symbols: tuple[str, ...]
    sizes: tuple[int, ...]  # how many of the model's phones each of them stands for
    stresses: tuple[int, ...] = ()  # of the syllables; empty if it marked none
    has_digits: bool = False


NO_SYMBOLS = WrittenForm((), ())  # of a word whose phones are a rough guess, which serves only to time it


class WrittenForms:
    """By the word and the model's phones."""

    def __init__(self) -> None:
        self._forms: dict[tuple[str, tuple[str, ...]], list[WrittenForm]] = {}

    def __bool__(self) -> bool:
        return bool(self._forms)

    def add(self, word: str, phones: tuple[str, ...], form: WrittenForm) -> None:
        self._forms.setdefault((word, phones), []).append(form)

    def get(self, word: str, phones: Sequence[str], stresses: Sequence[int]) -> WrittenForm | None:
        """Of several with these phones, the one with these stresses, or else the first."""
        forms = self._forms.get((word, tuple(phones)), [])
        return min(forms, key=lambda form: form.stresses != tuple(stresses), default=None)

    def to_text(self) -> str:
        rows = ([word, phones, *form] for (word, phones), forms in self._forms.items() for form in forms)
        return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)

    def save(self, path: Path) -> None:
        with atomic_file(path) as temporary:
            temporary.write_bytes(gzip.compress(self.to_text().encode(), 6, mtime=0))

    @classmethod
    def load(cls, path: Path) -> "WrittenForms":
        forms = cls()
        try:
            for word, phones, symbols, sizes, stresses, has_digits in map(json.loads, read_bytes(path).splitlines()):
                forms.add(word, tuple(phones), WrittenForm(tuple(symbols), tuple(sizes), tuple(stresses), has_digits))
        except (ValueError, TypeError) as error:
            raise unreadable(path, error) from error
        return forms
