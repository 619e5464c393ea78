"""A row for each vowel, or each phone, with the measures that need all of its speaker's vowels."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.corpus.utterance import Seconds
from stressasr.features.vowels import CEILINGS, POINTS, Acoustics, choose_ceiling
from stressasr.results.types import Phone, Word

UNKNOWN_STRESS = -1
NUCLEUS = "nucleus"
_MIDDLE = POINTS.index(50)
_FORMANTS = ("f1", "f2", "f3")
_BY_POINT = [f"{name}_{point}" if point != 50 else name for point in POINTS for name in _FORMANTS]
COLUMNS = (
    *("id", "speaker", "word", "phone", "stress", "start", "end", "duration", "f0", *_FORMANTS),
    *("heard_stress", "predicted_duration", "intensity", "tilt", "previous", "following"),
    *("position", "syllable", "syllables", "coda_size"),
    *(name for name in _BY_POINT if name not in _FORMANTS),
    *(f"{name}_z" for name in _BY_POINT),
    *("ceiling", "confidence", "doubtful"),
)
_SHORTEST: Seconds = 0.045
_PAUSE: Seconds = 0.05  # a phone beyond so long a gap is no neighbour
_MOST_DISAGREEMENT = 0.2
_LEAST_CONFIDENCE = 0.2
_LEAST_TOKENS = 10  # of a vowel, for one of them to be an outlier
_FURTHEST = 4.0  # robust standard deviations

Cell = str | float


class Token(NamedTuple):
    """One phone, with all that its word says of it. The fields are columns of the table."""

    id: str
    speaker: str
    word: str
    phone: str
    stress: int | None
    start: Seconds
    end: Seconds
    heard_stress: int | None
    predicted_duration: Seconds | None
    previous: str
    following: str
    position: str  # onset, nucleus or coda
    syllable: int  # from 1
    syllables: int
    coda_size: int
    confidence: float | None
    overlaps: bool = False  # with another speaker's words, on its channel


class Measured(NamedTuple):
    """Some tokens of one speaker."""

    tokens: list[Token]
    acoustics: Acoustics


def tokens_of(name: str, speaker: str, words: Sequence[Word]) -> Iterator[Token]:
    """Of one speaker's words, whose phones know which is a nucleus."""
    phones = [phone for word in words for phone in word.phones]
    index = 0
    for word in words:
        for number, syllable in enumerate(word.syllables):
            nucleus = next((at for at, phone in enumerate(syllable.phones) if phone.is_nucleus), len(syllable.phones))
            for place, phone in enumerate(syllable.phones):
                yield Token(
                    name,
                    speaker,
                    word.word,
                    phone.phone,
                    None if syllable.stress == UNKNOWN_STRESS else syllable.stress,
                    phone.start,
                    phone.end,
                    None if word.heard is None else int(word.heard == number),
                    phone.predicted,
                    _neighbour(phones, index, -1),
                    _neighbour(phones, index, 1),
                    "onset" if place < nucleus else NUCLEUS if place == nucleus else "coda",
                    number + 1,
                    len(word.syllables),
                    len(syllable.phones[nucleus + 1 :]),
                    None if np.isnan(word.confidence) else word.confidence,
                )
                index += 1


def _neighbour(phones: Sequence[Phone], index: int, side: int) -> str:
    """Empty for a pause."""
    if not 0 <= index + side < len(phones):
        return ""
    first = min(index, index + side)
    return phones[index + side].phone if phones[first + 1].start - phones[first].end < _PAUSE else ""


