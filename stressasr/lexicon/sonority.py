"""Syllables for phones of any language, where no pack lists its vowels and onsets."""

from collections.abc import Sequence
from itertools import pairwise

from stressasr.lexicon.sounds import is_vowel, manner_of, sounds_in
from stressasr.lexicon.syllables import UNSTRESSED, Pronunciation, SyllableShape
from stressasr.lexicon.tones import NON_SYLLABIC, SYLLABIC


def is_nucleus(phone: str) -> bool:
    letters = sounds_in(phone)
    return bool(letters) and (SYLLABIC in phone or (any(map(is_vowel, letters)) and phone[1:2] != NON_SYLLABIC))


def by_sonority(phones: Sequence[str], stresses: dict[int, int]) -> Pronunciation:
    """`stresses` has that of each nucleus, by its place among the phones."""
    nuclei = list(stresses)
    if not nuclei:
        return (SyllableShape(tuple(phones), "", (), UNSTRESSED),)
    starts = [0, *(right - _onset_size(phones[left + 1 : right]) for left, right in pairwise(nuclei))]
    return tuple(
        SyllableShape(tuple(phones[start:at]), phones[at], tuple(phones[at + 1 : end]), stresses[at])
        for start, at, end in zip(starts, nuclei, [*starts[1:], len(phones)], strict=True)
    )


def _onset_size(between: Sequence[str]) -> int:
    """Of the consonants between two vowels, the last; or two, if sonority rises steeply in them."""
    if not between or between[-1] == "ŋ":
        return 0
    first, second = (manner_of(phone) for phone in ("a", *between)[-2:])
    is_cluster = first in ("stop", "fricative") and second in ("rhotic", "lateral", "glide")
    is_tl = second == "lateral" and len(between) > 1 and between[-2][0] in "td"
    return 2 if is_cluster and not is_tl else 1
