"""Which letters of a word belong to which phone and syllable, and phones in other notations."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.files import data_folder
from stressasr.common.text import read_text
from stressasr.common.toml import parse_toml
from stressasr.lexicon.language import Language, shipped_languages

MODEL_NOTATION = "model"  # the phones and the stress that were scored, whatever the lexicon wrote
NOTATIONS = ("plain", "numbered", "ipa", MODEL_NOTATION)
_VOWEL_LETTERS = "aeiouyæøœаеиоуыэюяαεηιουω"
_OTHER_LETTER_COST = 1.0
_OTHER_CLASS_COST = 3.0
_SILENT_LETTER_COST = 0.5
_UNWRITTEN_PHONE_COST = 1.5


class Example(NamedTuple):
    """A word that has some phone."""

    word: str
    letters: str  # that spell the phone


def phone_in(notation: str, phone: str, stress: int, language: Language) -> str:
    """`stress` is that of its syllable."""
    numbered = f"{phone}{stress}" if phone in language.vowel_set else phone
    if notation != "ipa":
        return numbered if notation == "numbered" else phone
    table = ipa_table(language)
    return table.get(numbered) or table.get(phone, phone)


def ipa_table(language: Language) -> dict[str, str]:
    """Empty for a pack that has no other symbols for its phones. A vowel with 0 is its unstressed form."""
    return _phone_tables(language.name).get("ipa", {})


def check_notation(notation: str, language: Language) -> None:
    if notation not in NOTATIONS:
        raise InputError(f"no notation {notation} for phones; choose {', '.join(NOTATIONS)}")
    if notation == "ipa" and language.has_capital_phones and "ipa" not in _phone_tables(language.name):
        raise InputError(f"the pack {language.name} does not give its phones in IPA; leave out --phones")


def example_of(phone: str, language: Language) -> Example | None:
    """None unless the shipped pack has one."""
    marked = _phone_tables(language.name).get("examples", {}).get(phone)
    return Example(re.sub(r"[][]", "", marked), re.split(r"[][]", marked)[1]) if marked else None


def syllable_starts(word: str, syllables: Sequence[Sequence[str]], language: Language) -> list[int]:
    """The letter at which each syllable begins."""
    places = phone_starts(word, [phone for syllable in syllables for phone in syllable], language)
    firsts = np.cumsum([len(syllable) for syllable in syllables[:-1]], dtype=int)
    return [0, *(places[first] for first in firsts)]


def phone_starts(word: str, phones: Sequence[str], language: Language) -> list[int]:
    """The letter at which each phone begins, by the cheapest pairing of the phones with letters."""
    letters = [unicodedata.normalize("NFD", letter.lower())[0] for letter in word]
    # The cost of the phones from each on, with the letters from each on.
    costs = np.zeros((len(phones) + 1, len(letters) + 1))
    costs[-1] = _SILENT_LETTER_COST * np.arange(len(letters), -1, -1)
    costs[:, -1] = _UNWRITTEN_PHONE_COST * np.arange(len(phones), -1, -1)

    def steps(phone: int, letter: int) -> list[tuple[float, int, int]]:
        paired = _pairing_cost(phones[phone], letters[letter], language)
        moves = ((_SILENT_LETTER_COST, 0, 1), (paired, 1, 1), (_UNWRITTEN_PHONE_COST, 1, 0))
        return [(cost + costs[phone + down, letter + on], down, on) for cost, down, on in moves]

    for phone in reversed(range(len(phones))):
        for letter in reversed(range(len(letters))):
            costs[phone, letter] = min(steps(phone, letter))[0]
    places: list[int] = []
    letter = 0
    while len(places) < len(phones):
        _, down, on = min(steps(len(places), letter)) if letter < len(letters) else (0, 1, 0)
        places += [letter] * down
        letter += on
    return places


def sound_starts(word: str, phones: Sequence[str], language: Language) -> list[int]:
    """As `phone_starts`, but a vowel after a consonant has all its letters: the oo of mood."""
    starts = [0, *phone_starts(word, phones, language)[1:]]
    for index in range(1, len(phones)):
        follows_consonant = phones[index] in language.vowel_set and phones[index - 1] not in language.vowel_set
        while follows_consonant and starts[index] - 1 > starts[index - 1] and _is_vowel_letter(word[starts[index] - 1]):
            starts[index] -= 1
    return starts


def marked_syllable(word: str, letter: int, syllables: Sequence[Sequence[str]], language: Language) -> int:
    """That of the first vowel after a mark, wherever among the consonants the mark stands."""
    vowels = (at for at in range(letter, len(word)) if _is_vowel_letter(word[at]))
    vowel = next(vowels, letter)
    return sum(start <= vowel for start in syllable_starts(word, syllables, language)) - 1


def _is_vowel_letter(letter: str) -> bool:
    return unicodedata.normalize("NFD", letter.lower())[0] in _VOWEL_LETTERS


def _pairing_cost(phone: str, letter: str, language: Language) -> float:
    if letter in _phone_tables(language.name).get("letters", {}).get(phone, phone[0].lower()):
        return 0.0
    return _OTHER_LETTER_COST if _is_vowel_letter(letter) == (phone in language.vowel_set) else _OTHER_CLASS_COST


@cache
def _phone_tables(name: str) -> dict[str, dict[str, str]]:
    path = data_folder("lang") / name / "phones.toml"
    return parse_toml(read_text(path), path) if name in shipped_languages() and path.is_file() else {}
