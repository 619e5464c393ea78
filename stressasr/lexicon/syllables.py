"""Pronunciations as sequences of syllables."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from stressasr.lexicon.language import Language

UNSTRESSED, PRIMARY, SECONDARY = 0, 1, 2


class SyllableShape(NamedTuple):
    onset: tuple[str, ...]
    nucleus: str  # empty in a word with no vowel, such as SHH
    coda: tuple[str, ...]  # it may begin with a vowel, as the glide of a diphthong that the language lacks
    stress: int

    @property
    def phones(self) -> tuple[str, ...]:
        return (*self.onset, self.nucleus, *self.coda) if self.nucleus else self.onset


Pronunciation = tuple[SyllableShape, ...]


def syllabify(
    phones: Sequence[str],
    stresses: Sequence[int],
    language: Language,
    boundaries: Collection[int] = (),
    glides: Collection[int] = (),
) -> Pronunciation:
    """Split by maximal onset, except where `boundaries` says at which phone a syllable begins.

    `stresses` has one value for each vowel but the `glides`, which are the places of those that end a diphthong.
    """
    phones = tuple(phones)
    nuclei = [i for i, phone in enumerate(phones) if phone in language.vowel_set and i not in glides]
    if not nuclei:
        return (SyllableShape(phones, "", (), UNSTRESSED),)
    starts = [0]
    for left, right in zip(nuclei, nuclei[1:], strict=False):
        places = range(left + 1 + (left + 1 in glides), right + 1)
        given = [i for i in places if i in boundaries]
        starts.append(given[-1] if given else next(i for i in places if language.is_onset(phones[i:right])))
    return tuple(
        SyllableShape(phones[start:nucleus], phones[nucleus], phones[nucleus + 1 : end], stress)
        for start, nucleus, end, stress in zip(starts, nuclei, [*starts[1:], len(phones)], stresses, strict=True)
    )


def with_stress_on(pronunciation: Pronunciation, position: int | None) -> Pronunciation:
    return tuple(s._replace(stress=int(i == position)) for i, s in enumerate(pronunciation))


def phones_of(pronunciation: Pronunciation) -> tuple[str, ...]:
    return tuple(phone for syllable in pronunciation for phone in syllable.phones)


def marked_phones(syllable: SyllableShape) -> list[str]:
    """The phones in CMUdict's style, with the stress as a digit after the vowel."""
    nucleus = [f"{syllable.nucleus}{syllable.stress}"] if syllable.nucleus else []
    return [*syllable.onset, *nucleus, *syllable.coda]


def format_pronunciation(pronunciation: Pronunciation) -> str:
    """As in `R EH1 . K ER0 D`."""
    return " . ".join(" ".join(marked_phones(syllable)) for syllable in pronunciation)


def parse_syllable(text: str, language: Language) -> SyllableShape:
    """One syllable of what `format_pronunciation` wrote."""
    phones = tuple(text.split(" "))
    for i, phone in enumerate(phones):
        if phone[:-1] in language.vowel_set and phone[-1] in "012" and phone not in language.consonants:
            return SyllableShape(phones[:i], phone[:-1], phones[i + 1 :], int(phone[-1]))
    return SyllableShape(phones, "", (), UNSTRESSED)
