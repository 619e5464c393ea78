"""Words and their pronunciations."""

import gzip
from bisect import bisect_left
from collections.abc import ItemsView, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from stressasr.common.files import atomic_file
from stressasr.common.storage import unreadable
from stressasr.common.text import read_bytes
from stressasr.lexicon.language import Language
from stressasr.lexicon.syllables import (
    Pronunciation,
    SyllableShape,
    format_pronunciation,
    parse_syllable,
    with_stress_on,
)


class Variant(NamedTuple):
    syllables: Pronunciation
    probability: float = 1.0


class Lexicon:
    """Entries are kept as text and parsed when asked for, so that a large lexicon opens at once."""

    def __init__(self, language: Language) -> None:
        self.language = language
        self._entries: Mapping[str, str] = {}  # for each variant: a tab, its probability, a tab and its syllables
        self._syllables: dict[str, SyllableShape] = {}

    def __contains__(self, word: object) -> bool:
        return word in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, word: str) -> list[Variant]:
        return [
            Variant(tuple(map(self._syllable, text.split(" . "))), probability)
            for text, probability in _variants_of(self._entries[word]).items()
        ]

    def _syllable(self, text: str) -> SyllableShape:
        if text not in self._syllables:
            self._syllables[text] = parse_syllable(text, self.language)
        return self._syllables[text]

    def count_phones(self, word: str) -> int:
        """Over all the word's variants, without parsing them."""
        entry = self._entries.get(word, "")
        return entry.count(" ") - entry.count(" . ") + entry.count("\t") // 2

    def get(self, word: str) -> list[Variant]:
        """No variants for a word that is not here."""
        return self[word] if word in self._entries else []

    def add(self, word: str, pronunciation: Pronunciation, probability: float = 1.0) -> None:
        if len(pronunciation) == 1 and word in self.language.function_words:
            pronunciation = with_stress_on(pronunciation, None)
        self._append(word, pronunciation, probability)

    def with_strong_forms(self) -> "Lexicon":
        """Its function words may also be stressed, as when they are said alone or end a command."""
        strong = Lexicon(self.language)
        for word in sorted(self.language.function_words):
            for syllables, probability in self.get(word):
                strong._append(word, syllables, probability)
                if len(syllables) == 1:
                    strong._append(word, with_stress_on(syllables, 0), probability)
        return self.overridden_by(strong)

    def _append(self, word: str, pronunciation: Pronunciation, probability: float) -> None:
        if not isinstance(self._entries, dict):
            self._entries = dict(self._entries.items())
        variant = f"\t{float(probability)!r}\t{format_pronunciation(pronunciation)}"
        self._entries[word] = self._entries.get(word, "") + variant

    def overridden_by(self, other: "Lexicon") -> "Lexicon":
        """With the other's words too; where both have a word, the other's pronunciations alone stand."""
        merged = Lexicon(self.language)
        merged._entries = _OverriddenEntries(self._entries, dict(other._entries.items()))
        return merged

    def subset(self, words: Iterable[str]) -> "Lexicon":
        chosen = Lexicon(self.language)
        chosen._entries = {word: self._entries[word] for word in words if word in self._entries}
        return chosen

    def to_text(self) -> str:
        return "".join(
            f"{word}\t{probability!r}\t{text}\n"
            for word, entry in sorted(self._entries.items())
            for text, probability in _variants_of(entry).items()
        )

    def save(self, path: Path) -> None:
        with atomic_file(path) as temporary:
            temporary.write_bytes(gzip.compress(self.to_text().encode(), 6, mtime=0))

    @classmethod
    def load(cls, path: Path, language: Language) -> "Lexicon":
        """Open what `save` wrote. Users' dictionaries go through `read_lexicon`."""
        lexicon = cls(language)
        try:
            content = read_bytes(path)
            if not path.stat().st_size or content[-1:] not in (b"", b"\n"):  # an empty lexicon has gzip's header
                raise ValueError("it is cut short")
            lexicon._entries = _parse_entries(content.decode())
        except ValueError as error:
            raise unreadable(path, error) from error
        return lexicon

    @classmethod
    def open_sorted(cls, path: Path, language: Language) -> "Lexicon":
        """As `load`, for a file that is surely just as `save` wrote it. Only what is looked up is parsed."""
        lexicon = cls(language)
        lexicon._entries = _SortedEntries(read_bytes(path))
        return lexicon


def _variants_of(entry: str) -> dict[str, float]:
    """A pronunciation that was added twice has its higher probability."""
    fields = entry.split("\t")
    variants: dict[str, float] = {}
    for probability, text in zip(fields[1::2], fields[2::2], strict=True):
        variants[text] = max(float(probability), variants.get(text, 0.0))
    return variants


def _parse_entries(text: str) -> dict[str, str]:
    entries: dict[str, str] = {}
    for line in text.split("\n")[:-1]:
        word, probability, syllables = line.split("\t")
        float(probability)
        entries[word] = f"{entries.get(word, '')}\t{probability}\t{syllables}"
    return entries


class _OverriddenEntries(Mapping[str, str]):
    """A few entries on top of many, which are not copied."""

    def __init__(self, below: Mapping[str, str], above: dict[str, str]) -> None:
        self._below = below
        self._above = above

    def __getitem__(self, word: str) -> str:
        return self._above[word] if word in self._above else self._below[word]

    def __contains__(self, word: object) -> bool:
        return word in self._above or word in self._below

    def __iter__(self) -> Iterator[str]:
        return (word for word, _ in self.items())

    def __len__(self) -> int:
        return len(self._below) + sum(word not in self._below for word in self._above)

    def items(self) -> ItemsView[str, str]:
        return (dict(self._below.items()) | self._above).items()


class _SortedEntries(Mapping[str, str]):
    """A binary search in a stored lexicon's lines. UTF-8 sorts as its characters do."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    def __getitem__(self, word: str) -> str:
        key = word.encode(errors="replace")
        position = bisect_left(range(len(self._content)), key, key=self._word_at)
        entry = b""
        while self._content.startswith(key + b"\t", position):
            end = self._content.index(b"\n", position)
            entry += self._content[position + len(key) : end]
            position = end + 1
        if not entry:
            raise KeyError(word)
        return entry.decode()

    def _word_at(self, position: int) -> bytes:
        start = self._content.rfind(b"\n", 0, position) + 1
        return self._content[start : self._content.index(b"\t", start)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parsed)

    def __len__(self) -> int:
        return len(self._parsed)

    def items(self) -> ItemsView[str, str]:
        return self._parsed.items()

    @cached_property
    def _parsed(self) -> dict[str, str]:
        return _parse_entries(self._content.decode())
