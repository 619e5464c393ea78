"""Acoustic units: phones that know their syllable's stress and their place in it (van Dalen 2005)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stressasr.lexicon.language import Language
from stressasr.lexicon.syllables import PRIMARY, Pronunciation, SyllableShape

SILENCE = 0  # the unit's index
SILENCE_NAME = "SIL"
_SYLLABLES_KEPT = 100_000


@dataclass(frozen=True)
class UnitOptions:
    stress: str = "syllables"  # which phones have a stressed and an unstressed unit
    positions: bool = True  # whether a consonant has an onset and a coda unit
    merge_length: bool = False  # whether a long phone shares its short partner's units


class Unit(NamedTuple):
    phone: str
    stressed: bool | None  # None where the inventory does not tell
    position: str  # "onset", "coda", or empty

    @property
    def name(self) -> str:
        stress = "" if self.stressed is None else str(int(self.stressed))
        return f"{self.phone}{stress}_{self.position}" if self.position else f"{self.phone}{stress}"


class UnitInventory:
    """Secondary stress counts as none: dictionaries disagree about it, and it is hard to hear."""

    has_phones = True  # as against letters
    spells_words = False  # whether `words_in` can read words from units alone

    def __init__(self, language: Language, options: UnitOptions) -> None:
        self.language = language
        self.options = options
        self._has_stress = language.has_stress  # of these units, also where another language borrows them
        found = [Unit(SILENCE_NAME, None, "")]
        found += [self._unit(v, stressed, "") for v in language.vowels for stressed in (False, True)]
        found += [
            self._unit(consonant, stressed, position)
            for consonant in language.consonants
            for position in ("onset", "coda")
            for stressed in (False, True)
        ]
        self.units = list(dict.fromkeys(found))
        self._index = {unit: index for index, unit in enumerate(self.units)}
        self._by_syllable: dict[SyllableShape, tuple[int, ...]] = {}

    def __len__(self) -> int:
        return len(self.units)

    @property
    def names(self) -> list[str]:
        return [unit.name for unit in self.units]

    @property
    def phone_ids(self) -> list[int]:
        """For each unit, a number that it shares with the other units of its phone."""
        ids: dict[str, int] = {}
        return [ids.setdefault(unit.phone, len(ids)) for unit in self.units]

    @property
    def other_stress(self) -> list[int]:
        """For each unit, the one that differs in stress alone; itself if there is none."""
        return [self._index.get(unit._replace(stressed=not unit.stressed), n) for n, unit in enumerate(self.units)]

    def of(self, pronunciation: Pronunciation) -> tuple[int, ...]:
        return tuple(unit for syllable in pronunciation for unit in self.of_syllable(syllable))

    def words_in(self, units: Sequence[int]) -> Iterator[tuple[str, Pronunciation, slice]]:
        """Each word, with its place among the units."""
        raise NotImplementedError

    def of_syllable(self, syllable: SyllableShape) -> tuple[int, ...]:
        units = self._by_syllable.get(syllable)
        if units is None:
            positions = ["onset"] * len(syllable.onset) + [""] + ["coda"] * len(syllable.coda)
            units = tuple(
                self._index[self._unit(phone, syllable.stress == PRIMARY, position)]
                for phone, position in zip(syllable.phones, positions, strict=False)
            )
            if len(self._by_syllable) < _SYLLABLES_KEPT:
                self._by_syllable[syllable] = units
        return units

    def _unit(self, phone: str, stressed: bool, position: str) -> Unit:
        if phone in self.language.vowel_set:  # a diphthong's glide stands in the coda
            position = ""
        if self.options.merge_length:
            phone = self.language.long.get(phone, phone)
        tells_stress = self.options.stress == "syllables" or (self.options.stress == "vowels" and not position)
        tells_stress = tells_stress and self._has_stress
        return Unit(phone, stressed if tells_stress else None, position if self.options.positions else "")
