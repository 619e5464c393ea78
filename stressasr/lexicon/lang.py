"""A lang: a language pack, a lexicon, a unit inventory and a way to pronounce what the lexicon lacks."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

from stressasr.common.caches import BoundedCache
from stressasr.common.files import digest, write_text
from stressasr.common.progress import listed, progress, warn
from stressasr.common.storage import load_json, save_json, unreadable
from stressasr.common.text import read_bytes
from stressasr.grammar.symbols import is_noise
from stressasr.lexicon.g2p import G2P
from stressasr.lexicon.language import LANGUAGE_FILE, Language, load_language
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.normalise import normalise
from stressasr.lexicon.syllables import Pronunciation, with_stress_on
from stressasr.lexicon.transcription import pronounce_by_rule
from stressasr.lexicon.units import UnitInventory, UnitOptions
from stressasr.results.morphs import CONTINUES, continues

LANG_FILE = "lang.json"
LEXICON_FILE = "lexicon.txt.gz"
G2P_FILE = "g2p.safetensors"
LANG_FILES = (LANG_FILE, LANGUAGE_FILE, LEXICON_FILE, G2P_FILE)
_WORDS_LISTED = 200
_GUESSES_KEPT = 20_000


class Lang:
    """The lexicon and G2P are given as functions, and loaded only by the jobs that need them."""

    def __init__(
        self,
        inventory: UnitInventory,
        lexicon: Callable[[], Lexicon],
        g2p: Callable[[], G2P | None],
        fingerprint: Callable[[], str],
    ) -> None:
        self.inventory = inventory
        self.language: Language = inventory.language
        self._lexicon, self._g2p, self._fingerprint = lexicon, g2p, fingerprint
        self._guessed: BoundedCache[Pronunciation | None] = BoundedCache(_GUESSES_KEPT)
        self._listed: BoundedCache[object] = BoundedCache(_GUESSES_KEPT)  # each word, with the call that listed it
        self._only_guessed: frozenset[str] = frozenset()  # words that the user listed without phones

    @classmethod
    def build(cls, lexicon: Lexicon, options: UnitOptions) -> "Lang":
        """G2P is trained when first needed, unless the language has spelling rules."""
        return cls(
            UnitInventory(lexicon.language, options),
            lambda: lexicon,
            lambda: None if lexicon.language.spelling else G2P.train(lexicon),
            lambda: digest(lexicon.language.source, repr(options), lexicon.to_text()),
        )

    @classmethod
    def load(cls, folder: Path) -> "Lang":
        header = load_json(folder / LANG_FILE, "lang")
        language = load_language(folder / LANGUAGE_FILE)
        try:
            options = replace(UnitOptions(), **header["units"])
        except (KeyError, TypeError) as error:
            raise unreadable(folder / LANG_FILE, error) from error
        paths = [folder / name for name in LANG_FILES]
        return cls(
            UnitInventory(language, options),
            lambda: Lexicon.load(folder / LEXICON_FILE, language),
            lambda: G2P.load(folder / G2P_FILE, language) if header.get("g2p") else None,
            lambda: digest(*(read_bytes(path) for path in paths if path.exists())),
        )

    def save(self, folder: Path) -> None:
        write_text(folder / LANGUAGE_FILE, self.language.source)
        self.lexicon.save(folder / LEXICON_FILE)
        if self.g2p is not None:
            self.g2p.save(folder / G2P_FILE)
        save_json(folder / LANG_FILE, "lang", {"units": asdict(self.inventory.options), "g2p": self.g2p is not None})

    @cached_property
    def lexicon(self) -> Lexicon:
        return self._lexicon()

    @cached_property
    def g2p(self) -> G2P | None:
        return self._g2p()

    @cached_property
    def fingerprint(self) -> str:
        return self._fingerprint()

    def with_words(self, extra: Lexicon, guessed: frozenset[str] = frozenset()) -> "Lang":
        lang = Lang(
            self.inventory,
            lambda: self.lexicon.overridden_by(extra),
            lambda: self.g2p,
            lambda: digest(self.fingerprint, extra.to_text()),
        )
        lang._only_guessed = guessed
        return lang

    def with_units(self, options: UnitOptions) -> "Lang":
        inventory = UnitInventory(self.language, options)
        return Lang(inventory, lambda: self.lexicon, lambda: self.g2p, lambda: digest(self.fingerprint, repr(options)))

    def words_of(self, text: str) -> list[str]:
        return normalise(text, self.language, self.lexicon)

    def lexicon_for(self, words: Iterable[str], *, quietly: bool = False) -> Lexicon:
        """Pronunciations of these words. Noises, and words that even G2P cannot say, are left out.

        Unless the call is quiet, the guesses get a warning. The log has each of them once.
        """
        words = list(dict.fromkeys(words))
        chosen = self.lexicon.subset(words)
        unknown = [word for word in words if word not in chosen and not is_noise(word)]
        for word in progress(unknown, "pronouncing new words"):
            for variant in self.variants(word):
                chosen.add(word, variant.syllables)
        if not quietly:
            said = [] if self.language.spelling else [word for word in unknown if word in chosen]
            self._warn_of("not in the lexicon, so pronounced by G2P", said)
            unsaid = [word for word in unknown if word not in chosen]
            self._warn_of("cannot pronounce, so left out (add them with --lexicon)", unsaid)
        return chosen

    def variants(self, word: str) -> list[Variant]:
        """The lexicon's, or else a guess, with no warning."""
        if known := self.lexicon.get(word):
            return known
        guess = None if is_noise(word) else self._guessed.get(word, lambda: self._guess(word))
        return [Variant(guess)] if guess else []

    def _warn_of(self, problem: str, words: list[str]) -> None:
        this_call = object()
        new = [word for word in words if self._listed.get(word, lambda: this_call) is this_call]
        if words:
            logged = f"{problem}: {listed(new, _WORDS_LISTED)}" if new else ""
            warn(f"{problem}: {listed(words, _WORDS_LISTED)}", logged)

    def is_guessed(self, word: str) -> bool:
        """By G2P. What a pack's spelling rules say is no guess."""
        return not self.language.spelling and (word in self._only_guessed or word not in self.lexicon)

    def _guess(self, word: str) -> Pronunciation | None:
        if self.language.spelling:
            said = pronounce_by_rule(word.removeprefix(CONTINUES), self.language)
            return with_stress_on(said, None) if said and continues(word) else said
        return self.g2p.pronounce(word) if self.g2p else None
