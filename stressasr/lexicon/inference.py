"""A language pack worked out from a lexicon, for a language that has none."""

import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from stressasr.common.errors import InputError
from stressasr.common.progress import listed, log
from stressasr.lexicon.entries import Entry, is_noise, split_entries
from stressasr.lexicon.language import Language, load_language, parse_language, shipped_languages
from stressasr.lexicon.syllables import phones_of
from stressasr.lexicon.tones import IPA_VOWELS, NON_SYLLABIC, TONE_LETTERS, looks_like_vowel, tones_on_vowels
from stressasr.lexicon.transcription import BOUNDARIES, STRESS_MARKS, TIES, BadPronunciation, parse_pronunciation

_SAMPLE = 300
_PACK_SHARE = 0.5  # a pack fits if it reads this much; the rest are then reported as bad lines
_RAREST_ONSET = 1e-4
_SYLLABLE = re.compile(rf"\W?[^\W\d_A-Z{IPA_VOWELS}]\S*[{IPA_VOWELS}]")  # a consonant, and then a vowel
# A tone letter, or a number that no stress mark could be.
_TONE_MARK = re.compile(rf"[{TONE_LETTERS}]|[{IPA_VOWELS}AEIOU]\D*([3-9]|\d\d)$|_T?\d+$")
_TONE = re.compile(rf"[^\d{TONE_LETTERS}][\d{TONE_LETTERS}⁻]+$")
_JUNK = re.compile(r"[\W_ʰ-˿]+")
_STRAY_MARK = re.compile(r"""["(),;!?*<>\[\]^]""")
_SAMPA_MARKS = "@{}&?"
_CASE_MATTERS = 0.1  # the share of the words that must show it


