"""Phones as their lexicon wrote them, in the notation that the user asked for. All steps before see the model's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from stressasr.lexicon.language import Language
from stressasr.lexicon.letters import MODEL_NOTATION, check_notation, phone_in
from stressasr.lexicon.syllables import UNSTRESSED
from stressasr.lexicon.symbols import NO_SYMBOLS, WrittenForm
from stressasr.results.types import Phone, Result, Syllable, Word


@dataclass(frozen=True)
class Notation:
    name: str  # one of `letters.NOTATIONS`
    language: Language  # the model's
    form_of: Callable[[Word], WrittenForm | None]

    def __post_init__(self) -> None:
        check_notation(self.name, self.language)

    def of_result(self, result: Result) -> Result:
        return replace(result, words=self.of_words(result.words))

    def of_words(self, words: list[Word]) -> list[Word]:
        """The given words keep their phones."""
        return list(map(self._of_word, words))

    def _of_word(self, word: Word) -> Word:
        form = self.form_of(word) if word.syllables and self.name != MODEL_NOTATION else None
        if form is not None:
            return self._as_written(word.copied(), form)
        is_respelt = self.name not in ("plain", MODEL_NOTATION)
        word = word.copied() if is_respelt else word
        own = "numbered" if self.language.has_capital_phones else "plain"
        for syllable in word.syllables:
            for phone in syllable.phones:
                phone.is_nucleus = phone.phone in self.language.vowel_set
                phone.label = phone_in(own, phone.phone, syllable.stress, self.language)
                if is_respelt:
                    phone.phone = phone_in(self.name, phone.phone, syllable.stress, self.language)
                    self._respell_faults(phone, self.name, syllable.stress)
        return word

    def _as_written(self, word: Word, form: WrittenForm) -> Word:
        if form == NO_SYMBOLS:
            word.syllables = []
            return word
        for syllable, stress in zip(word.syllables, form.stresses, strict=False):
            syllable.stress = stress
        groups = list(self._groups(word, form))
        is_ipa = not all(symbol.isascii() and symbol.isupper() for symbol in form.symbols)
        for syllable in word.syllables:
            syllable.phones = []
        for symbol, (syllable, parts) in zip(form.symbols, groups, strict=True):
            phone = _as_one(parts)
            phone.is_nucleus = parts[0].phone in self.language.vowel_set
            digit = str(syllable.stress) if phone.is_nucleus and syllable.stress >= UNSTRESSED else ""
            phone.label = symbol + digit * form.has_digits
            if self.name == "ipa" and not is_ipa:
                symbol = "".join(phone_in("ipa", part.phone, syllable.stress, self.language) for part in parts)
            phone.phone = symbol + digit * (self.name == "numbered")
            self._respell_faults(phone, "ipa" if is_ipa else self.name, syllable.stress)
            syllable.phones.append(phone)
        for syllable in word.syllables:
            syllable.start = syllable.phones[0].start
            syllable.end = syllable.phones[-1].end
        return word

    def _groups(self, word: Word, form: WrittenForm) -> Iterator[tuple[Syllable, list[Phone]]]:
        """Each symbol's phones. Where they lie in two syllables, it is in that of its vowel, or else in the later."""
        placed = ((syllable, phone) for syllable in word.syllables for phone in syllable.phones)
        for size in form.sizes:
            own = list(islice(placed, size))
            syllable, _ = own[0 if own[0][1].phone in self.language.vowel_set else -1]
            yield syllable, [phone for _, phone in own]

    def _respell_faults(self, phone: Phone, notation: str, stress: int) -> None:
        phone.said = phone.said and phone_in(notation, phone.said, stress, self.language)
        phone.added = phone.added and phone_in(notation, phone.added, UNSTRESSED, self.language)


def _as_one(parts: list[Phone]) -> Phone:
    """It has the score and the fault of its worst part."""
    worst = min(parts, key=lambda part: (part.said is None, part.score or 0))
    predicted = None if worst.predicted is None else sum(part.predicted or 0 for part in parts)
    return replace(worst, start=parts[0].start, end=parts[-1].end, added=parts[-1].added, predicted=predicted)
