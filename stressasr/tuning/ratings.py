"""Experts' ratings of learners, laid out as speechocean762 has them (Zhang et al. 2021)."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.common.text import read_text

_BEST = 10  # of a word or a sentence
_BEST_PHONE = 2
_SENTENCE_FIELDS = ("accuracy", "fluency", "prosodic", "total")


class RatedWord(NamedTuple):
    """Its ratings are from 0 to 1."""

    word: str
    phones: list[str]  # without stress
    phone_scores: Array
    accuracy: float
    is_misplaced: bool  # its stress, by the raters' median

    def scores_for(self, phones: Sequence[str]) -> Array:
        """For another pronunciation of it; NaN for a phone that has no partner in the raters'."""
        return paired(self.phones, self.phone_scores, phones)


class ExpertRatings(NamedTuple):
    words: list[RatedWord]
    sentence: Array  # accuracy, fluency, prosody and total

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)


def paired(phones: Sequence[str], values: Array, others: Sequence[str]) -> Array:
    """The phones' values, for each of the `others` that stands in the place of one; and NaN for the rest."""
    found = np.full(len(others), np.nan)
    for step in Levenshtein.opcodes(list(phones), list(others)):
        if step.tag in ("equal", "replace"):
            found[step.dest_start : step.dest_end] = values[step.src_start : step.src_end]
    return found


def read_ratings(path: Path) -> dict[str, ExpertRatings]:
    """By utterance, from the corpus's scores.json, or from lines of JSON that have an `id` and each rater's marks."""
    text = read_text(path)
    ratings = {}
    where = ""
    try:
        if ".jsonl" in map(str.lower, path.suffixes):
            lines = filter(str.strip, text.splitlines())
            entries = {entry["id"]: entry for entry in map(json.loads, lines)}
        else:
            entries = json.loads(text)
        for name, entry in entries.items():
            where = f", at {name}"
            ratings[name] = _ratings_of(entry)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} does not hold ratings as speechocean762 has them{where} ({error!r})") from error
    return ratings


def _ratings_of(entry: dict[str, Any]) -> ExpertRatings:
    sentence = np.array([np.median(_shares(entry[name], _BEST)) for name in _SENTENCE_FIELDS])
    return ExpertRatings(list(map(_word_of, entry["words"])), sentence)


def _word_of(entry: dict[str, Any]) -> RatedWord:
    marked = entry["phones"].split() if isinstance(entry["phones"], str) else entry["phones"]
    scores = _shares(entry.get("phone_scores") or entry["phones-accuracy"], _BEST_PHONE).reshape(len(marked))
    is_misplaced = bool(np.median(_shares(entry["stress"], _BEST)) < 1)
    phones = [re.sub(r"\d", "", phone) for phone in marked]
    accuracy = float(np.median(_shares(entry["accuracy"], _BEST)))
    return RatedWord(entry.get("word") or entry["text"], phones, scores, accuracy, is_misplaced)


def _shares(marks: Any, best: int) -> Array:
    """One mark or several, as shares of the best."""
    shares = np.array(marks, float) / best
    if not shares.size or not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError(f"a mark must be from 0 to {best}: {marks}")
    return shares
