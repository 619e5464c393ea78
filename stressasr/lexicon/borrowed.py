"""Another language's words in the nearest phones of a model, so that the model can hear them with no training."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from stressasr.common.caches import BoundedCache
from stressasr.common.files import digest
from stressasr.lexicon.lang import GUESSES_KEPT, Lang
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.sounds import NearestPhones, in_nearest_phones
from stressasr.lexicon.syllables import phones_of
from stressasr.lexicon.symbols import NO_SYMBOLS, WrittenForm

_SOME_SOUND = "a"  # for what has no letters


@dataclass(frozen=True)
class Source:
    """What knows how a language's words are said, in its own symbols."""

    pronounce: Callable[[Sequence[str]], Mapping[str, list[Variant]]]  # it may leave words out
    fingerprint: Callable[[], str]
    listed: Container[str] = ()  # the words that it does not guess
    follows_rules: bool = False  # then none is a guess


class _Said(NamedTuple):
    variants: list[Variant]  # in the model's phones
    forms: list[WrittenForm]  # of each


class _Listed:
    """The words that any of some lexica have."""

    def __init__(self, *lexica: Container[str]) -> None:
        self._lexica = lexica

    def __contains__(self, word: object) -> bool:
        return any(word in lexicon for lexicon in self._lexica)


class BorrowedLang(Lang):
    """It has the units of a model, and the words of another language.

    Args:
        own: the model's lang.
        writing: the other language's pack, for all but its phones.
        sources: they are asked in turn. A word that none has is read as the model's own, in Latin letters.
    """

    def __init__(self, own: Lang, writing: Language, sources: Sequence[Source]) -> None:
        phones = own.language
        inventory = copy(own.inventory)
        inventory.language = replace(
            writing,
            vowels=phones.vowels,
            consonants=phones.consonants,
            function_words=frozenset(),
            aliases={},
            spelling={},
            long=phones.long,
            reduction={},
        )
        super().__init__(inventory, lambda: Lexicon(inventory.language), lambda: None, self._own_fingerprint)
        self.has_symbols = bool(sources)
        self._own = own
        self._sources = sources
        self._nearest = NearestPhones(phones)
        self._said: BoundedCache[_Said] = BoundedCache(GUESSES_KEPT)

    def _own_fingerprint(self) -> str:
        sources = (source.fingerprint() for source in self._sources)
        return digest(self._own.fingerprint, self.language.source, *sources)

    @cached_property
    def known(self) -> Container[str]:
        return _Listed(self.lexicon, *(source.listed for source in self._sources))

    def with_words(self, extra: Lexicon, guessed: frozenset[str] = frozenset()) -> "BorrowedLang":
        lang = copy(self)
        lang.lexicon = self.lexicon.overridden_by(extra)
        lang.known = _Listed(lang.lexicon, self.known)
        return lang

    def foresee(self, words: Iterable[str]) -> None:
        for word, said in self._pronounced([word for word in dict.fromkeys(words) if word not in self._said]).items():
            self._said.put(word, said)

    def written_form(self, word: str, phones: Sequence[str], stresses: Sequence[int]) -> WrittenForm:
        pairs = zip(*self._saying(word), strict=True)
        forms = [form for variant, form in pairs if phones_of(variant.syllables) == tuple(phones)]
        return min(forms, key=lambda form: form.stresses != tuple(stresses), default=NO_SYMBOLS)

    def is_guessed(self, word: str) -> bool:
        return not any(source.follows_rules or word in source.listed for source in self._sources)

    def is_unknown(self, word: str) -> bool:
        """With a voice alone there is no lexicon, and only a word that it cannot read counts."""
        has_lexicon = any(source.listed for source in self._sources)
        return self.is_guessed(word) if has_lexicon else NO_SYMBOLS in self._saying(word).forms

    def is_slow(self, word: str) -> bool:
        return False

    def rough_variants(self, word: str) -> list[Variant]:
        """As the model's own language would read it in Latin letters. That asks no other program."""
        from anyascii import anyascii

        parts = [self._own.variants(part) for part in self._own.words_of(anyascii(word))]
        syllables = tuple(syllable for variants in parts if variants for syllable in variants[0].syllables)
        return [Variant(syllables)] if syllables else self._own.variants(self._own.language.fold(_SOME_SOUND))

    def _guesses(self, word: str) -> list[Variant]:
        return self._saying(word).variants

    def _is_worth_a_warning(self, word: str) -> bool:
        """Nearly every word is a guess, so only one that no source can read is."""
        return bool(self._sources) and NO_SYMBOLS in self._saying(word).forms

    def _saying(self, word: str) -> _Said:
        return self._said.get(word, lambda: self._pronounced([word])[word])

    def _pronounced(self, words: Sequence[str]) -> dict[str, _Said]:
        found: dict[str, _Said] = {}
        for source in self._sources:
            for word, variants in source.pronounce([word for word in words if word not in found]).items():
                pairs = [(one, in_nearest_phones(one.syllables, self._nearest)) for one in variants]
                if mapped := [(Variant(own[0], one.probability), own[1]) for one, own in pairs if own]:
                    found[word] = _Said([variant for variant, _ in mapped], [form for _, form in mapped])
        for word in words:
            if word not in found:
                variants = self.rough_variants(word)
                found[word] = _Said(variants, [NO_SYMBOLS] * len(variants))
        return found
