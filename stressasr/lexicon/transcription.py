"""One pronunciation as a dictionary writes it: phones with stress digits, or IPA, spaced or not."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from stressasr.lexicon.language import Language
from stressasr.lexicon.syllables import PRIMARY, SECONDARY, UNSTRESSED, Pronunciation, syllabify, with_stress_on
from stressasr.lexicon.symbols import WrittenForm
from stressasr.lexicon.tones import NON_SYLLABIC, tones_on_vowels

MAX_PHONES = 200
BOUNDARIES = frozenset(".-·")
STRESS_MARKS = {"ˈ": PRIMARY, "'": PRIMARY, "’": PRIMARY, "ˌ": SECONDARY}
TIES = str.maketrans("", "", "\u0361\u035c\u203f")
_LONGEST_SYMBOL = 12
_SCHWA = "ə"
_CENTRING = ("ɪ", "ɛ", "e", "ʊ")  # before a schwa, they make the British diphthongs of NEAR, SQUARE and CURE
_DEFAULT_POSITIONS = {"first": 0, "last": -1, "penultimate": -2}


class BadPronunciation(ValueError):
    pass


class UnknownPhones(BadPronunciation):
    def __init__(self, phones: list[str], fields: list[str], language: Language) -> None:
        known = " ".join(sorted(language.phones))
        super().__init__(
            f"unknown phone in {', '.join(dict.fromkeys(fields))}; the phones of `{language.name}` are {known}"
        )
        self.phones = list(dict.fromkeys(phones))


@dataclass
class _Reading:
    language: Language
    phones: list[str] = field(default_factory=list)
    stresses: list[int | None] = field(default_factory=list)  # one for each vowel
    boundaries: set[int] = field(default_factory=set)
    pending: int | None = None  # a stress mark that waits for its vowel
    marked_at: int | None = None
    glides: set[int] = field(default_factory=set)
    symbols: list[str] = field(default_factory=list)  # as they were written
    sizes: list[int] = field(default_factory=list)  # the phones of each
    has_digits: bool = False

    def add(self, symbol: str, digit: int | None = None, written: str | None = None) -> None:
        """`written` is the symbol with its diacritics."""
        if symbol in self.language.phones or symbol in self.language.aliases:
            self._add_phones(symbol, digit, written or symbol)
        elif symbol in STRESS_MARKS:
            self.pending, self.marked_at = STRESS_MARKS[symbol], len(self.phones)
        else:
            self.boundaries.add(len(self.phones))

    def add_glide(self, symbol: str) -> None:
        self.glides.add(len(self.phones))
        self.phones.append(self.language.aliases[symbol])
        self.symbols[-1] += symbol
        self.sizes[-1] += 1

    def _add_phones(self, symbol: str, digit: int | None, written: str) -> None:
        phones = [symbol] if symbol in self.language.phones else self.language.aliases[symbol].split()
        for phone in phones:
            if phone in self.language.vowel_set:
                self.stresses.append(self.pending if digit is None else digit)
                self.pending = None
            elif self.marked_at == len(self.phones):
                # Before a consonant the mark opens a syllable. eSpeak puts it before the vowel instead.
                self.boundaries.add(len(self.phones))
            self.phones.append(phone)
        self.symbols.append(written)
        self.sizes.append(len(phones))
        self.has_digits |= digit is not None


def parse_pronunciation(fields: Sequence[str], language: Language) -> list[Pronunciation]:
    """The pronunciation; or, where stress is not marked and the language has no rule, one for each place."""
    return parse_written(fields, language)[0]


def parse_written(fields: Sequence[str], language: Language) -> tuple[list[Pronunciation], WrittenForm]:
    """As `parse_pronunciation`, with how the fields wrote it."""
    if len(fields) > 2 * MAX_PHONES or sum(map(len, fields)) > 10 * MAX_PHONES:
        raise BadPronunciation(f"over the limit of {MAX_PHONES} phones")
    fields = _with_diphthongs_joined(fields, language)
    reading = _read_symbols(fields, language) or _read_symbols([f.upper() for f in fields], language, any_script=False)
    if reading is None and language.has_tones:
        fields = _with_diphthongs_joined(tones_on_vowels([text.strip("/[]") for text in fields], digits=True), language)
    reading = reading or _read_ipa(fields, language)
    if not reading.phones:
        raise BadPronunciation("no phones; write them after the word")
    if len(reading.phones) > MAX_PHONES:
        raise BadPronunciation(f"over the limit of {MAX_PHONES} phones")
    stresses = [stress or UNSTRESSED for stress in reading.stresses]
    pronunciation = syllabify(reading.phones, stresses, language, reading.boundaries, reading.glides)
    is_marked = any(stress is not None for stress in reading.stresses)
    form = WrittenForm(tuple(reading.symbols), tuple(reading.sizes), tuple(stresses) * is_marked, reading.has_digits)
    if not stresses or not language.has_stress or is_marked:
        return [pronunciation], form
    return _unmarked_variants(pronunciation, language), form


def pronounce_by_rule(word: str, language: Language) -> Pronunciation | None:
    """None if the language's spelling rules do not cover the word. A hyphen or the like ends a syllable."""
    letters = list(longest_matches(word, language.spelling))
    if any(letter.isalnum() and letter not in language.spelling for letter in letters):
        return None
    try:
        return parse_pronunciation(" ".join(language.spelling.get(x, ".") for x in letters).split(), language)[0]
    except BadPronunciation:
        return None


