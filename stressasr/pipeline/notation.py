"""Phones in the notation that the user asked for. All steps before that see the lexicon's own symbols."""

from dataclasses import dataclass, replace

from stressasr.lexicon.language import Language
from stressasr.lexicon.letters import check_notation, phone_in
from stressasr.lexicon.syllables import UNSTRESSED
from stressasr.results.types import Result, Word


@dataclass(frozen=True)
class Notation:
    name: str  # one of `letters.NOTATIONS`
    language: Language

    def __post_init__(self) -> None:
        check_notation(self.name, self.language)

    def of_result(self, result: Result) -> Result:
        return replace(result, words=self.of_words(result.words))

    def of_words(self, words: list[Word]) -> list[Word]:
        """The given words stay as they are."""
        if self.name == "plain":
            return words
        copies = [word.copied() for word in words]
        for syllable in (syllable for word in copies for syllable in word.syllables):
            for phone in syllable.phones:
                phone.phone = phone_in(self.name, phone.phone, syllable.stress, self.language)
                phone.said = phone.said and phone_in(self.name, phone.said, syllable.stress, self.language)
                phone.added = phone.added and phone_in(self.name, phone.added, UNSTRESSED, self.language)
        return copies
