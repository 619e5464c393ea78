"""A language pack's `readings.toml`: how numbers, abbreviations and their like may be said."""

import re
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

from stressasr.common.errors import InputError
from stressasr.common.files import data_folder
from stressasr.common.text import read_text
from stressasr.common.toml import parse_toml
from stressasr.lexicon.language import Language, shipped_languages

READINGS_FILE = "readings.toml"
_CONTEXT = 20  # characters before a match that a rule may look at
_TOKEN_END = r"""(?=[^\w\s]*(?:\s|$)|[—–…])"""


@dataclass(frozen=True)
class Rule:
    pattern: re.Pattern[str]
    before: re.Pattern[str]
    say: list[str]  # templates
    unless_known: bool

    def match(self, text: str, start: int) -> re.Match[str] | None:
        found = self.pattern.match(text, start)
        return found if found and self.before.search(text[max(start - _CONTEXT, 0) : start]) else None


@dataclass(frozen=True)
class ReadingRules:
    """docs/languages.md explains the fields. In tables, `|` stands between readings."""

    rules: list[Rule] = field(default_factory=list)
    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    abbreviations: dict[str, str] = field(default_factory=dict)
    clitics: str = ""
    optional: list[str] = field(default_factory=list)
    shorter: dict[str, str] = field(default_factory=dict)
    zeros: list[str] = field(default_factory=list)

    def spell_out(self, line: str) -> str:
        """For a language model's text. Of several readings, the first stands before a name and the last elsewhere."""
        if self.clitics:
            line = self._loose_clitic.sub("", line)
        return self._abbreviation.sub(self._spelt, line) if self.abbreviations else line

    def _spelt(self, found: re.Match[str]) -> str:
        readings = self.abbreviations[found[1]].split("|")
        is_before_name = found.string[found.end() : found.end() + 2].strip().isupper()
        return readings[0] if is_before_name or found[1].islower() else readings[-1]

    @cached_property
    def _loose_clitic(self) -> re.Pattern[str]:
        return re.compile(rf" (?=(?:{'|'.join(map(re.escape, self.clitics.split()))})\b)")

    @cached_property
    def _abbreviation(self) -> re.Pattern[str]:
        unmistakable = [re.escape(short) for short in self.abbreviations if not short.endswith(".")]
        return re.compile(rf"\b({'|'.join(unmistakable)})\b\.?")


def reading_rules(language: Language) -> ReadingRules:
    """The pack's own, if it holds them; or else those of the shipped pack of its name."""
    if language.readings:
        return _rules_from(language.readings, f"the pack {language.name}")
    return _shipped_rules(language.name)


@cache
def _shipped_rules(name: str) -> ReadingRules:
    path = data_folder("lang") / name / READINGS_FILE
    if name in shipped_languages() and path.is_file():
        return _rules_from(parse_toml(read_text(path), path), path)
    return ReadingRules()


def _rules_from(data: dict[str, Any], source: object) -> ReadingRules:
    fields = dict(data)
    named = fields.pop("patterns", {})

    def compiled(pattern: str) -> re.Pattern[str]:
        return re.compile(re.sub(r"(?<!\?P)<(\w+)>", lambda name: f"(?:{named[name[1]]})", pattern))

    def rule(match: str, say: list[str], before: str = "", after: str = "", unless_known: bool = False) -> Rule:
        return Rule(compiled(f"(?:{match}){_TOKEN_END}(?={after})"), compiled(rf"(?:{before})\Z"), say, unless_known)

    try:
        fields["rules"] = [rule(**entry) for entry in fields.get("rules", ())]
        return ReadingRules(**fields)
    except (TypeError, KeyError, re.error) as error:
        raise InputError(f"{source}: its readings are not valid: {error} (see docs/languages.md)") from error
