"""The voice of espeak-ng that a pack names, heard in that pack's phones."""

from collections.abc import Sequence

from stressasr.lexicon import espeak
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.sounds import NearestPhones, in_nearest_phones
from stressasr.lexicon.syllables import with_stress_on


class PackVoice:
    """It says nothing where the program or its voice is missing."""

    def __init__(self, language: Language) -> None:
        self._language = language
        self._nearest = NearestPhones(language)
        self._voice = espeak.voice_of(language.voice)
        self.is_available = self._voice is not None

    def pronounce(self, words: Sequence[str]) -> dict[str, list[Variant]]:
        said = espeak.pronounce(words, self._voice, self._language.casing) if self._voice else {}
        return {word: self.in_own_phones(variants) for word, variants in said.items()}

    def in_own_phones(self, variants: Sequence[Variant]) -> list[Variant]:
        mapped = filter(None, (in_nearest_phones(variant.syllables, self._nearest) for variant in variants))
        return [Variant(said if self._language.has_stress else with_stress_on(said, None)) for said, _ in mapped]
