"""Tones and glides, which dictionaries write apart from the vowel that they belong to."""

import re
import unicodedata

NON_SYLLABIC = "\u032f"
SYLLABIC = "\u0329"
TONE_LETTERS = "˥˦˧˨˩⁰¹²³⁴⁵⁶⁷⁸⁹"
IPA_VOWELS = "aeiouyæøœɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏɿʅü"

_VOWEL_LETTERS = frozenset(IPA_VOWELS + "AEIOUY@29{}")  # and SAMPA's
_MARKS = "\u0300-\u036fː:"


def looks_like_vowel(phone: str) -> bool:
    letters = unicodedata.normalize("NFD", phone)
    return (letters[0] in _VOWEL_LETTERS and letters[1:2] != NON_SYLLABIC) or SYLLABIC in phone


def tones_on_vowels(fields: list[str], digits: bool) -> list[str]:
    """Move each tone from the end of its syllable to its vowel. With `digits`, those are tones too."""
    tones = TONE_LETTERS + "0-9" * digits
    syllable_end = rf"([{IPA_VOWELS}][{_MARKS}]*)([^{IPA_VOWELS}{tones}.]*?) ?([{tones}][{tones}⁻]*)"
    return re.sub(syllable_end, r"\1\3\2", " ".join(fields)).split()
