"""From recognised morphs back to words."""

from collections.abc import Iterable

from stressasr.results.types import Syllable, Word

CONTINUES = "+"  # begins a morph that does not begin its word


def continues(morph: str) -> bool:
    return morph.startswith(CONTINUES) and morph[1:2].isalpha()


def joined_text(morphs: Iterable[str]) -> list[str]:
    return "".join(morph[1:] if continues(morph) else f" {morph}" for morph in morphs).split()


def joined_words(morphs: Iterable[Word], vowels: frozenset[str]) -> list[Word]:
    """A word is as sure as its least sure morph. A morph with no vowel joins the syllable beside it."""
    words: list[Word] = []
    for morph in morphs:
        if not (words and continues(morph.word)):
            words.append(morph.copied())
            words[-1].word = joined_text([morph.word])[0]
            continue
        word, syllables = words[-1], [*words[-1].syllables, *morph.syllables]
        at = len(word.syllables) - 1
        if len(pair := syllables[at : at + 2]) == 2 and any(vowels.isdisjoint(p.phone for p in s.phones) for s in pair):
            stress, phones = max(pair[0].stress, pair[1].stress), pair[0].phones + pair[1].phones
            syllables[at : at + 2] = [Syllable(pair[0].start, pair[1].end, stress, phones)]
        word.word += morph.word[1:]
        word.end = morph.end
        word.confidence = min(word.confidence, morph.confidence)
        word.syllables = syllables
    return words