def _with_diphthongs_joined(fields: Sequence[str], language: Language) -> list[str]:
    """Some dictionaries put a space inside a diphthong, as in `h a ʊ̯ s`."""
    joined: list[str] = []
    for text in fields:
        may_glide = NON_SYLLABIC in text or (text in ("ɪ", "ʊ") and text not in language.phones)
        if joined and may_glide and (both := _diphthong(joined[-1], text, language)):
            joined[-1] = both
        else:
            joined.append(text)
    return joined


def _diphthong(first: str, second: str, language: Language) -> str | None:
    for both in (first + second, first + second.replace(NON_SYLLABIC, "")):
        symbol = both.lstrip("".join(STRESS_MARKS))
        if language.aliases.get(symbol, symbol) in language.vowel_set:
            return both
    return None


def _unmarked_variants(pronunciation: Pronunciation, language: Language) -> list[Pronunciation]:
    positions = range(len(pronunciation))
    if language.default_stress and len(positions) > 1:
        return [with_stress_on(pronunciation, positions[_DEFAULT_POSITIONS[language.default_stress]])]
    return [with_stress_on(pronunciation, position) for position in positions]


def _split_digit(symbol: str, language: Language) -> tuple[str, int | None] | None:
    if symbol in language.phones or symbol in language.aliases:
        return symbol, None
    if symbol[-1] in "012" and language.aliases.get(symbol[:-1], symbol[:-1]) in language.vowel_set:
        return symbol[:-1], int(symbol[-1])
    return (symbol, None) if symbol in BOUNDARIES or symbol in STRESS_MARKS else None


def _read_symbols(fields: Sequence[str], language: Language, any_script: bool = True) -> _Reading | None:
    reading = _Reading(language)
    for symbol in fields:
        parts = _split_digit(symbol, language)
        if parts is None or not (any_script or symbol.isascii()):
            return None
        reading.add(*parts)
    return reading


def _read_ipa(fields: Sequence[str], language: Language) -> _Reading:
    reading = _Reading(language)
    known = dict.fromkeys([*language.phones, *language.aliases, *BOUNDARIES, *STRESS_MARKS], "")
    unknown_fields = []
    unknown_phones = []
    for text in fields:
        text = text.strip("/[]").translate(TIES)
        if text and (parts := _split_digit(text, language)):
            reading.add(*parts)
            continue
        written = list(longest_matches(text.replace(":", "ː") if ":" not in "".join(known) else text, known))
        symbols = [s if s in known else unicodedata.normalize("NFD", s)[0] for s in written]
        # `KS` is a slip for `K S` or an unknown phone, never unspaced IPA.
        lacking = [symbol for symbol in symbols if symbol not in known and not _is_diacritic(symbol)]
        if lacking or (text.isascii() and text.isupper()):
            unknown_fields.append(text)
            unknown_phones += lacking if len(fields) == 1 and not text.isupper() else [text]
            continue
        if len(symbols) > 1 and any(language.aliases.get(s, s) in language.vowel_set for s in symbols[1:]):
            reading.add(".")  # the field is a whole syllable or word
        for previous, symbol, own in zip(["", *symbols], symbols, written, strict=False):
            if symbol == _SCHWA and previous in _CENTRING and language.has_capital_phones:
                reading.add_glide(symbol)
            elif symbol in known:
                reading.add(symbol, written=own)
            elif reading.symbols:
                reading.symbols[-1] += own
    if unknown_fields:
        raise UnknownPhones(unknown_phones, unknown_fields, language)
    return reading


def _is_diacritic(symbol: str) -> bool:
    return unicodedata.category(symbol[0]) in ("Mn", "Lm", "Sk")


def longest_matches(text: str, known: Mapping[str, str]) -> Iterator[str]:
    """Cut the text into the longest known symbols; what matches none comes a character at a time."""
    position = 0
    while position < len(text):
        lengths = range(min(_LONGEST_SYMBOL, len(text) - position), 1, -1)
        length = next((n for n in lengths if text[position : position + n] in known), 1)
        yield text[position : position + length]
        position += length
