"""From ordinary text to the words that were spoken."""

import re
import unicodedata
from collections.abc import Container, Iterator

from stressasr.lexicon.language import Language

_PLAIN_MARKS = str.maketrans({"‘": "'", "`": "'", "´": "'", "‐": "-", "‑": "-", "\u200b": None, "\xad": None})
_OUTER_PUNCTUATION = '"“”„«»‹›()[]{}.,;:!?¡¿…—–-*_'
_NON_SPEECH = re.compile(
    r"[<\[{](/?S|UNK|SIL|SILENCE|NOISE|SPOKEN_NOISE|LAUGH\w*|COUGH\w*|MUSIC|INAUDIBLE)[>\]}]", re.IGNORECASE
)
# \w leaves out the accents and vowel signs of these scripts, and the joiners that Persian and Indic words hold.
_MARKS = (
    r"\u0300-\u036f\u0483-\u0489\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670\u0900-\u0963\u0970-\u0dff"
    r"\u0e31\u0e34-\u0e3a\u0e47-\u0e4e\u0eb1\u0eb4-\u0ebc\u0ec8-\u0ecd\u102b-\u103e\u17b4-\u17d3"
)
_LETTERS = rf"(?:[^\W\d_]|[{_MARKS}])(?:[^\W\d_]|[{_MARKS}\u200c\u200d])*"
_PIECE = re.compile(
    r"(?P<sign>[$£€])?(?P<number>\d+(?:[.,]\d+)*)(?P<ending>(?i:ST|ND|RD|TH|'?S)(?![^\W\d_]))?"
    rf"|(?P<word>'?{_LETTERS}(?:['-]{_LETTERS})*'?)|(?P<symbol>\S)"
)
_HAN = re.compile("([\u3400-\u9fff])")  # written without spaces, so for a voice of espeak-ng each is a word
_LONGEST_NUMBER = 15


def normalise(text: str, language: Language, known: Container[str] = ()) -> list[str]:
    """Words in the pack's casing, with no punctuation, and numbers spelled out. A spelling in `known` is left whole.

    >>> from stressasr.lexicon.language import load_language
    >>> " ".join(normalise("Hello,world! It’s 25 “well-known” words…", load_language("en")))
    "HELLO WORLD IT'S TWENTY FIVE WELL KNOWN WORDS"
    """
    words = []
    for token in language.fold(text.translate(_PLAIN_MARKS)).split():
        bare = token.strip(_OUTER_PUNCTUATION)
        is_transliterated = language.casing == "kept" and token in known  # its marks may be letters
        if (token.isascii() and token.isalpha()) or is_transliterated:
            words.append(token)
        elif bare in known:
            words.append(bare)
        elif token in known or ("." in bare and f"{bare}." in known):
            words.append(token if token in known else f"{bare}.")
        elif not _NON_SPEECH.fullmatch(token):
            words.extend(_split_token(unicodedata.normalize("NFKC", token), language, known))
    return words


def _split_token(token: str, language: Language, known: Container[str]) -> Iterator[str]:
    for piece in _PIECE.finditer(token):
        if piece["word"] and language.voice and piece["word"] not in known and _HAN.search(piece["word"]):
            yield from filter(None, _HAN.split(piece["word"]))
        elif piece["word"]:
            yield from _split_word(piece["word"], known)
        else:
            symbol = piece["symbol"]
            spoken = _say_symbol(symbol, language) if symbol else _say_number(piece, language)
            yield from re.findall(r"[\w']+", language.fold(spoken))


def _split_word(word: str, known: Container[str]) -> list[str]:
    # An apostrophe at the edge is a quotation mark, unless the lexicon has it, as in 'EM and DOGS'.
    for form in (word, word.strip("'")):
        if form in known:
            return [form]
    return [part if part in known else part.strip("'") for part in word.split("-")]


def _say_symbol(symbol: str, language: Language) -> str:
    return language.currencies[symbol][1] if symbol in language.currencies else language.symbols.get(symbol, "")


def _say_number(piece: re.Match[str], language: Language) -> str:
    if not language.numbers:
        return piece[0]
    from num2words import num2words

    def say(digits: str, kind: str = "cardinal") -> str:
        if len(digits) > _LONGEST_NUMBER or (len(digits) > 1 and digits[0] == "0"):
            return " ".join(map(say, digits))
        return str(num2words(int(digits), lang=language.numbers, to=kind))

    number = piece["number"]
    ending = (piece["ending"] or "").upper()
    point = re.escape(language.decimal_mark)
    parts = re.fullmatch(rf"(\d+|\d{{1,3}}(?:[^\d{point}]\d{{3}})+)(?:{point}(\d+))?", number)
    if parts is None:  # a list or a date
        return " ".join(map(say, re.findall(r"\d+", number)))
    whole, fraction = re.sub(r"\D", "", parts[1]), parts[2]
    currency = language.currencies.get(piece["sign"] or "")
    unit = currency[number != "1"] if currency else ""
    if fraction and currency and len(fraction) == 2:
        return f"{say(whole)} {unit} {say(fraction.lstrip('0')) if int(fraction) else ''}"
    if fraction:
        mark = str(num2words(0.5, lang=language.numbers)).split()[1:2]
        return " ".join([say(whole), *mark, *map(say, fraction), unit])
    if ending in ("ST", "ND", "RD", "TH"):
        return say(whole, "ordinal")
    is_year = language.numbers == "en" and not currency and len(number) == 4 and 1100 <= int(whole) < 2100
    spoken = say(whole, "year" if is_year else "cardinal")
    if ending:  # the 1960s
        spoken = spoken[:-1] + "ies" if spoken.endswith("y") else spoken + "s"
    return f"{spoken} {unit}"
