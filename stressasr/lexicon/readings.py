"""From a transcript's text to its tokens, each with all the ways in which it is usually said."""

import re
from collections.abc import Container, Iterable, Iterator
from itertools import islice, product
from typing import NamedTuple

from stressasr.common.errors import InputError
from stressasr.common.text import without_entities
from stressasr.lexicon.language import Language
from stressasr.lexicon.normalise import normalise
from stressasr.lexicon.reading_rules import reading_rules
from stressasr.results.types import STRESS_MARK

Reading = tuple[str, ...]

MOST_READINGS = 100  # of one token
_LONGEST_TOKEN = 200  # characters; a longer one has only its plain reading
_LONGEST_NUMBER = 15  # digits
_SHORT_PART = 4  # letters; so short a part of an address may be spelt
_TOKEN = re.compile(r"\S[^\s。、，？！]*[。、，？！」』”）]*")  # Chinese and Japanese put no space after these
_OPENING = re.compile(r"""["'“‘„«(\[{_*¿¡]*""")
_TEMPLATE_PART = re.compile(r"(?P<optional>\[)?(?:\{(?P<group>\w+):(?P<style>\w+)\}|(?P<word>[^\s\[\]]+))\]?")
_BROKEN_WORD = re.compile(r"(?P<head>\S*[^\W\d_])[-‐¬][ \t]*\n\s*(?P<tail>[^\W\d_]\S*)")  # at a line's end
_ROMAN = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100}


class Token(NamedTuple):
    written: str
    start: int  # in characters
    readings: list[Reading]  # the first is the one that `normalise` gives
    stressed_letter: int | None = None  # in its one word, if a mark stands before it


