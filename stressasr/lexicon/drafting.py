"""A lang from nothing but text: espeak-ng pronounces its words, and the pack follows from those."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping

from stressasr.common.errors import InputError, InstallError
from stressasr.common.progress import listed, log, progress
from stressasr.common.text import TURKIC
from stressasr.common.toml import parse_toml
from stressasr.lexicon import espeak
from stressasr.lexicon.language import Language, load_language, pack_paths, parse_language
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.normalise import normalise
from stressasr.lexicon.syllables import PRIMARY, SyllableShape
from stressasr.lexicon.voice import PackVoice

ESPEAK_PREFIX = "espeak:"  # before a voice's name, which is then taken even where there is a pack
_WITHOUT_CAPITALS = ("ka",)  # though Unicode has some for it
_NUMBERS = "ar az be ca cs da de en es fa fi fr he hu id is it lt lv nl no pl pt ro ru sk sl sr sv tr uk vi"
_WITH_DECIMAL_POINT = ("en", "he", "ar", "fa")
_CODE = re.compile(r"[a-z]{2,3}(?:-[a-z0-9]+)*")
_RARE = 3e-4  # the share of the lexicon's phones below which one is taken for a slip, or a foreign word's


def writing_of(code: str) -> Language:
    """A pack that says how a language is written, but has no real phones. `code` may be a voice's name."""
    return parse_language(_pack_text(code, {"vowels": "a", "consonants": "t"}), code)


def language_for_text(name: str) -> Language:
    """The pack of this name; or for any other language's code, how it is written."""
    return writing_of(name) if lacks_a_pack(name) else load_language(name)


def lacks_a_pack(name: str) -> bool:
    """Whether this is a language's code or a voice's name, and no pack's."""
    is_code = name.startswith(ESPEAK_PREFIX) or bool(_CODE.fullmatch(name))
    return is_code and not any(path.is_file() for path in pack_paths(name))


def named(inferred: Language, code: str) -> Language:
    """A pack that was worked out from a lexicon, with what its language's code tells. The lexicon has the last word."""
    own = parse_toml(inferred.source, code)
    keys = _keys_of(code, {})
    del own["name"], keys["voice"]  # a voice may not share the lexicon's symbols
    return parse_language(_as_toml(keys | own), code)


def _pack_text(voice: str, phones: Mapping[str, object]) -> str:
    return _as_toml(_keys_of(voice, phones))


def _keys_of(voice: str, phones: Mapping[str, object]) -> dict[str, object]:
    voice = voice.removeprefix(ESPEAK_PREFIX)
    code = voice.partition("-")[0]
    table: dict[str, object] = {"name": code, "voice": voice, **phones}
    if code in TURKIC or code in _WITHOUT_CAPITALS:
        table["casing"] = "turkic" if code in TURKIC else "kept"
    if code in espeak.TONE_LANGUAGES or code in ("zh", "ja"):
        table["default_stress"] = "none"
    if code in _NUMBERS.split():
        table |= {"numbers": code, "decimal_mark": "." if code in _WITH_DECIMAL_POINT else ","}
    return table


def _as_toml(table: Mapping[str, object]) -> str:
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())


def required_voice(name: str) -> str:
    """espeak-ng's, for a code or for `espeak:VOICE`."""
    if not espeak.is_installed():
        raise InstallError(f"to pronounce the words of `{name}`, {espeak.HOW_TO_GET}; or give a lexicon")
    if (voice := espeak.voice_of(name.removeprefix(ESPEAK_PREFIX))) is None:
        raise InputError(f"{espeak.PROGRAM} has no voice `{name}`; see `{espeak.PROGRAM} --voices`, or give a lexicon")
    return voice


def draft_lexicon(sentences: Iterable[str], name: str) -> Lexicon:
    """Of all their words, with a pack of the phones that those have. `name` is as for `required_voice`."""
    voice = required_voice(name)
    writing = writing_of(name)
    words = sorted({word for text in progress(sentences, "reading the text") for word in normalise(text, writing)})
    said = espeak.pronounce(words, voice, writing.casing)
    if not any(syllable.nucleus and syllable.phones[1:] for syllable in _syllables_in(said)):
        raise InputError(f"the text has no words that the voice `{voice}` can read")
    if unsaid := [word for word in words if word not in said]:
        log.warning(
            "%s cannot read %d word(s), which are left out: %s", espeak.PROGRAM, len(unsaid), listed(unsaid, 10)
        )
    language = parse_language(_pack_text(name, _phones_of(said)), name)
    lexicon = Lexicon(language)
    voiced = PackVoice(language)
    for word, variants in said.items():
        for variant in voiced.in_own_phones(variants):
            lexicon.add(word, variant.syllables)
    return lexicon


def _syllables_in(said: Mapping[str, list[Variant]]) -> list[SyllableShape]:
    return [syllable for variants in said.values() for variant in variants for syllable in variant.syllables]


def _phones_of(said: Mapping[str, list[Variant]]) -> dict[str, object]:
    """The keys of a pack that list its phones, onsets and function words."""
    syllables = _syllables_in(said)
    counts = Counter(phone for syllable in syllables for phone in syllable.phones)
    common = {phone for phone, count in counts.items() if count >= _RARE * counts.total()}
    vowels = common & {syllable.nucleus for syllable in syllables}
    onsets = {syllable.onset for syllable in syllables if len(syllable.onset) > 1 and syllable.nucleus}
    weak = [word for word, (first, *_) in said.items() if all(one.stress != PRIMARY for one in first.syllables)]
    return {
        "vowels": " ".join(sorted(vowels)),
        "consonants": " ".join(sorted(common - vowels)),
        "onset_clusters": sorted(" ".join(onset) for onset in onsets if common.issuperset(onset)),
        "function_words": " ".join(word for word in weak if len(said[word][0].syllables) == 1),
    }
