"""How well `assess` agrees with speechocean762's experts. Intervals resample the speakers.

python -m tools.measure.learners SPEECHOCEAN/test RATINGS [MODEL]
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from stressasr import Recognizer, Result, Word
from stressasr.common.storage import Array
from stressasr.common.text import read_text
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.utterance import Utterance
from stressasr.phonetics.scorer import SENTENCE_OUTPUTS
from stressasr.results.types import INSERTED, MISPRONOUNCED, OMITTED, STRESS
from stressasr.tuning.ratings import ExpertRatings, paired, read_ratings
from tools.figures import Figure, Figures, ratio

Pairs = dict[str, dict[str, list[tuple[float, float]]]]  # for each level and speaker: ours, and the experts'

_OF_WORDS = ("word accuracy", "word stress", "word stress, by `wrong`")
CORRELATED = ("phones", *_OF_WORDS, *(f"sentence {name}" for name in SENTENCE_OUTPUTS))
_FLAGGED = ("faulty phones", "faulty words", "misplaced stresses")
_FAULTY_PHONE = 0.75  # the raters' mean, as a share of the best: below it, most of them heard something amiss
_FAULTY_WORD = 0.75
_OLDEST_CHILD = 15
_DRAWS = 1000


def _as_one(words: Sequence[Word]) -> Word:
    """The worst of the words that one written word was read as, such as its letters, with all their phones."""
    worst = min(words, key=lambda word: word.score or 0)
    return replace(worst, syllables=[syllable for word in words for syllable in word.syllables])


def pairs_of(result: Result, ratings: ExpertRatings) -> Iterator[tuple[str, float, float]]:
    """Every word and phone that was rated counts. A phone that our variant lacks gets the mean of its word's."""
    expected = (word for word in result.words if word.error != INSERTED)
    words = [_as_one(list(own)) for _, own in groupby(expected, lambda word: word.span)]
    for word, rated in zip(words, ratings.words, strict=True):
        phones = [phone.phone for phone in word.phones]
        scores = np.array([phone.score for phone in word.phones], float)
        is_faulty = np.array([phone.said is not None for phone in word.phones], float)
        own = np.nan_to_num(paired(phones, scores, rated.phones), nan=scores.mean())
        flags = np.nan_to_num(paired(phones, is_faulty, rated.phones))
        yield from (("phones", *pair) for pair in zip(own, rated.phone_scores, strict=True))
        yield from (("faulty phones", *pair) for pair in zip(flags, rated.phone_scores < _FAULTY_PHONE, strict=True))
        yield "word accuracy", word.score or 0, rated.accuracy
        yield "faulty words", word.error in (MISPRONOUNCED, OMITTED), rated.accuracy < _FAULTY_WORD
        yield "word stress", -100 if word.stress_score is None else -word.stress_score, rated.is_misplaced
        yield "word stress, by `wrong`", word.wrong or 0, rated.is_misplaced
        yield "misplaced stresses", word.error == STRESS, rated.is_misplaced
    for name, rating in zip(SENTENCE_OUTPUTS, ratings.sentence, strict=True):
        yield f"sentence {name}", getattr(result.scores, name), rating


def gathered(results: Iterable[tuple[Utterance, Result]], ratings: Mapping[str, ExpertRatings]) -> Pairs:
    pairs: Pairs = defaultdict(lambda: defaultdict(list))
    for utterance, result in results:
        for level, ours, theirs in pairs_of(result, ratings[utterance.id]):
            pairs[level][str(utterance.speaker)].append((ours, theirs))
    return pairs


def correlations(by_speaker: Iterable[Sequence[tuple[float, float]]]) -> Array:
    """Pearson's r over all the speakers, and then over each of the same draws from them."""
    columns = (np.array(pairs, float).reshape(-1, 2).T for pairs in by_speaker)
    sums = np.array([[len(x), x.sum(), y.sum(), x @ x, y @ y, x @ y] for x, y in columns])
    draws = np.random.default_rng(0).integers(len(sums), size=(_DRAWS, len(sums)))
    n, x, y, xx, yy, xy = np.vstack([sums.sum(0), sums[draws].sum(1)]).T
    return (n * xy - x * y) / np.sqrt(np.maximum((n * xx - x * x) * (n * yy - y * y), 1e-12))


def figure_of(values: Array, count: int) -> Figure:
    """From a value and its draws, times 100."""
    return Figure(100 * values[0], *np.percentile(100 * values[1:], [2.5, 97.5]), count)


def agreement(pairs: Pairs) -> Figures:
    return {
        f"100 r, {level}": figure_of(correlations(pairs[level].values()), sum(map(len, pairs[level].values())))
        for level in CORRELATED
    }


def precision_and_recall(pairs: Pairs, children: set[str]) -> Figures:
    figures = {}
    for level in _FLAGGED:
        for group, is_child in (("children", True), ("adults", False)):
            own = [np.array(rows, bool) for name, rows in pairs[level].items() if (name in children) == is_child]
            both, flagged, marked = np.array([[rows.all(1).sum(), *rows.sum(0)] for rows in own]).T
            figures[f"{level}, {group}: precision"] = ratio(both, flagged)
            figures[f"{level}, {group}: recall"] = ratio(both, marked)
    return figures


def assessed(recognizer: Recognizer, utterances: Iterable[Utterance], ratings: Mapping[str, ExpertRatings]) -> Pairs:
    return gathered(((item, recognizer.assess(item, ratings[item.id].text)) for item in utterances), ratings)


def main(folder: str, ratings: str, model: str = "small") -> None:
    logging.disable(logging.WARNING)
    utterances = find_utterances([Path(folder)])
    pairs = assessed(Recognizer.load(model), utterances, read_ratings(Path(ratings)))
    ages = map(str.split, read_text(Path(folder, "spk2age")).splitlines())
    children = {name for name, age in ages if int(age) <= _OLDEST_CHILD}
    for label, figure in (agreement(pairs) | precision_and_recall(pairs, children)).items():
        print(f"{label}: {figure}")


if __name__ == "__main__":
    main(*sys.argv[1:])
