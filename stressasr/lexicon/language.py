"""Language packs: what the code needs to know about a language, as data."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from stressasr.common.errors import InputError
from stressasr.common.files import data_folder
from stressasr.common.text import CASINGS, fold_word, read_text
from stressasr.common.toml import parse_toml
from stressasr.lexicon.tones import TONE_LETTERS

LANGUAGE_FILE = "language.toml"

_WORD_LISTS = ("vowels", "consonants", "never_onset", "function_words")
_STRINGS = (*_WORD_LISTS, "name", "numbers", "decimal_mark", "default_stress", "voice")
_TABLES = ("aliases", "spelling", "long", "reduction", "symbols", "currencies")


@dataclass(frozen=True, eq=False)
class Language:
    """docs/languages.md explains the fields."""

    source: str  # the TOML text, which models and graphs keep
    name: str
    vowels: tuple[str, ...]
    consonants: tuple[str, ...]
    never_onset: tuple[str, ...] = ()
    onset_clusters: frozenset[tuple[str, ...]] = frozenset()
    function_words: frozenset[str] = frozenset()
    default_stress: str = ""
    casing: str = "upper"
    numbers: str = ""
    decimal_mark: str = "."
    aliases: dict[str, str] = field(default_factory=dict)
    spelling: dict[str, str] = field(default_factory=dict)
    long: dict[str, str] = field(default_factory=dict)
    reduction: dict[str, str] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)
    currencies: dict[str, list[str]] = field(default_factory=dict)
    readings: dict[str, Any] = field(default_factory=dict)
    voice: str = ""

    @cached_property
    def phones(self) -> frozenset[str]:
        return frozenset(self.vowels + self.consonants)

    @cached_property
    def vowel_set(self) -> frozenset[str]:
        return frozenset(self.vowels)

    @cached_property
    def has_capital_phones(self) -> bool:
        """As ARPAbet has, which no word in lower case can be taken for."""
        return all(phone.isascii() and phone.isupper() for phone in self.phones)

    @cached_property
    def has_tones(self) -> bool:
        return any(len(vowel) > 1 and (vowel[-1].isdigit() or vowel[-1] in TONE_LETTERS) for vowel in self.vowels)

    @property
    def has_stress(self) -> bool:
        return self.default_stress != "none"

    def fold(self, word: str) -> str:
        """The spelling under which this language's words are matched."""
        return fold_word(word, self.casing)

    def is_onset(self, cluster: tuple[str, ...]) -> bool:
        if len(cluster) > 1:
            return cluster in self.onset_clusters
        return not cluster or cluster[0] not in self.never_onset


def load_language(name: str | Path) -> Language:
    """A shipped pack by its name, or a pack's folder or file."""
    for path in pack_paths(name):
        if path.is_file():
            return parse_language(read_text(path), path)
    raise InputError(
        f"no language pack {name}; choose {', '.join(shipped_languages())}, or a folder with a {LANGUAGE_FILE}"
    )


def pack_paths(name: str | Path) -> list[Path]:
    """Where a pack of this name may be, in order of preference."""
    return [data_folder("lang") / name / LANGUAGE_FILE, Path(name) / LANGUAGE_FILE, Path(name)]


def phone_classes(language: Language) -> dict[str, str]:
    """Each consonant's manner, from the shipped pack of this name. One that is not listed is a "consonant"."""
    path = data_folder("lang") / language.name / "classes.toml"
    listed = parse_toml(read_text(path), path) if language.name in shipped_languages() and path.is_file() else {}
    found = {phone: name for name, phones in listed.items() for phone in phones.split()}
    return {phone: found.get(phone, "consonant") for phone in language.consonants}


def shipped_languages() -> list[str]:
    return sorted(path.parent.name for path in data_folder("lang").glob(f"*/{LANGUAGE_FILE}"))


def parse_language(text: str, source: object) -> Language:
    data = parse_toml(text, source)
    problems = [f"`{key}` is missing" for key in ("name", "vowels", "consonants") if not data.get(key)]
    problems += [problem for key, value in data.items() if (problem := _type_problem(key, value))]
    if not problems:
        data.update({key: tuple(dict.fromkeys(data.get(key, "").split())) for key in _WORD_LISTS})
        casing = data.get("casing", "upper")
        data["function_words"] = frozenset(fold_word(word, casing) for word in data["function_words"])
        data["onset_clusters"] = frozenset(tuple(c.split()) for c in data.get("onset_clusters", ()))
        data["spelling"] = {fold_word(key, casing): value for key, value in data.get("spelling", {}).items()}
        language = Language(source=text, **data)
        problems = _phone_problems(language)
    if problems:
        raise InputError(f"{source}: {'; '.join(problems)} (see docs/languages.md)")
    return language


def _type_problem(key: str, value: Any) -> str | None:
    def strings(items: Any) -> bool:
        return isinstance(items, list) and all(isinstance(item, str) for item in items)

    if key == "default_stress":
        is_known = value in ("first", "last", "penultimate", "none")
        return None if is_known else f"`{key}` must be first, last, penultimate or none"
    if key == "casing":
        return None if value in CASINGS else f"`{key}` must be one of {', '.join(CASINGS)}"
    if key == "decimal_mark":
        return None if value in (".", ",") else f"`{key}` must be a full stop or a comma"
    if key in _STRINGS:
        return None if isinstance(value, str) else f"`{key}` must be a string"
    if key == "onset_clusters":
        return None if strings(value) else f"`{key}` must be a list of strings"
    if key == "readings":
        return None if isinstance(value, dict) else f"`{key}` must be a table"
    if key not in _TABLES:
        return f"`{key}` is not a known key"
    if not isinstance(value, dict) or "" in value:
        return f"`{key}` must be a table"
    if key == "currencies":
        good = all(strings(names) and len(names) == 2 for names in value.values())
        return None if good else "each currency needs a singular and a plural"
    return None if strings(list(value.values())) else f"the values of `{key}` must be strings"


def _phone_problems(language: Language) -> list[str]:
    used = [*language.never_onset, *(phone for cluster in language.onset_clusters for phone in cluster)]
    for table in (language.aliases, language.spelling, language.long, language.reduction):
        used += " ".join(table.values()).split()
    used += " ".join([*language.long, *language.reduction]).split()
    problems = [f"{phone} is not among the vowels or consonants" for phone in sorted(set(used) - language.phones)]
    problems += [f"{phone} is both vowel and consonant" for phone in language.consonants if phone in language.vowels]
    problems += [f"{mark} cannot be a phone" for mark in (".", "-", "SIL") if mark in language.phones]
    return problems + ([] if language.vowels else ["there are no vowels"])