def choose_language(text: str, source: object) -> Language:
    """The shipped pack that fits the lexicon best, or else one inferred from it."""
    entries = entries_with_phones(text)
    if not entries:
        return load_language("en")  # and reading the lexicon will say what is wrong with it
    sample = entries[:: max(1, len(entries) // _SAMPLE)]
    packs = [load_language(name) for name in shipped_languages()]
    best = max(packs, key=lambda pack: (_fit(sample, pack), pack.name == "en"))
    fits = _fit(sample, best) >= (_PACK_SHARE if best.name == "en" else 0.98)
    if fits and not _has_tones(entries) and (best.name == "en" or _casing_of(entries) == best.casing):
        return best
    return infer_language(entries, source)


def entries_with_phones(text: str) -> list[Entry]:
    return [e for e in split_entries(text, None) if e.fields and not is_noise(e, ()) and e.words[0][0] != "#"]


def inferred_from(text: str, source: object) -> Language:
    """Even where a shipped pack fits the lexicon."""
    return infer_language(entries_with_phones(text), source)


def _fit(sample: Sequence[Entry], language: Language) -> float:
    """The share of the entries that are written in the pack's own phones."""
    good = 0
    for entry in sample:
        try:
            phones = "".join(phones_of(parse_pronunciation(entry.fields, language)[0]))
        except BadPronunciation:
            continue
        written = "".join(c for c in "".join(entry.fields) if c.isalpha() and c not in STRESS_MARKS)
        good += written in (phones, phones.lower())
    return good / len(sample)


def infer_language(entries: Sequence[Entry], source: object) -> Language:
    """Vowels have a stress digit, a tone or a vowel letter. Onsets are what words begin with."""
    has_tones = _has_tones(entries)
    words = _phones_of_words(entries, has_tones)
    symbols = {phone for word in words for phone in word}
    numbered = set() if has_tones else {symbol[:-1] for symbol in symbols if len(symbol) > 1 and symbol[-1] in "012"}
    words = [[p[:-1] if p[:-1] in numbered and p[-1] in "012" else p for p in word] for word in words]
    phones = sorted({phone for word in words for phone in word})
    vowels = numbered or {phone for phone in phones if looks_like_vowel(phone) or (has_tones and _TONE.search(phone))}
    consonants = [phone for phone in phones if phone not in vowels]
    if not vowels or not consonants:
        raise InputError(f"{source}: cannot tell its vowels from its consonants; give --language (docs/languages.md)")
    _warn_of_junk(phones, source)
    onsets = Counter(" ".join(word[: next((i for i, p in enumerate(word) if p in vowels), 0)]) for word in words)
    table = {
        "name": "inferred",
        "vowels": " ".join(sorted(vowels)),
        "consonants": " ".join(consonants),
        "onset_clusters": sorted(o for o, count in onsets.items() if " " in o and count > _RAREST_ONSET * len(words)),
    }
    if has_tones and not any(mark in text for entry in entries for text in entry.fields for mark in STRESS_MARKS):
        table["default_stress"] = "none"
    if (casing := _casing_of(entries)) != "upper":
        table["casing"] = casing
    return parse_language("".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in table.items()), source)


def _warn_of_junk(phones: Sequence[str], source: object) -> None:
    """Stray punctuation, or a diacritic with no letter. Only in SAMPA are some such marks phones."""
    is_sampa = all(phone.isascii() for phone in phones)
    junk = [phone for phone in phones if _JUNK.fullmatch(phone) and not (is_sampa and phone[0] in _SAMPA_MARKS)]
    junk += [phone for phone in phones if not is_sampa and phone not in junk and _STRAY_MARK.search(phone)]
    if junk:
        log.warning("%s: these were taken for phones, but look like junk; remove them: %s", source, listed(junk, 20))


def _has_tones(entries: Sequence[Entry]) -> bool:
    """A few odd symbols are typing errors."""
    toned = sum(any(map(_TONE_MARK.search, entry.fields)) for entry in entries)
    return toned > 0.1 * len(entries)


def _casing_of(entries: Sequence[Entry]) -> str:
    """Turkish has a dotless i. A transliteration has capitals inside words, or ones that tell words apart."""
    spellings = {word for entry in entries for word in entry.words}
    enough = _CASE_MATTERS * len(spellings)
    if sum("ı" in word or "İ" in word for word in spellings) > enough / 2:
        return "turkic"
    sounds = defaultdict(set)
    forms = defaultdict(set)
    for entry in entries:
        sounds[entry.words[0].upper()].add(tuple(entry.fields))
        forms[entry.words[0].upper()].add(entry.words[0])
    clashes = sum(len(forms[word]) > 1 and len(sounds[word]) > 1 for word in forms)
    inner_capitals = sum(bool(re.search("[a-z][A-Z]", word)) for word in spellings)
    return "kept" if max(clashes, inner_capitals) > enough else "upper"


def _phones_of_words(entries: Sequence[Entry], has_tones: bool) -> list[list[str]]:
    fields = [text for entry in entries for text in entry.fields]
    are_syllables = sum(bool(_SYLLABLE.match(text)) for text in fields) > 0.3 * len(fields)
    mostly_several = 2 * sum(len(entry.fields) > 1 for entry in entries) > len(entries)
    singles_are_short = all(e.fields[0].isascii() and len(e.fields[0]) <= 3 for e in entries if len(e.fields) == 1)
    is_spaced = (mostly_several or singles_are_short) and not are_syllables
    # Where the file shows its syllables, any vowels within one are a diphthong.
    shows_syllables = has_tones or (are_syllables and mostly_several) or any("." in text for text in fields)
    words = []
    for entry in entries:
        texts = [text.strip("/[]") for text in entry.fields]
        if has_tones:
            texts = tones_on_vowels(texts, digits=not is_spaced)
        if is_spaced:
            words.append(_spaced_phones(texts))
        else:
            words.append([phone for text in texts for phone in _unspaced_phones(text, shows_syllables, has_tones)])
    return words


def _spaced_phones(fields: Sequence[str]) -> list[str]:
    """A vowel that is marked as no syllable of its own joins the one before it."""
    phones: list[str] = []
    for text in fields:
        phone = text.strip("".join(STRESS_MARKS) + "".join(BOUNDARIES)).translate(TIES)
        if NON_SYLLABIC in phone and not looks_like_vowel(phone) and phones and looks_like_vowel(phones[-1]):
            phones[-1] += phone
        elif phone:
            phones.append(phone)
    return phones


def _unspaced_phones(text: str, is_syllable: bool, has_tones: bool) -> Iterator[str]:
    """In unspaced IPA, a phone is a letter with its diacritics and tone, two that a tie joins, or a diphthong."""
    phone = ""
    for character, following in zip(text + ".", text[1:] + "..", strict=False):
        is_mark = character in STRESS_MARKS or character in BOUNDARIES
        is_tone = has_tones and (character.isdigit() or character in TONE_LETTERS + "⁻")
        is_attached = is_tone or unicodedata.category(character) in ("Mn", "Lm") or character == ":"
        glides = looks_like_vowel(character) and (is_syllable or character in "ɪʊ" or following == NON_SYLLABIC)
        is_diphthong = glides and phone and looks_like_vowel(phone) and not _TONE.search(phone)
        if is_mark or not (is_attached or is_diphthong or (phone and ord(phone[-1]) in TIES)):
            if joined := phone.translate(TIES):
                yield joined
            phone = ""
        if not is_mark:
            phone += character
