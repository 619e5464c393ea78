"""The words and phones of a TextGrid as they stand, in any symbols, with the model's nearest phones for them."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from stressasr.common.errors import InputError
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.language import Language
from stressasr.lexicon.sonority import by_sonority, is_nucleus
from stressasr.lexicon.sounds import NearestPhones, in_nearest_phones
from stressasr.lexicon.syllables import PRIMARY, SECONDARY, UNSTRESSED, Pronunciation, SyllableShape, syllabify
from stressasr.lexicon.symbols import WrittenForm
from stressasr.phonetics.vowel_table import UNKNOWN_STRESS
from stressasr.results.textgrid import PAUSES
from stressasr.results.types import Interval, Phone, Syllable, Tier, Word

_PHONE_TIER = re.compile(r"(?i)(.*?)\b(?:phones?|phonemes?|phon|mau)$")
_LABEL = re.compile(r"([ˈˌ']?)(.+?)([012]?)\Z", re.DOTALL)
_MARKS = {"ˈ": PRIMARY, "'": PRIMARY, "ˌ": SECONDARY}


class GridWord(NamedTuple):
    word: Word  # in the model's phones, with no confidence
    syllables: Pronunciation
    form: WrittenForm


class _Label(NamedTuple):
    symbol: str
    stress: int | None
    start: float
    end: float
    syllable: Interval | None


def has_phones(tiers: Sequence[Tier]) -> bool:
    return any(_phone_tiers(tiers))


def _phone_tiers(tiers: Sequence[Tier]) -> Iterator[tuple[str, Tier]]:
    """Each with what stands before `phones` in its name."""
    for tier in tiers:
        if (found := _PHONE_TIER.fullmatch(tier.name.strip())) and any(one.text.strip() for one in tier.intervals):
            yield found[1], tier


class GridReader:
    """For a `lang` in the phones of the model's `language`."""

    def __init__(self, lang: Lang, language: Language) -> None:
        self._lang = lang
        self._language = language
        self._nearest = NearestPhones(language)

    def read(self, tiers: Sequence[Tier]) -> Iterator[tuple[str | None, list[GridWord]]]:
        """Each speaker's words. Without a tier of words, each stretch between pauses counts as one."""
        by_name = {tier.name.strip().lower(): tier.intervals for tier in tiers if not tier.has_points}
        for prefix, phones in _phone_tiers(tiers):
            words, syllables, stresses = (
                next((by_name[prefix.lower() + name] for name in names if prefix.lower() + name in by_name), [])
                for names in (("words", "word"), ("syllables",), ("stress",))
            )
            speaker = prefix.strip(" -") or None
            found = []
            for key, run in groupby(phones.intervals, partial(_word_around, words)):
                if key is not None:
                    labels = [_label(phone, stresses, syllables) for phone in run]
                    found.append(self._word(key.text.strip(), labels, speaker))
            yield speaker, found

    def _word(self, text: str, labels: Sequence[_Label], speaker: str | None) -> GridWord:
        text = self._lang.language.fold(text)
        written = self._syllables(labels)
        if all(label.stress is None for label in labels):
            written = self._with_known_stress(text, written)
        mapped = in_nearest_phones(written, self._nearest)
        if mapped is None:
            symbols = " ".join(label.symbol for label in labels)
            raise InputError(f"the phones at {labels[0].start:.2f} s are not all IPA, SAMPA or the model's: {symbols}")
        shapes, form = mapped
        edges = (
            np.linspace(one.start, one.end, size + 1).tolist() for one, size in zip(labels, form.sizes, strict=True)
        )
        spans = (span for own in edges for span in pairwise(own))
        syllables = []
        for shape in shapes:
            phones = [Phone(phone, *next(spans)) for phone in shape.phones]
            syllables.append(Syllable(phones[0].start, phones[-1].end, shape.stress, phones))
        word = Word(text, labels[0].start, labels[-1].end, float("nan"), syllables, speaker=speaker)
        return GridWord(word, tuple(shape._replace(stress=max(shape.stress, UNSTRESSED)) for shape in shapes), form)

    def _syllables(self, labels: Sequence[_Label]) -> Pronunciation:
        """By the grid's tier, if each of its syllables there still has one vowel."""
        symbols = [label.symbol for label in labels]
        stresses = {}
        pending = None
        for place, label in enumerate(labels):
            pending = pending if label.stress is None else label.stress
            if self._is_nucleus(label.symbol):
                stresses[place] = pending or UNSTRESSED
                pending = None
        groups = [list(run) for _, run in groupby(range(len(labels)), lambda place: labels[place].syllable)]
        nuclei = [[place for place in group if place in stresses] for group in groups]
        if all(len(own) == 1 for own in nuclei):
            return tuple(
                SyllableShape(
                    tuple(symbols[group[0] : at]), symbols[at], tuple(symbols[at + 1 : group[-1] + 1]), stresses[at]
                )
                for group, (at,) in zip(groups, nuclei, strict=True)
            )
        if self._language.phones.issuperset(symbols):
            return syllabify(symbols, list(stresses.values()), self._language)
        return by_sonority(symbols, stresses)

    def _is_nucleus(self, symbol: str) -> bool:
        return symbol in self._language.vowel_set if symbol in self._language.phones else is_nucleus(symbol)

    def _with_known_stress(self, word: str, written: Pronunciation) -> Pronunciation:
        """That of the lexicon, if it has the word with as many syllables."""
        alike = (
            one.syllables for one in (self._lang.variants(word) if word else ()) if len(one.syllables) == len(written)
        )
        stresses = [shape.stress for shape in next(alike, ())] or [UNKNOWN_STRESS] * len(written)
        return tuple(shape._replace(stress=stress) for shape, stress in zip(written, stresses, strict=True))


def _word_around(words: Sequence[Interval], phone: Interval) -> Interval | None:
    """None for a pause."""
    if phone.text.strip().lower() in ("", *PAUSES) or phone.end <= phone.start:
        return None
    return interval_around(words, phone) or Interval(0, 0, "")


def _label(phone: Interval, stresses: Sequence[Interval], syllables: Sequence[Interval]) -> _Label:
    mark, symbol, digit = _LABEL.findall(phone.text.strip())[0]
    in_tier = (interval_around(stresses, phone) or phone._replace(text="")).text.strip()
    digit = digit or (in_tier if in_tier in ("0", "1", "2") else "")
    stress = int(digit) if digit else _MARKS.get(mark)
    return _Label(symbol, stress, phone.start, phone.end, interval_around(syllables, phone))


def interval_around(tier: Sequence[Interval], inner: Interval) -> Interval | None:
    """The last that begins before its middle."""
    index = bisect_right(tier, (inner.start + inner.end) / 2, key=lambda interval: interval.start)
    return tier[index - 1] if index else None