@dataclass(frozen=True)
class Speaker:
    """All of one speaker's tokens, under the ceiling that suits their voice."""

    tokens: list[Token]
    acoustics: Acoustics
    ceiling: int  # among CEILINGS
    formants: Array  # [tokens, POINTS, 3]; NaN in a consonant that has no voice
    is_vowel: Array  # bool [tokens]

    @classmethod
    def of(cls, parts: Sequence[Measured]) -> "Speaker":
        tokens = [token for part in parts for token in part.tokens]
        acoustics = Acoustics(*map(np.concatenate, zip(*(part.acoustics for part in parts), strict=True)))
        is_vowel = np.array([token.position == NUCLEUS for token in tokens])
        ceiling = choose_ceiling(acoustics.formants[is_vowel])
        has_formants = is_vowel | ~np.isnan(acoustics.f0)
        formants = np.where(has_formants[:, None, None], acoustics.formants[:, ceiling], np.nan)
        return cls(tokens, acoustics, ceiling, formants, is_vowel)

    @property
    def middles(self) -> Array:
        """[tokens, 3]"""
        return self.formants[:, _MIDDLE]

    def normalised(self) -> Array:
        """Lobanov's (1971) z, by the mean and the deviation of each formant at the middle of all the vowels."""
        scores = np.full(self.formants.shape, np.nan)
        for formant, column in enumerate(self.middles[self.is_vowel].T):
            if len(np.unique(values := column[~np.isnan(column)])) > 1:
                scores[..., formant] = (self.formants[..., formant] - values.mean()) / values.std(ddof=1)
        return scores

    def doubts(self) -> list[str]:
        """For each token, the reasons to check it, between spaces."""
        disagreement = self.acoustics.disagreement[:, self.ceiling]
        reasons = {
            "short": self.is_vowel & [token.end - token.start < _SHORTEST for token in self.tokens],
            "unvoiced": self.is_vowel & np.isnan(self.acoustics.f0),
            "formants": self.is_vowel & ~(disagreement <= _MOST_DISAGREEMENT),
            "outlier": self._outliers(),
            "alignment": [one.confidence is not None and one.confidence < _LEAST_CONFIDENCE for one in self.tokens],
            "overlap": [token.overlaps for token in self.tokens],
        }
        return [" ".join(compress(reasons, holding)) for holding in zip(*reasons.values(), strict=True)]

    def _outliers(self) -> Array:
        """Vowels whose F1 or F2 is far from those of their kind."""
        logs = np.log(self.middles[:, :2])
        kinds = defaultdict(list)
        for index in np.flatnonzero(self.is_vowel & ~np.isnan(logs).any(1)):
            kinds[self.tokens[index].phone].append(index)
        is_far = np.zeros(len(logs), bool)
        for own in (own for own in kinds.values() if len(own) >= _LEAST_TOKENS):
            distances = np.abs(logs[own] - np.median(logs[own], 0))
            is_far[own] = (distances > _FURTHEST * 1.4826 * np.median(distances, 0) + 1e-6).any(1)
        return is_far

    def rows(self) -> Iterator[list[Cell]]:
        """With the COLUMNS. What is missing is empty, which R and spreadsheets both understand."""
        acoustics = self.acoustics
        normalised = self.normalised()
        for index, (token, doubts) in enumerate(zip(self.tokens, self.doubts(), strict=True)):
            cells = token._asdict() | {"doubtful": doubts, "ceiling": round(CEILINGS[self.ceiling])}
            in_seconds = {"start": token.start, "end": token.end, "duration": token.end - token.start}
            for name, value in (in_seconds | {"predicted_duration": token.predicted_duration}).items():
                cells[name] = _rounded(value, 4)
            for name in ("f0", "intensity", "tilt"):
                cells[name] = _rounded(getattr(acoustics, name)[index], 1)
            for name, hertz, z in zip(_BY_POINT, self.formants[index].flat, normalised[index].flat, strict=True):
                cells[name] = _rounded(hertz, None)
                cells[f"{name}_z"] = _rounded(z, 3)
            cells["confidence"] = _rounded(token.confidence, 2)
            yield ["" if cells[name] is None else cells[name] for name in COLUMNS]


def _rounded(value: float | None, digits: int | None) -> float | None:
    return None if value is None or math.isnan(value) else round(float(value), digits)


def speakers_of(parts: Sequence[Measured]) -> dict[str, Speaker]:
    by_name = defaultdict(list)
    for part in parts:
        by_name[part.tokens[0].speaker].append(part)
    return {name: Speaker.of(own) for name, own in by_name.items()}
