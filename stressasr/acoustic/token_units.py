"""A CTC model's tokens as units: letters, phones or word pieces.

Unit 0 is silence. Each symbol has two units: for itself, and for its repetition, which must begin with a blank.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.syllables import UNSTRESSED, Pronunciation, SyllableShape, phones_of
from stressasr.lexicon.units import UnitInventory, UnitOptions

WORD_START = "▁"
UNLISTED_BLANK = "<unlisted_blank>"
_BLANKS = ("<BLK>", "<BLANK>", "<PAD>", "[PAD]", "<CTC_BLANK>", "<EPS>", "<EPSILON>")  # by preference
_BLANKS_AMONG_LETTERS = ("_", "-")
_SPACES = ("|", "<SPACE>", "<SP>", " ", WORD_START)
_PAUSES = ("SIL", "<SIL>", "SP")
_SPECIAL = re.compile(r"<[^<>]+>|\[[^\[\]]+\]")
_SPELT_WORD = re.compile(r"([^ |]+)\|")
_MOST_CUTS = 24  # of a word into pieces, in an alignment


def inventory_of(tokens: Sequence[str], language: Language, source: Path) -> "TokenInventory":
    if any(re.search(r".(?:</w>|@@)$", token) for token in tokens):
        raise InputError(f"{source} marks where its words end; only pieces marked by ▁ or ## can be decoded")
    has_pieces = any(re.match(r"(?:[▁Ġ]|##)\w", token) for token in tokens)
    return PieceInventory(tokens, language) if has_pieces else TokenInventory(tokens, language)


def is_special(token: str) -> bool:
    """Whether it is such as `<unk>` or `[PAD]`."""
    return bool(_SPECIAL.fullmatch(token))


def one_syllable(symbols: Sequence[str]) -> Pronunciation:
    return (SyllableShape(tuple(symbols), "", (), UNSTRESSED),)


class TokenInventory(UnitInventory):
    """Letters or phones. Stress marks are merged, and so are capitals and small letters."""

    blank_names: tuple[str, ...] = _BLANKS + _BLANKS_AMONG_LETTERS
    marks_continuations = False  # with ##, as WordPiece does

    def __init__(self, tokens: Sequence[str], language: Language) -> None:
        """If the list has no blank, one is added at its end."""
        self.language = language
        self.options = UnitOptions()
        upper = [token.upper() for token in tokens]
        self.blank = next((upper.index(name) for name in self.blank_names if name in upper), len(tokens))
        self.tokens = [*tokens, UNLISTED_BLANK] if self.blank == len(tokens) else list(tokens)
        self.listed = len(tokens)
        self.silent = [self.blank]  # the columns that count as blank
        self.columns: dict[str, list[int]] = {}
        for column, symbol in enumerate(self._symbols(tokens)):
            if column != self.blank:
                (self.silent if symbol is None else self.columns.setdefault(symbol, [])).append(column)
        self.has_spaces = _SPACES[0] in self.columns
        pauses = (column for column, name in enumerate(upper) if name in _SPACES + _PAUSES)
        self.pauses = [self.blank, *pauses]
        self.spells_words = self.has_spaces and not self.has_phones
        self._by_unit = ["", *(symbol for symbol in self.columns for _ in range(2))]
        self.first_unit = {symbol: 1 + 2 * index for index, symbol in enumerate(self.columns)}

    def __len__(self) -> int:
        return 1 + 2 * len(self.columns)

    @property
    def names(self) -> list[str]:
        return ["SIL", *(f"{symbol}{mark}" for symbol in self.columns for mark in ("", "_again"))]

    @property
    def phone_ids(self) -> list[int]:
        """A symbol's two units share one."""
        return [(unit + 1) // 2 for unit in range(len(self))]

    def of(self, pronunciation: Pronunciation) -> tuple[int, ...]:
        symbols = [*phones_of(pronunciation), *_SPACES[:1] * self.has_spaces]
        return tuple(self.first_unit[s] + (s == before) for s, before in zip(symbols, ["", *symbols], strict=False))

    def can_say(self, pronunciation: Pronunciation) -> bool:
        return all(symbol in self.columns for symbol in phones_of(pronunciation))

    @property
    def letter_units(self) -> list[int]:
        """Those that a word outside the lexicon may be spelt with."""
        return [unit for symbol, unit in self.first_unit.items() if re.fullmatch(r"[^\W\d_]|'", symbol)]

    @property
    def space_unit(self) -> int:
        return self.first_unit[_SPACES[0]]

    def words_in(self, units: Sequence[int]) -> Iterator[tuple[str, Pronunciation, slice]]:
        text = "".join(self._by_unit[unit] or " " for unit in units)  # a character for each unit
        for found in _SPELT_WORD.finditer(text):
            yield found[1], one_syllable(found[1]), slice(*found.span())

    def text_of(self, units: Sequence[int]) -> str:
        """The words of `words_in`, and nothing else."""
        *words, _cut_short = "".join([self._by_unit[unit] for unit in units]).split(_SPACES[0])
        return " ".join(words)

    def _symbols(self, tokens: Sequence[str]) -> list[str | None]:
        """None for a token that stands for no sound."""
        phones = [_phone_of(token, self.language) for token in tokens]
        self.has_phones = len(self.language.phones & set(phones)) >= 0.9 * len(self.language.phones)
        symbols: list[str | None] = []
        for token, phone in zip(tokens, phones, strict=True):
            if token.upper() in _SPACES:
                symbols.append(_SPACES[0])
            elif self.blank == len(tokens) and _SPECIAL.fullmatch(token):  # one of them may serve as the blank
                symbols.append(None)
            else:
                symbols.append(phone if self.has_phones else self.language.fold(token))
        return symbols


class PieceInventory(TokenInventory):
    """A piece that begins a word has WORD_START in front, however its list marks that.

    Graphs are compiled over `letters`, and `graph.pieces` then turns their paths into pieces.
    """

    has_phones = False
    blank_names = _BLANKS

    def __init__(self, tokens: Sequence[str], language: Language) -> None:
        super().__init__(tokens, language)
        self.pauses = [self.blank]
        self.spells_words = True
        self._longest = max(map(len, self.columns), default=0)
        self.letters = _Letters(sorted({letter for piece in self.columns for letter in piece} | {WORD_START}), language)

    def can_say(self, pronunciation: Pronunciation) -> bool:
        return all(letter in self.letters.unit_of for letter in phones_of(pronunciation))

    def cuts_of(self, word: str) -> list[Variant]:
        """Some ways to spell the word, from those with the fewest pieces on."""
        text = WORD_START + word
        cuts: list[list[tuple[str, ...]]] = [[()]]  # for each beginning of the text
        for end in range(1, len(text) + 1):
            starts = [start for start in range(max(end - self._longest, 0), end) if text[start:end] in self.columns]
            found = ((*cut, text[start:end]) for start in starts for cut in cuts[start])
            cuts.append(list(islice(sorted(found, key=len), _MOST_CUTS)))
        return [Variant(one_syllable(cut)) for cut in cuts[-1]]

    def words_in(self, units: Sequence[int]) -> Iterator[tuple[str, Pronunciation, slice]]:
        pieces = [self._by_unit[unit] for unit in units]
        first = None
        for index, piece in enumerate([*pieces, ""]):
            if piece and not piece.startswith(WORD_START):
                continue
            if first is not None and (word := "".join(pieces[first:index])[1:]):
                yield word, one_syllable(pieces[first:index]), slice(first, index)
            first = index if piece else None

    def text_of(self, units: Sequence[int]) -> str:
        return " ".join("".join([self._by_unit[unit] for unit in units]).replace(WORD_START, " ").split())

    def _symbols(self, tokens: Sequence[str]) -> list[str | None]:
        """Special tokens and punctuation stand for no sound."""
        marks_starts = any(re.match(r"[▁Ġ]\w", token) for token in tokens)
        self.marks_continuations = not marks_starts
        symbols: list[str | None] = []
        for token in tokens:
            starts = token.startswith(("▁", "Ġ")) if marks_starts else not token.startswith("##")
            text = token[starts:] if marks_starts or token == WORD_START else token.removeprefix("##")
            letters = re.sub(r"[.,;:!?\"“”()…▁]", "", self.language.fold(text))
            if _SPECIAL.fullmatch(text) or (text and not re.search(r"[\w']", letters)):
                symbols.append(None)
            else:
                is_clitic = letters == "'" and not marks_starts  # WordPiece sets an apostrophe apart
                symbols.append(WORD_START * (starts and not is_clitic) + letters or None)
        return symbols


class _Letters(UnitInventory):
    def __init__(self, letters: Sequence[str], language: Language) -> None:
        self.language = language
        self.unit_of = {letter: unit for unit, letter in enumerate(letters, 1)}

    def __len__(self) -> int:
        return 1 + len(self.unit_of)

    def of(self, pronunciation: Pronunciation) -> tuple[int, ...]:
        return tuple(self.unit_of[letter] for letter in (WORD_START, *phones_of(pronunciation)))


def _phone_of(token: str, language: Language) -> str:
    forms = (form for bare in (token, token.rstrip("012")) for form in (bare, bare.upper(), language.aliases.get(bare)))
    return next((form for form in forms if form in language.phones), token)
