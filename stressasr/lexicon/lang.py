"""A lang: a language pack, a lexicon, a unit inventory and a way to pronounce what the lexicon lacks."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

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
from stressasr.lexicon.syllables import with_stress_on
from stressasr.lexicon.symbols import WrittenForm, WrittenForms
from stressasr.lexicon.transcription import pronounce_by_rule
from stressasr.lexicon.units import UnitInventory, UnitOptions
from stressasr.results.morphs import CONTINUES, continues

if TYPE_CHECKING:
    from stressasr.lexicon.voice import PackVoice

LANG_FILE = "lang.json"
LEXICON_FILE = "lexicon.txt.gz"
G2P_FILE = "g2p.safetensors"
SYMBOLS_FILE = "symbols.jsonl.gz"  # it changes only how results are written, so it is in no fingerprint
LANG_FILES = (LANG_FILE, LANGUAGE_FILE, LEXICON_FILE, G2P_FILE)
_WORDS_LISTED = 200
_FORESEEN_AT_ONCE = 2000
GUESSES_KEPT = 20_000


class Lang:
    """The lexicon and G2P are given as functions, and loaded only by the jobs that need them."""

    has_symbols = True  # or its pronunciations are rough guesses, which serve only to time the words

    def __init__(
        self,
        inventory: UnitInventory,
        lexicon: Callable[[], Lexicon],
        g2p: Callable[[], G2P | None],
        fingerprint: Callable[[], str],
        forms: Callable[[], WrittenForms] = WrittenForms,
    ) -> None:
        self.inventory = inventory
        self.language: Language = inventory.language
        self._lexicon, self._g2p, self._fingerprint = lexicon, g2p, fingerprint
        self._forms = forms
        self._guessed: BoundedCache[list[Variant]] = BoundedCache(GUESSES_KEPT)
        self._listed: BoundedCache[object] = BoundedCache(GUESSES_KEPT)  # each word, with the call that listed it
        self._only_guessed: frozenset[str] = frozenset()  # words that the user listed without phones

    @classmethod
    def build(cls, lexicon: Lexicon, options: UnitOptions, forms: WrittenForms | None = None) -> "Lang":
        """G2P is trained when first needed, unless the language has spelling rules."""
        return cls(
            UnitInventory(lexicon.language, options),
            lambda: lexicon,
            lambda: None if lexicon.language.spelling else G2P.train(lexicon),
            lambda: digest(lexicon.language.source, repr(options), lexicon.to_text()),
            lambda: forms or WrittenForms(),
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
            lambda: WrittenForms.load(folder / SYMBOLS_FILE) if header.get("symbols") else WrittenForms(),
        )

    def save(self, folder: Path) -> None:
        write_text(folder / LANGUAGE_FILE, self.language.source)
        self.lexicon.save(folder / LEXICON_FILE)
        if self.g2p is not None:
            self.g2p.save(folder / G2P_FILE)
        header = {"units": asdict(self.inventory.options), "g2p": self.g2p is not None}
        if self.forms:
            self.forms.save(folder / SYMBOLS_FILE)
            header["symbols"] = True
        save_json(folder / LANG_FILE, "lang", header)

    @cached_property
    def lexicon(self) -> Lexicon:
        return self._lexicon()

    @cached_property
    def g2p(self) -> G2P | None:
        return self._g2p()

    @cached_property
    def fingerprint(self) -> str:
        return self._fingerprint()

    @cached_property
    def forms(self) -> WrittenForms:
        return self._forms()

    @cached_property
    def known(self) -> Container[str]:
        """The spellings that are left whole when text is cut into words."""
        return self.lexicon

    @cached_property
    def _voice(self) -> "PackVoice | None":
        if not self.language.voice or self.language.spelling:
            return None
        from stressasr.lexicon.voice import PackVoice

        return PackVoice(self.language)

    def with_words(self, extra: Lexicon, guessed: frozenset[str] = frozenset()) -> "Lang":
        lang = Lang(
            self.inventory,
            lambda: self.lexicon.overridden_by(extra),
            lambda: self.g2p,
            lambda: digest(self.fingerprint, extra.to_text()),
            lambda: self.forms,
        )
        lang._only_guessed = guessed
        return lang

    def with_units(self, options: UnitOptions) -> "Lang":
        inventory = UnitInventory(self.language, options)
        return Lang(
            inventory,
            lambda: self.lexicon,
            lambda: self.g2p,
            lambda: digest(self.fingerprint, repr(options)),
            lambda: self.forms,
        )

    def words_of(self, text: str) -> list[str]:
        return normalise(text, self.language, self.known)

    def lexicon_for(self, words: Iterable[str], *, quietly: bool = False) -> Lexicon:
        """Pronunciations of these words. Noises, and words that even G2P cannot say, are left out.

        Unless the call is quiet, the guesses get a warning. The log has each of them once.
        """
        words = list(dict.fromkeys(words))
        chosen = self.lexicon.subset(words)
        unknown = [word for word in words if word not in chosen and not is_noise(word)]
        for index, word in enumerate(progress(unknown, "pronouncing new words")):
            if index % _FORESEEN_AT_ONCE == 0:
                self.foresee(unknown[index : index + _FORESEEN_AT_ONCE])
            for variant in self.variants(word):
                chosen.add(word, *variant)
        if not quietly:
            said = [word for word in unknown if word in chosen and self._is_worth_a_warning(word)]
            self._warn_of("not in the lexicon, so pronounced by G2P", said)
            unsaid = [word for word in unknown if word not in chosen]
            self._warn_of("cannot pronounce, so left out (add them with --lexicon)", unsaid)
        return chosen

    def variants(self, word: str) -> list[Variant]:
        """The lexicon's, or else a guess, with no warning."""
        if known := self.lexicon.get(word):
            return known
        return [] if is_noise(word) else self._guesses(word)

    def rough_variants(self, word: str) -> list[Variant]:
        """As `variants`, for a search that weighs many words. It asks no other program, if G2P can say the word."""
        if self._voice and self.g2p and word not in self.lexicon and (said := self.g2p.pronounce(word)):
            return [Variant(said)]
        return self.variants(word)

    def foresee(self, words: Iterable[str]) -> None:
        """`variants` will be asked for these. Another program is far faster on many words at once."""
        if self._voice:
            new = [word for word in dict.fromkeys(words) if word not in self.lexicon and word not in self._guessed]
            for word, variants in self._voice.pronounce(new).items():
                self._guessed.put(word, variants)

    def written_form(self, word: str, phones: Sequence[str], stresses: Sequence[int]) -> WrittenForm | None:
        """How its lexicon wrote this pronunciation, if not in these phones and with these stresses."""
        return self.forms.get(word, phones, stresses)

    def _is_worth_a_warning(self, word: str) -> bool:
        """Of a guess. A pack's rules or its voice gave the lexicon's own pronunciations too."""
        return not (self.language.spelling or (self._voice and self._voice.is_available))

    def _warn_of(self, problem: str, words: list[str]) -> None:
        this_call = object()
        new = [word for word in words if self._listed.get(word, lambda: this_call) is this_call]
        if words:
            logged = f"{problem}: {listed(new, _WORDS_LISTED)}" if new else ""
            warn(f"{problem}: {listed(words, _WORDS_LISTED)}", logged)

    def is_guessed(self, word: str) -> bool:
        """By G2P. What a pack's spelling rules say is no guess."""
        return not self.language.spelling and (word in self._only_guessed or word not in self.lexicon)

    def is_unknown(self, word: str) -> bool:
        """Whether the user should add it to the lexicon."""
        return self.is_guessed(word) or not self.variants(word)

    def is_slow(self, word: str) -> bool:
        """To pronounce."""
        return self.is_guessed(word) and self._voice is None

    def _guesses(self, word: str) -> list[Variant]:
        return self._guessed.get(word, lambda: self._guess(word))

    def _guess(self, word: str) -> list[Variant]:
        if self._voice and (variants := self._voice.pronounce([word]).get(word)):
            return variants
        if self.language.spelling:
            said = pronounce_by_rule(word.removeprefix(CONTINUES), self.language)
            said = with_stress_on(said, None) if said and continues(word) else said
        else:
            said = self.g2p.pronounce(word) if self.g2p else None
        return [Variant(said)] if said else []
