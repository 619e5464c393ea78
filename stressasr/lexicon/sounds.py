"""The sounds of the IPA by their features, and which phones of a language are nearest to any other symbol."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from stressasr.lexicon.language import Language
from stressasr.lexicon.letters import ipa_table
from stressasr.lexicon.syllables import Pronunciation, SyllableShape, phones_of
from stressasr.lexicon.symbols import WrittenForm

# From close to open. Each row has front, central and back vowels, first unrounded and then rounded.
_VOWEL_CHART = ("iyɨʉɯu", "ɪʏᵻᵿ-ʊ", "eøɘɵɤo", "--ə---", "ɛœɜɞʌɔ", "æ-----", "-ɶa-ɑɒ")
_LAX = "ɪʏʊ"  # they lie towards the centre
_RHOTIC = {"ɚ": 3, "ɝ": 4}  # central vowels, by their heights
# For each manner, the voiceless and the voiced consonant at each place, from the lips at 0 to the glottis.
_CONSONANT_CHART = {
    "stop": {0: "pb", 2: "td", 3: "ʈɖ", 4.2: "cɟ", 5: "kɡ", 5.5: "qɢ", 6.5: "ʔ-"},
    "nasal": {0: "-m", 0.5: "-ɱ", 2: "-n", 3: "-ɳ", 3.4: "-ɲ", 5: "-ŋ", 5.5: "-ɴ"},
    "rhotic": {1.9: "-r", 2: "-ɹ", 2.1: "-ɾ", 3: "-ɻ", 3.1: "-ɽ", 4.5: "-ʀ", 4.6: "-ʁ"},
    "fricative": {0: "ɸβ", 0.5: "fv", 1.5: "θð", 5.2: "xɣ", 5.5: "χ-", 6: "ħʕ", 6.5: "hɦ"},
    "sibilant": {2: "sz", 2.7: "ɬɮ", 3: "ʃʒ", 3.2: "ʂʐ", 3.4: "ɕʑ", 4: "ç-"},
    "glide": {0: "ʍw", 0.5: "-ʋ", 3.5: "-ɥ", 4: "-j", 4.1: "-ʝ", 5: "-ɰ"},
    "lateral": {2: "-l", 2.2: "-ɫ", 2.5: "-ɺ", 3: "-ɭ", 4: "-ʎ", 5: "-ʟ"},
}
_NEAR_MANNERS = {
    frozenset(("fricative", "sibilant")): 0.8,
    frozenset(("fricative", "stop")): 1.3,
    frozenset(("fricative", "glide")): 1.3,
    frozenset(("rhotic", "lateral")): 1.0,
    frozenset(("rhotic", "glide")): 1.3,
    frozenset(("nasal", "lateral")): 1.5,
}
# Ligatures, implosives, clicks and other spellings; then those of X-SAMPA's letters that the IPA does not share.
_OTHER_LETTERS = str.maketrans(
    {"ʧ": "tʃ", "ʤ": "dʒ", "ʦ": "ts", "ʣ": "dz", "ʨ": "tɕ", "ʥ": "dʑ", "ɿ": "ɨ", "ʅ": "ɨ", "ɧ": "x", "ε": "ɛ", "ɐ": "ʌ"}
    | dict(zip("gɓɗʄɠʘǀǃǂǁʙ", "ɡbdɟɡpttckb", strict=True))
    | dict(zip("@{}129&AEIOUVYQMSZTDNJRXCGBHLFPWK?", "əæʉɨøœɶɑɛɪɔʊʌʏɒɯʃʒθðŋɲʁχçɣβɥʎɱʋʍɬʔ", strict=True))
)
_TONES_AND_STRESS = "0123456789"
_OTHER_MANNER = 2.5
_OTHER_VOICING = 0.7
_OTHER_CLASS = 6.0  # a vowel for a consonant
# What it costs to take two phones for one symbol, and a diphthong for a plain vowel.
_FURTHER_CONSONANT = 0.35
_FURTHER_VOWEL = 1.5
_UNSAID_GLIDE = 0.25
_MOST_LETTERS = 3
_GLIDE_OF = {"i": "j", "ɪ": "j", "y": "ɥ", "ʏ": "ɥ", "u": "w", "ʊ": "w", "o": "w", "e": "j", "ʌ": "ʁ"}
_SYMBOLS_KEPT = 4096


class Vowel(NamedTuple):
    height: float  # 0 for close
    colour: float  # it rises as F2 falls, with backness and with rounding
    is_rhotic: bool = False


class Consonant(NamedTuple):
    manner: str
    place: float
    is_voiced: bool


@cache
def _features() -> dict[str, Vowel | Consonant]:
    found: dict[str, Vowel | Consonant] = {}
    for height, row in enumerate(_VOWEL_CHART):
        for column, letter in enumerate(row):
            backness = (column // 2 - 1) * (0.7 if letter in _LAX else 1)
            rounding = 0.7 * (column % 2)
            found[letter] = Vowel(height, backness * (1 - height / 12) + rounding * (1 - height / 9))
    found |= {letter: Vowel(height, 0, is_rhotic=True) for letter, height in _RHOTIC.items()}
    for manner, places in _CONSONANT_CHART.items():
        for place, pair in places.items():
            found |= {letter: Consonant(manner, place, bool(voiced)) for voiced, letter in enumerate(pair)}
    del found["-"]
    return found


def sounds_in(symbol: str) -> str:
    """Its letters of the IPA, without length, tone and other diacritics. Empty if it has none."""
    symbol = symbol[:1] + symbol[1:].rstrip(_TONES_AND_STRESS)
    letters = unicodedata.normalize("NFD", symbol).replace("c\u0327", "ç").translate(_OTHER_LETTERS)
    known = [letter for letter in letters if letter in _features()]
    return "".join(letter for index, letter in enumerate(known) if known[index - 1 : index] != [letter])


def is_vowel(letter: str) -> bool:
    return isinstance(_features().get(letter), Vowel)


def manner_of(symbol: str) -> str:
    """That of its last sound, so an affricate counts as a fricative or a sibilant."""
    last = _features().get(sounds_in(symbol)[-1:])
    return last.manner if isinstance(last, Consonant) else "vowel"


def distance(first: str, second: str) -> float:
    """Between two letters of the IPA. Neighbours on its charts are about 1 apart."""
    one = _features()[first]
    other = _features()[second]
    if isinstance(one, Vowel) and isinstance(other, Vowel):
        return abs(one.height - other.height) / 2 + abs(one.colour - other.colour) + (one.is_rhotic != other.is_rhotic)
    if isinstance(one, Consonant) and isinstance(other, Consonant):
        manners = frozenset((one.manner, other.manner))
        by_manner = _NEAR_MANNERS.get(manners, _OTHER_MANNER) if len(manners) > 1 else 0.0
        return by_manner + abs(one.place - other.place) / 2.5 + _OTHER_VOICING * (one.is_voiced != other.is_voiced)
    return _OTHER_CLASS


class NearestPhones:
    """Finds the phones of `language` that stand for any symbol. Threads may share it."""

    def __init__(self, language: Language) -> None:
        self._language = language
        self.sounds = _sounds_of_phones(language, ipa_table(language))  # each phone, with each way to say it
        self.of = lru_cache(_SYMBOLS_KEPT)(self._nearest)

    def _nearest(self, symbol: str, is_nucleus: bool) -> tuple[str, ...]:
        """They begin with a vowel just if the symbol is a nucleus. There are none if it has no known sound."""
        vowels = self._language.vowel_set
        if symbol in self._language.phones and (symbol in vowels) == is_nucleus:
            return (symbol,)
        letters = sounds_in(symbol)[:_MOST_LETTERS]
        if not letters:
            return ()
        if is_nucleus:
            first = next((place for place, letter in enumerate(letters) if is_vowel(letter)), None)
            letters = ("ɚ" if manner_of(letters) == "rhotic" else f"ə{letters}") if first is None else letters[first:]
        else:
            letters = "".join(_GLIDE_OF.get(letter, "j") if is_vowel(letter) else letter for letter in letters)
        return self._cheapest(letters)[1]

    def _cheapest(self, letters: str) -> tuple[float, tuple[str, ...]]:
        options = []
        for cost, phone, taken in self._beginnings(letters):
            rest = self._cheapest(letters[taken:]) if letters[taken:] else None
            further = _FURTHER_VOWEL if is_vowel(letters[0]) else _FURTHER_CONSONANT
            options.append((cost + further + rest[0], (phone, *rest[1])) if rest else (cost, (phone,)))
        return min(options)

    def _beginnings(self, letters: str) -> Iterator[tuple[float, str, int]]:
        """Each phone that they may begin with: its cost, its name, and how many of them it takes."""
        for phone, own in self.sounds:
            if (phone in self._language.vowel_set) != is_vowel(letters[0]):
                continue
            tie_break = len(phone) / 1000  # a plain phone before a long one
            if len(own) <= len(letters):
                yield sum(map(distance, letters, own)) + tie_break, phone, len(own)
            for_one = sum(distance(letters[0], letter) for letter in own[1:]) / 4
            yield distance(letters[0], own[0]) + for_one + _UNSAID_GLIDE * (len(own) - 1) + tie_break, phone, 1


def _sounds_of_phones(language: Language, ipa: Mapping[str, str]) -> Sequence[tuple[str, str]]:
    found = []
    for phone in (*language.vowels, *language.consonants):
        spellings = {ipa.get(phone, phone), ipa.get(f"{phone}0", ipa.get(phone, phone))}
        stand_in = "ə" if phone in language.vowel_set else "ʔ"
        found += [(phone, sounds_in(spelling) or stand_in) for spelling in sorted(spellings)]
    return found


def in_nearest_phones(said: Pronunciation, nearest: NearestPhones) -> tuple[Pronunciation, WrittenForm] | None:
    """With the same syllables, and how it was written. None if one of its symbols is no known sound."""
    syllables = []
    sizes: list[int] = []
    for syllable in said:
        onset = [nearest.of(symbol, False) for symbol in syllable.onset]
        nucleus = [nearest.of(syllable.nucleus, True)] if syllable.nucleus else []
        coda = [nearest.of(symbol, False) for symbol in syllable.coda]
        sizes += map(len, onset + nucleus + coda)
        rhyme = sum(nucleus + coda, ()) or ("",)
        syllables.append(SyllableShape(sum(onset, ()), rhyme[0], rhyme[1:], syllable.stress))
    stresses = tuple(syllable.stress for syllable in said)
    has_digits = all(symbol.isascii() and symbol.isupper() for symbol in phones_of(said))
    return (tuple(syllables), WrittenForm(phones_of(said), tuple(sizes), stresses, has_digits)) if all(sizes) else None
