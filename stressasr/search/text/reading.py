"""From what a text decoder wrote to the words that were said, with their frames."""

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate

import numpy as np

from stressasr.common.storage import Array
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.readings import Reader, Reading, Token
from stressasr.search.aligner import Aligner
from stressasr.search.findings import FoundWord
from stressasr.search.reading import SpokenWord
from stressasr.search.script import Slot
from stressasr.search.text.texts import Text
from stressasr.text.vocabulary import Vocabulary

_KEPT = 4096  # of each thing that is looked up
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # kana and Han characters, each of which counts as a word
_FOREIGN_TOKEN = re.compile(r"[^\s。、，？！]+[。、，？！]*")
_FOREIGN_WORD = re.compile(rf"[{_UNSPACED}]|[^{_UNSPACED}]+")
_AROUND = re.compile(r"(\W*).*?((?:'s)?\W*)$")  # the user's phrase


class TextReader:
    """For the model's own language. Threads may share it.

    Args:
        lang: with the rules for numbers and abbreviations, and the pronunciations.
        known: the words that are left whole.
    """

    def __init__(self, lang: Lang, known: Container[str]) -> None:
        self._lang = lang
        self._known = known
        self._reader = Reader(lang.language, known)
        self.variants = lru_cache(_KEPT)(lang.rough_variants)
        self.all_readings = lru_cache(_KEPT)(self._all_readings)
        self.readings = lru_cache(_KEPT)(self._readings)

    def units_of(self, word: str) -> list[tuple[int, ...]]:
        return [self._lang.inventory.of(variant.syllables) for variant in self.variants(word)]

    def sounds_of(self, words: Sequence[str]) -> list[int]:
        """The phones of their first pronunciations, without stress."""
        phone_ids = self._lang.inventory.phone_ids
        return [phone_ids[unit] for word in words for units in self.units_of(word)[:1] for unit in units]

    def spoken(self, text: Text, vocabulary: Vocabulary, log_posteriors: Array, aligner: Aligner) -> list[SpokenWord]:
        """The audio chooses among a number's readings. Words at the end that have no room are left out."""
        whole, costs = _as_written(text, vocabulary)
        tokens = [token for token in self._tokens(whole) if token.readings]
        words = []
        previous = None
        for word, slot, *_ in self._placed([Slot(one.readings) for one in tokens], log_posteriors, aligner):
            written, start, *_ = tokens[slot]
            cost = float(costs[start : start + len(written)].sum())
            words.append(replace(word, cost=cost, written=written, is_joined=slot == previous))
            previous = slot
        return words

    def _placed(self, slots: Sequence[Slot], log_posteriors: Array, aligner: Aligner) -> list[FoundWord]:
        """The search weighs many words, so only those that it keeps are pronounced with care."""
        self._lang.foresee(word for slot in slots for reading in slot.readings for word in reading)
        return aligner.place_slots(log_posteriors, slots, lambda word: self._lang.variants(word) or self.variants(word))

    def _all_readings(self, written: str) -> list[Reading]:
        """Of what stands between two spaces, whether or not they can be pronounced."""
        return next((token.readings for token in self._reader.tokens(written)), [])

    def _readings(self, written: str) -> list[Reading]:
        """The same, as `spoken` would weigh them."""
        tokens = list(self._tokens(written))
        return (
            tokens[0].readings if len(tokens) == 1 else [sum((one.readings[0] for one in tokens if one.readings), ())]
        )

    def _tokens(self, text: str) -> Iterator[Token]:
        """A word that the lexicon has is taken as it was written."""
        for token in self._reader.tokens(text):
            is_plain = not any(map(str.isdigit, token.written)) and all(
                map(self._known.__contains__, token.readings[0])
            )
            kept = (tuple(filter(self.variants, one)) for one in token.readings[: 1 if is_plain else None])
            yield token._replace(readings=[reading for reading in dict.fromkeys(kept) if reading])


class ForeignReader(TextReader):
    """For any other language. Numbers stay as they were written."""

    def spoken(self, text: Text, vocabulary: Vocabulary, log_posteriors: Array, aligner: Aligner) -> list[SpokenWord]:
        words = super().spoken(text, vocabulary, log_posteriors, aligner)
        return [replace(word, language=self._lang.language.name) for word in words]

    def _tokens(self, text: str) -> Iterator[Token]:
        for found in _FOREIGN_TOKEN.finditer(text):
            parts = filter(None, map(_without_marks, _FOREIGN_WORD.findall(found[0])))
            if reading := tuple(map(self._lang.language.fold, parts)):
                yield Token(found[0], found.start(), [reading])


def _without_marks(text: str) -> str:
    inside = [place for place, character in enumerate(text) if unicodedata.category(character)[0] in "LMN"]
    return text[inside[0] : inside[-1] + 1] if inside else ""


def _as_written(text: Text, vocabulary: Vocabulary) -> tuple[str, Array]:
    """With the user's spellings; and each token's cost, at its last character. A mark's is left out."""
    pieces = [vocabulary.encoded[token] for token in text.tokens]
    for _, first, last, spelling in text.words.placed:
        if spelling is not None:
            before, after = _AROUND.findall(vocabulary.text_of(text.tokens[first : last + 1]))[0]
            if spelling.lower().rstrip("'").endswith("s"):  # which the decoder may have taken for a possessive
                after = after.removeprefix("'s")
            pieces[first : last + 1] = [f"{before}{spelling}{after}".encode(), *[b""] * (last - first)]
    lengths = [len(start.decode(errors="replace")) for start in accumulate(pieces)]
    costs = [0.0 if token in vocabulary.marks else cost for token, cost in zip(text.tokens, text.costs, strict=True)]
    return b"".join(pieces).decode(errors="replace"), np.bincount(np.maximum(lengths, 1) - 1, costs)
