"""Pronunciations from the program espeak-ng, which knows about a hundred languages."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from functools import lru_cache

from stressasr.common.errors import InstallError
from stressasr.common.text import lowered
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.sonority import by_sonority, is_nucleus
from stressasr.lexicon.sounds import is_vowel, sounds_in
from stressasr.lexicon.syllables import PRIMARY, SECONDARY, UNSTRESSED, Pronunciation, phones_of

PROGRAM = "espeak-ng"
HOW_TO_GET = f"install {PROGRAM} with your package manager"
TONE_LANGUAGES = frozenset(["cmn", "yue", "hak", "vi", "th", "my", "shn"])
HAN = "\u3400-\u9fff"
_VOICES = {"zh": "cmn-latn-pinyin", "cmn": "cmn-latn-pinyin", "nn": "nb", "jw": "id"}
_VOICE = re.compile(r"[a-z]{2,3}(?:-[a-z0-9]+)*")
_SWITCH = re.compile(r"\([a-z0-9-]+\)")  # to another language's rules, and back
_JUNK = re.compile(r"[!-@A-`{-~\u0361\u200d]")  # its own marks in ASCII, which have no IPA; tones; ties
_NO_IPA = "??"
_VOWEL_WITH_NO_IPA = {"de": "ʊɐ"}
_UNSPOKEN = re.compile(r"[^\w'\u0300-\u1fff-]|_")
_SHORT_WORD = 4  # letters; one that is no longer may be a function word, and is also tried before a number
_LONGEST_WORD = 100  # letters
_WORDS_AT_ONCE = 2000


def is_installed() -> bool:
    return shutil.which(PROGRAM) is not None


def voice_of(language: str) -> str | None:
    """For a language's code or a voice's name, if the program is here and has one."""
    voice = _VOICES.get(language, language).lower()
    return voice if _VOICE.fullmatch(voice) and is_installed() and _has_voice(voice) else None


@lru_cache(256)
def _has_voice(voice: str) -> bool:
    return subprocess.run([PROGRAM, "-q", "-v", voice, ""], capture_output=True).returncode == 0


def pronounce(words: Sequence[str], voice: str, casing: str = "upper") -> dict[str, list[Variant]]:
    """In IPA, without tones. A word that the voice cannot read is left out. `casing` is how the words were folded."""
    found = {}
    for first in range(0, len(words), _WORDS_AT_ONCE):
        texts = {word: _readable(word, voice, casing) for word in words[first : first + _WORDS_AT_ONCE]}
        texts = {word: text for word, text in texts.items() if text}
        short = [word for word, text in texts.items() if len(text) <= _SHORT_WORD and text.isalpha()]
        lines = _transcribed([*texts.values(), *(f"{texts[word]} 7" for word in short)], voice)
        in_phrase = dict(zip(short, lines[len(texts) :], strict=True))
        for word, line in zip(texts, lines, strict=False):
            alone = _pronunciation(line, voice)
            weak = _pronunciation(in_phrase.get(word, "").strip().partition(" ")[0], voice)
            if variants := _variants(alone, weak):
                found[word] = variants
    return found


def _variants(alone: Pronunciation, in_phrase: Pronunciation) -> list[Variant]:
    """A word that is said alone always has stress. In a phrase, a function word loses it."""
    if len(in_phrase) != 1 or in_phrase[0].stress == PRIMARY:
        return [Variant(alone)] if alone else []
    weak = (in_phrase[0]._replace(stress=UNSTRESSED),)
    is_another = len(alone) == 1 and phones_of(alone) != phones_of(weak)
    return [Variant(weak), Variant(alone)] if is_another else [Variant(weak)]


def _readable(word: str, voice: str, casing: str) -> str:
    """In lower case, or it would be spelt; and with nothing that ends a clause."""
    text = _UNSPOKEN.sub(" ", lowered(word, casing)).strip()
    is_unknown_script = voice == "ja" and re.search(f"[{HAN}]", text)  # it would say "Chinese letter"
    return "" if is_unknown_script or len(text) > _LONGEST_WORD else text


def _transcribed(texts: Sequence[str], voice: str) -> list[str]:
    """A line for each text. The program writes one a clause, so a text that makes several is found by halving."""
    if not texts:
        return []
    command = [PROGRAM, "-q", "-b", "1", "--ipa", "--sep=_", "-v", voice]
    try:
        ran = subprocess.run(command, input="\n".join([*texts, ""]).encode(errors="ignore"), capture_output=True)
    except OSError as error:
        raise InstallError(f"{PROGRAM} does not run ({error.strerror}); {HOW_TO_GET}") from error
    lines = ran.stdout.decode(errors="ignore").split("\n")[:-1]
    if len(texts) == 1:
        return ["" if ran.returncode else " ".join(lines)]
    if len(lines) == len(texts) and not ran.returncode:
        return lines
    return _transcribed(texts[: len(texts) // 2], voice) + _transcribed(texts[len(texts) // 2 :], voice)


def _pronunciation(line: str, voice: str) -> Pronunciation:
    language = voice.partition("-")[0]
    phones: list[str] = []
    stresses: dict[int, int] = {}  # by the places of the nuclei
    pending = UNSTRESSED
    for token in re.split(r"[_\s]+", _SWITCH.sub("", line)):
        pending = PRIMARY if "ˈ" in token else SECONDARY if "ˌ" in token else pending
        for phone in _cleaned(token, language, is_stressed=pending != UNSTRESSED):
            if is_nucleus(phone):
                stresses[len(phones)] = pending
                pending = UNSTRESSED
            if sounds_in(phone):
                phones.append(phone)
            elif phones and phone not in phones[-1]:  # a diacritic that stands apart
                phones[-1] += phone
    return by_sonority(phones, stresses) if phones else ()


def _cleaned(token: str, language: str, *, is_stressed: bool) -> list[str]:
    """The phones of one of the program's symbols."""
    phone = token.replace("ˈ", "").replace("ˌ", "")
    if _NO_IPA in phone:
        phone = _VOWEL_WITH_NO_IPA.get(language, "ə" if is_stressed else "")
    if language in TONE_LANGUAGES and len(phone) > 1:
        phone = phone.removesuffix("ɜ")  # its third tone
    phone = _JUNK.sub("", phone.replace(":", "ː"))
    if len(phone) > 1 and phone[0] == "ʔ":  # Danish stød
        phone = phone[1:]
    # Some voices write a vowel and its consonants as one symbol.
    letters = [place for place, letter in enumerate(phone) if sounds_in(letter)]
    coda = next((place for place in letters if not is_vowel(sounds_in(phone[place])[0])), 0)
    return list(filter(None, (phone[:coda], phone[coda:])))