class Reader:
    """Applies a pack's rules, with the words of a lexicon."""

    def __init__(self, language: Language, known: Container[str]) -> None:
        self._language = language
        self._known = known
        self._rules = reading_rules(language)

    def tokens(self, text: str) -> Iterator[Token]:
        """A rule may join several, as in `$5 million`. Those with no words are left out."""
        position = 0
        while found := _TOKEN.search(text, position):
            start, position = found.span()
            is_plain = len(found[0]) > _LONGEST_TOKEN or (found[0].isalpha() and found[0].islower())
            position, by_rule = (position, []) if is_plain else self._by_rule(text, start, position)
            broken = None if is_plain else _BROKEN_WORD.match(text, start)
            if broken and self._is_one_word(broken["head"], broken["tail"]):
                position, by_rule = broken.end(), []
            written = text[start:position]
            unmarked, stressed_letter = self._without_mark(as_read(written))
            plain = self._words(unmarked)
            others = (self._words(reading) for reading in (*self._abbreviated(unmarked), *by_rule))
            readings = [reading for reading in dict.fromkeys([plain, *others]) if reading][:MOST_READINGS]
            if readings:
                yield Token(written, start, readings, stressed_letter if len(plain) == 1 else None)

    def _words(self, text: str) -> Reading:
        return tuple(normalise(text, self._language, self._known))

    def _is_one_word(self, head: str, tail: str) -> bool:
        """`want-` and `ing` are, and `well-` and `known` are not."""
        if all(word in self._known for word in self._words(head + tail)):
            return True
        return not all(word in self._known for word in self._words(tail)[:1])

    def _without_mark(self, written: str) -> tuple[str, int | None]:
        mark = STRESS_MARK.search(written)
        if mark is None or self._language.fold(written) in self._known:
            return written, None
        before = re.sub(r"^\W+", "", written[: mark.start()])
        return STRESS_MARK.sub("", written), len(before)

    def _abbreviated(self, written: str) -> list[str]:
        bare = written.lstrip("\"'“‘([").rstrip("\"'”’)],;:!?")
        short = bare.removesuffix(".")
        table = self._rules.abbreviations
        forms = (bare, short, short.capitalize()) if short != bare or len(short) > 1 else ()
        return next((table[form].split("|") for form in forms if form in table), [])

    def _by_rule(self, text: str, start: int, end: int) -> tuple[int, list[str]]:
        """Where the token ends, and what the rules that reach furthest say."""
        begins = {start, start + len(_OPENING.findall(text[start:end])[0])}
        reached: dict[int, list[str]] = {}
        near = [(rule, at) for at in sorted(begins) for rule in self._rules.rules if rule.pattern.match(text, at)]
        for rule, begin in near:
            match = rule.match(text, begin)
            if match is None or (rule.unless_known and self._language.fold(match[0]) in self._known):
                continue
            rest = _TOKEN.match(text, match.end())
            if rest and re.search(r"\w", rest[0]):
                continue
            said = [reading for template in rule.say for reading in self._filled(template, match)]
            if said:
                reached.setdefault(rest.end() if rest else match.end(), []).extend(said)
        furthest = max(reached, default=end)
        return furthest, reached.get(furthest, [])

    def _filled(self, template: str, match: re.Match[str]) -> list[str]:
        """None if the template needs a group that did not match, or has no reading in its style."""
        choices = []
        for part in _TEMPLATE_PART.finditer(template):
            if part["word"]:
                options = [part["word"]]
            else:
                value = match.groupdict().get(part["group"])
                options = self._styled(value, part["style"]) if value else []
            choices.append([*options, ""] if part["optional"] else options)
        return _joined(choices)

    def _styled(self, value: str, style: str) -> list[str]:
        digits = re.sub(r"\D", "", value) or _digits_of_roman(value)
        if style in self._rules.tables:
            table = self._rules.tables[style]
            keys = (value, value.lower(), value.lstrip("0") or "0")
            return next((table[key].split("|") for key in keys if key in table), [])
        if style in ("cardinal", "ordinal"):
            return self._number(digits, style)
        if style == "ordinals":
            return [f"{reading}s" for reading in self._number(digits, "ordinal")]
        if style == "year":
            return self._year(digits)
        if style == "digits":
            return self._digits(digits)
        if style == "pairs":
            return self._pairs(digits)
        if style == "letters":
            return [" ".join(filter(str.isalpha, value))]
        if style == "abbreviation":
            return self._abbreviated(value)
        if style in ("code", "address"):
            return _joined([self._part(part, style) for part in re.findall(r"[^\W\d_]+|\d+|\S", value)])
        raise InputError(f"the readings of the pack {self._language.name} have no style or table `{style}`")

    def _part(self, part: str, style: str) -> list[str]:
        if part.isdecimal():
            return [*self._number(part, "cardinal"), *self._digits(part), *self._pairs(part)]
        if not part.isalpha():
            return self._styled(part, "mark") if style == "address" and "mark" in self._rules.tables else [""]
        spelt = " ".join(part)
        if style == "code":
            return [spelt] if part.isupper() else [part, spelt]
        return [part, spelt] if len(part) <= _SHORT_PART or self._language.fold(part) not in self._known else [part]

    def _number(self, digits: str, kind: str) -> list[str]:
        if not self._language.numbers or not 0 < len(digits) <= _LONGEST_NUMBER:
            return []
        from num2words import num2words

        try:
            full = " ".join(re.findall(r"[\w']+", num2words(int(digits), lang=self._language.numbers, to=kind)))
        except (NotImplementedError, OverflowError):
            return []
        forms = [full, " ".join(word for word in full.split() if word not in self._rules.optional)]
        for long, short in self._rules.shorter.items():
            forms += [short + form.removeprefix(long) for form in forms if form.startswith(long)]
        return list(dict.fromkeys(forms))

    def _year(self, digits: str) -> list[str]:
        if len(digits) == 4:
            return [*self._number(digits, "year"), *self._number(digits, "cardinal"), *self._pairs(digits)]
        return self._pairs(digits) if len(digits) == 2 else []

    def _digits(self, digits: str) -> list[str]:
        """A speaker keeps to one name for 0."""
        names = {digit: self._number(digit, "cardinal")[:1] for digit in set(digits)}
        zeros = self._rules.zeros or names.get("0") or [""]
        return [one for zero in zeros for one in _joined([[zero] if d == "0" else names[d] for d in digits])]

    def _pairs(self, digits: str) -> list[str]:
        """`137` is `one thirty seven`, and `1905` is `nineteen oh five`."""
        if not 2 <= len(digits) <= 6:
            return []
        odd = len(digits) % 2
        groups = [digits[:odd], *(digits[at : at + 2] for at in range(odd, len(digits), 2))]
        said = [self._digits(one) if one[0] == "0" else self._number(one, "cardinal") for one in groups if one]
        hundreds = self._rules.tables.get("pair", {}).get(groups[-1])
        return _joined([*said[:-1], [*said[-1], hundreds] if hundreds and len(digits) > 2 else said[-1]])


def as_read(written: str) -> str:
    """A token without escapes, and whole if a line's end broke it."""
    text = without_entities(written) if "&" in written else written
    return _BROKEN_WORD.sub(r"\g<head>\g<tail>", text) if "\n" in text else text


def _digits_of_roman(numeral: str) -> str:
    """Empty if it is none."""
    if not set(numeral.upper()) <= _ROMAN.keys():
        return ""
    values = [_ROMAN[letter] for letter in numeral.upper()]
    signed = (-value if value < following else value for value, following in zip(values, [*values[1:], 0], strict=True))
    return str(sum(signed))


def _joined(choices: Iterable[list[str]]) -> list[str]:
    return [" ".join(parts) for parts in islice(product(*choices), MOST_READINGS)]
