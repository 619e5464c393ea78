"""A language pack worked out from a lexicon, for a language that has none."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

from stressasr.common.errors import StressAsrError
from stressasr.lexicon.formats import Entry, is_noise, split_entries
from stressasr.lexicon.language import Language, load_language, parse_language, shipped_languages
from stressasr.lexicon.transcription import BOUNDARIES, STRESS_MARKS, TIES, BadPronunciation, parse_pronunciation

_VOWEL_LETTERS = frozenset("aeiouyæøœɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏ" + "AEIOUY@29{}")  # IPA, and SAMPA
_SAMPLE = 300
_PACK_SHARE = 0.5  # a pack fits if it reads this much; the rest are then reported as bad lines
_RAREST_ONSET = 1e-4


def choose_language(text: str, source: object) -> Language:
    """The shipped pack that fits the lexicon best, or else one inferred from it."""
    entries = [e for e in split_entries(text, None) if e.fields and not is_noise(e, ()) and e.word[0] != "#"]
    if not entries:
        return load_language("en")  # and reading the lexicon will say what is wrong with it
    sample = entries[:: max(1, len(entries) // _SAMPLE)]
    packs = [load_language(name) for name in shipped_languages()]
    best = max(packs, key=lambda pack: (_fit(sample, pack), pack.name == "en"))
    if _fit(sample, best) >= (_PACK_SHARE if best.name == "en" else 0.98):
        return best
    return infer_language(entries, source)


def _fit(sample: Sequence[Entry], language: Language) -> float:
    """The share of the entries that are written in the pack's own phones."""
    good = 0
    for entry in sample:
        try:
            phones = [phone for s in parse_pronunciation(entry.fields, language)[0] for phone in s.phones]
        except BadPronunciation:
            continue
        written = "".join(c for c in "".join(entry.fields) if c.isalpha() and c not in STRESS_MARKS)
        good += written in ("".join(phones), "".join(phones).lower())
    return good / len(sample)


def infer_language(entries: Sequence[Entry], source: object) -> Language:
    """Vowels are the phones that carry stress digits or begin with a vowel letter. Onsets are what words begin with."""
    spaced = 2 * sum(len(entry.fields) > 1 for entry in entries) > len(entries) or all(
        entry.fields[0].isascii() and len(entry.fields[0]) <= 3 for entry in entries if len(entry.fields) == 1
    )
    dotted = any("." in text for entry in entries for text in entry.fields)
    words = [[phone for text in entry.fields for phone in _phones(text, spaced, dotted)] for entry in entries]
    symbols = {phone for word in words for phone in word}
    numbered = {symbol[:-1] for symbol in symbols if len(symbol) > 1 and symbol[-1] in "012"}
    words = [
        [phone[:-1] if phone[:-1] in numbered and phone[-1] in "012" else phone for phone in word] for word in words
    ]
    phones = sorted({phone for word in words for phone in word})
    vowels = [p for p in phones if p in numbered or (not numbered and _looks_like_vowel(p))]
    consonants = [phone for phone in phones if phone not in vowels]
    if not vowels or not consonants:
        raise StressAsrError(
            f"{source}: cannot tell its vowels from its consonants; give --language (docs/languages.md)"
        )
    vowel_set = set(vowels)
    onsets = Counter(" ".join(word[: next((i for i, p in enumerate(word) if p in vowel_set), 0)]) for word in words)
    table = {
        "name": "inferred",
        "vowels": " ".join(vowels),
        "consonants": " ".join(consonants),
        "onset_clusters": sorted(o for o, count in onsets.items() if " " in o and count > _RAREST_ONSET * len(words)),
    }
    if not numbered and not any(mark in text for entry in entries for text in entry.fields for mark in STRESS_MARKS):
        table["default_stress"] = "first"
    return parse_language("".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in table.items()), source)


def _looks_like_vowel(phone: str) -> bool:
    return unicodedata.normalize("NFD", phone)[0] in _VOWEL_LETTERS or "\u0329" in phone


def _phones(text: str, spaced: bool, dotted: bool) -> Iterator[str]:
    """In unspaced IPA, a phone is a letter with its diacritics, two that a tie joins, or a diphthong.

    Where the file is `dotted`, marking its syllables, any vowels within one are a diphthong.
    """
    text = text.strip("/[]")
    if spaced:
        text = text.strip("".join(STRESS_MARKS) + "".join(BOUNDARIES)).translate(TIES)
        yield from [text] if text else []
        return
    phone = ""
    for character, following in zip(text + ".", text[1:] + "..", strict=False):
        is_mark = character in STRESS_MARKS or character in BOUNDARIES
        glides = _looks_like_vowel(character) and (dotted or character in "ɪʊ" or following == "\u032f")
        attached = unicodedata.category(character) in ("Mn", "Lm") or character == ":"
        if is_mark or not (attached or (phone and (ord(phone[-1]) in TIES or (glides and _looks_like_vowel(phone))))):
            yield from [joined] if (joined := phone.translate(TIES)) else []
            phone = ""
        phone += "" if is_mark else character
