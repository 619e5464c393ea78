"""Dictionary files: CMUdict, Kaldi's lexicon.txt and lexiconp.txt, MFA's, and IPA word lists."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from stressasr.common.errors import StressAsrError, raise_problems
from stressasr.common.progress import progress
from stressasr.common.text import fold_word, numbered_lines, read_text
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.transcription import BadPronunciation, parse_pronunciation, pronounce_by_rule

_RESERVED = re.compile(r"#\d+|<EPS>")
_SENTENCE_MARKS = ("<S>", "</S>")
_VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[01],\d+")
_BETWEEN_SLASHES = re.compile(r"/([^/]*)/")
_NOISE_PHONE = re.compile(r"SIL|SPN|NSN|SP|LAU|OOV|NOISE|<\w+>|\+\w+\+", re.IGNORECASE)


class Entry(NamedTuple):
    line: int
    word: str
    numbers: list[float]  # the pronunciation's probability; MFA's and Kaldi's silence columns may follow
    fields: list[str]


def read_lexicon(path: Path, language: Language) -> Lexicon:
    return parse_lexicon(read_text(path), path, language)


def parse_lexicon(text: str, source: object, language: Language) -> Lexicon:
    lexicon = Lexicon(language)
    problems = []
    for entry in progress(split_entries(text, language.phones), "reading the lexicon", text.count("\n")):
        try:
            _add_entry(lexicon, entry)
        except BadPronunciation as error:
            # CMUdict has words such as #SHARP-SIGN; other lines that begin so are comments.
            if not entry.word.startswith("#") or _RESERVED.fullmatch(entry.word):
                problems.append((entry.line, f"{entry.word[:80]}: {error}"))
    raise_problems(source, problems)
    if not len(lexicon):
        raise StressAsrError(f"{source}: no words; write a word and its phones on each line")
    return lexicon


def is_noise(entry: Entry, phones: Collection[str]) -> bool:
    """Entries such as `<unk> SPN` and `!SIL SIL`, whose job the optional silence does."""
    return bool(entry.fields) and all(f not in phones and _NOISE_PHONE.fullmatch(f) for f in entry.fields)


def _add_entry(lexicon: Lexicon, entry: Entry) -> None:
    if _RESERVED.fullmatch(entry.word):
        raise BadPronunciation("graphs reserve this spelling; rename the word or remove the line")
    if is_noise(entry, lexicon.language.phones):
        return
    if entry.word in _SENTENCE_MARKS:
        raise BadPronunciation("language models reserve this spelling; remove the line")
    probability = entry.numbers[0] if entry.numbers else 1.0
    if not 0 < probability <= 1:
        raise BadPronunciation(f"the probability must be above 0 and at most 1, not {probability:g}")
    by_rule = None if entry.fields else pronounce_by_rule(entry.word, lexicon.language)
    for pronunciation in [by_rule] if by_rule else parse_pronunciation(entry.fields, lexicon.language):
        lexicon.add(entry.word, pronunciation, probability)


def split_entries(text: str, phones: Collection[str] | None) -> Iterator[Entry]:
    """Each pronunciation of the file, cut into fields. `phones` is None where they are not known yet."""
    lines = [
        (number, re.split(r"\s(?:#(?!\d)|;;;)", line, maxsplit=1)[0])
        for number, line in numbered_lines(text)
        if not line.startswith((";;;", "##", "//")) and line.split(maxsplit=1)[0] != "#"
    ]
    # A bare 1 may be a phone. It is a probability where the whole file has that column.
    has_column = all(len(f := line.split()) > 2 and _NUMBER.fullmatch(f[1]) for _, line in lines)
    for number, line in lines:
        head, slash, rest = line.replace("\t", " ").partition(" /")
        if slash and head.strip() and "/" not in (phones or ()) and (written := _BETWEEN_SLASHES.findall("/" + rest)):
            word = _headword("_".join(head.split()))
            yield from (Entry(number, word, [], one.split()) for one in written)
            continue
        word, *fields = line.split()
        numbers: list[float] = []
        for text in fields[:4]:
            text = text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
            may_be_phone = text.isdigit() and (phones is None or text in phones)
            if not _NUMBER.fullmatch(text) or (may_be_phone and (numbers or not has_column or text != "1")):
                break
            numbers.append(float(text))
        yield Entry(number, _headword(word), numbers, fields[len(numbers) :])


def _headword(word: str) -> str:
    return fold_word(_VARIANT_NUMBER.sub("", word))
