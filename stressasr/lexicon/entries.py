"""A dictionary's lines, cut into a headword, numbers and the fields of a pronunciation."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from stressasr.common.text import numbered_lines
from stressasr.lexicon.language import Language

_VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[01],\d+")
_BETWEEN_SLASHES = re.compile(r"/([^/]*)/")
_NOISE_PHONE = re.compile(r"SIL|SPN|NSN|SP|LAU|OOV|NOISE|<\w+>|\+\w+\+", re.IGNORECASE)
_PLACE_IN_WORD = re.compile(r"_[BIES]$")  # Kaldi's
_WRITTEN_WORD = re.compile(r"[^\W\d_]+(?:['’.-][^\W\d_]*)*")
_SPELT_VOWEL = re.compile(r"[aeiouyAEIOUY\xc0-\u024f]")
_SURELY_IPA = re.compile(r"[\u0250-\u036fæðθŋᵻ]")


class Entry(NamedTuple):
    line: int
    words: tuple[str, ...]  # as written; several in a phrase
    numbers: list[float]  # the pronunciation's probability; MFA's and Kaldi's silence columns may follow
    fields: list[str]
    has_more_columns: bool = False  # which would pass for more phones


def is_noise(entry: Entry, phones: Collection[str]) -> bool:
    """Entries such as `<unk> SPN` and `!SIL SIL`, whose job the optional silence does."""
    return bool(entry.fields) and all(f not in phones and _NOISE_PHONE.fullmatch(f) for f in entry.fields)


def split_entries(text: str, language: Language | None) -> Iterator[Entry]:
    """Each pronunciation of the file. `language` is None where it is not known yet."""
    phones = language.phones if language else None
    lines = [
        (number, _unquoted(re.split(r"\s(?:#(?!\d)|;;;)", line, maxsplit=1)[0]))
        for number, line in numbered_lines(text)
        if not line.startswith((";;;", "##", "//")) and line.split(maxsplit=1)[0] != "#"
    ]
    # A bare 1 may be a phone. It is a probability where the whole file has that column.
    has_column = all(len(f := line.split()) > 2 and _NUMBER.fullmatch(f[1]) for _, line in lines)
    # Only where IPA is written so can `new delhi` be a word and its pronunciation.
    has_unspaced_ipa = any(
        len(f := line.split()) == 2 and "\t" not in line and _SURELY_IPA.search(f[1]) and "/" not in f[1]
        for _, line in lines
    )
    for number, line in lines:
        head, slash, rest = line.replace("\t", " ").partition(" /")
        if slash and head.strip() and "/" not in (phones or ()) and (written := _BETWEEN_SLASHES.findall("/" + rest)):
            yield from (Entry(number, _headword(head.split()), [], one.split()) for one in written)
            continue
        tokens = line.split()
        size = _words_in_headword(line, tokens, language, has_unspaced_ipa)
        numbers = _leading_numbers(tokens[size : size + 4], phones, has_column)
        fields = tokens[size + len(numbers) :]
        if all(_PLACE_IN_WORD.search(field) and field not in (phones or ()) for field in fields):
            fields = [field[:-2] for field in fields]
        yield Entry(number, _headword(tokens[:size]), numbers, fields, _has_more_columns(line, size + len(numbers)))


def _unquoted(line: str) -> str:
    """As a spreadsheet may quote its columns. X-SAMPA's mark of stress is a quote too, but it ends no column."""
    columns = line.split("\t")
    if len(columns) > 1 and all(re.fullmatch('".*"', column) for column in columns):
        return "\t".join(column[1:-1].replace('""', '"') for column in columns)
    return line


def _has_more_columns(line: str, before_phones: int) -> bool:
    """Tabs may also stand between all the phones."""
    rest = line.split(maxsplit=before_phones)[before_phones:]
    columns = [column.strip() for column in "".join(rest).split("\t") if column.strip()]
    return len(columns) > 1 and any(" " in column or re.fullmatch("[A-Z]?[a-z]{4,}", column) for column in columns)


def _headword(words: list[str]) -> tuple[str, ...]:
    return (*words[:-1], _VARIANT_NUMBER.sub("", words[-1]))


def _leading_numbers(fields: list[str], phones: Collection[str] | None, has_column: bool) -> list[float]:
    numbers: list[float] = []
    for text in fields:
        text = text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
        may_be_phone = text.isdigit() and (phones is None or text in phones)
        if not _NUMBER.fullmatch(text) or (may_be_phone and (numbers or not has_column or text != "1")):
            break
        numbers.append(float(text))
    return numbers


def _words_in_headword(line: str, tokens: list[str], language: Language | None, has_unspaced_ipa: bool) -> int:
    """A tab ends a phrase. Without one, words can be told from phones only where the phones are ARPAbet's kind."""
    before_tab = line.partition("\t")[0].split()
    if len(before_tab) < len(tokens):
        has_several_tabs = line.count("\t") > 1 and not _NUMBER.fullmatch(tokens[len(before_tab)])
        more = before_tab[1:]
        if more and _are_words(more) and not all(_is_phone(token, language) for token in more):
            return len(before_tab)
        if not (has_several_tabs or more):
            return 1
    if language is None or not language.has_capital_phones:
        return 1
    size = len(tokens)
    while size > 1 and (_is_phone(tokens[size - 1], language) or _NUMBER.fullmatch(tokens[size - 1])):
        size -= 1
    more = tokens[1:size]
    if not more or not _are_words(more) or _SURELY_IPA.search(" ".join(more)):
        return 1
    if size < len(tokens) - 1:
        # Phones follow. In `CAT K AEE T` or `TAXI TAE K S IY0`, a phone is mistyped.
        is_set_apart = line.strip().partition("  ")[0].split() == tokens[:size]  # as in CMUdict
        return size if is_set_apart or all(token != token.upper() or len(token) > 3 for token in more) else 1
    return len(tokens) if _is_bare_phrase(tokens, language) and not has_unspaced_ipa else 1


def _are_words(tokens: list[str]) -> bool:
    return all(_WRITTEN_WORD.fullmatch(_VARIANT_NUMBER.sub("", token)) for token in tokens)


def _is_bare_phrase(tokens: list[str], language: Language) -> bool:
    """As against phones in lower case or in IPA, against a mistyped phone, and against a noise's entry."""
    is_ordinary = _are_words(tokens) and tokens[-1].upper() == "NOISE"  # as in `white noise`
    if all(map(_NOISE_PHONE.fullmatch, tokens[1:])) and not is_ordinary:
        return False
    others = [token for token in tokens[1:] if token not in language.aliases and not _is_phone(token.upper(), language)]
    if not others:  # `plan b`: letters, and no pronunciation of so long a word
        return len(tokens) == 2 and len(tokens[0]) > 3 and tokens[1].upper() in language.consonants
    return 2 * len(others) >= len(tokens) - 1 and all(map(_SPELT_VOWEL.search, others))


def _is_phone(token: str, language: Language | None) -> bool:
    """In the pack's own spelling; or, with no pack, anything so short."""
    if language is None:
        return len(token) == 1 or (token.isupper() and len(token) <= 2)
    return token in language.phones or token.rstrip("012") in language.vowel_set or token in (".", "-")
