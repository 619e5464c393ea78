"""What stress, the duration model and the diagnosing graph each add to the agreement with speechocean762's experts.

    python -m tools.studies.assessment MODEL WORK SPEECHOCEAN/test RATINGS

WORK is where egs/speechocean762 ran. For each of three seeds, one network is trained with all the evidence,
and one without each group of it. The intervals of their differences resample the test speakers and the seeds.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from stressasr.analysis.evidence import Evidence
from stressasr.common.storage import Array
from stressasr.corpus.inputs import find_utterances
from stressasr.phonetics.scorer import PronunciationScorer
from stressasr.results.tables import markdown
from stressasr.training.scorer import RatedSentence, train_scorer
from stressasr.tuning.pronunciation import rated_sentences, unscored_recognizer
from stressasr.tuning.ratings import read_ratings
from tools.measure.learners import Pairs, correlations

GROUPS = ("stress", "duration model", "diagnosis")
LEVELS = ("phones", "word accuracy", "word stress", "fluency", "prosody")
SEEDS = 3


def without(sentences: Sequence[RatedSentence], names: Sequence[str], group: str | None) -> list[RatedSentence]:
    """A scorer does not read a column that never varied."""
    is_kept = np.array([not name.startswith(f"{group}:") for name in names])
    return [one._replace(evidence=one.evidence._replace(rows=one.evidence.rows * is_kept)) for one in sentences]


def agreement(scorer: PronunciationScorer, by_speaker: Mapping[str, Sequence[RatedSentence]]) -> Array:
    """[LEVELS, 1 + draws], over the words that were attempted."""
    pairs: Pairs = defaultdict(lambda: defaultdict(list))
    for speaker, sentences in by_speaker.items():
        for evidence, given, _ in sentences:
            found = scorer(evidence)
            ours = (found.phones, *found.words.T, found.sentence[1:2], found.sentence[2:3])
            theirs = (given.phones, *given.words.T, given.sentence[1:2], given.sentence[2:3])
            for level, own, rated in zip(LEVELS, ours, theirs, strict=True):
                pairs[level][speaker] += zip(own[~np.isnan(rated)], rated[~np.isnan(rated)], strict=True)
    return np.array([correlations(pairs[level].values()) for level in LEVELS])


def table(train: Sequence[RatedSentence], test: Mapping[str, Sequence[RatedSentence]], evidence: Evidence) -> str:
    def by_seed(group: str | None) -> Array:
        own = without(train, evidence.names, group)
        scorers = (train_scorer(own, evidence.names, evidence.phones, networks=1, seed=seed) for seed in range(SEEDS))
        return np.array([agreement(scorer, test) for scorer in scorers])

    whole = by_seed(None)
    draws = whole.shape[2] - 1
    seed_shares = np.random.default_rng(0).multinomial(SEEDS, [1 / SEEDS] * SEEDS, draws).T / SEEDS
    rows = [["r with all the evidence", *(f"{value:.3f}" for value in whole[..., 0].mean(0))]]
    for group in GROUPS:
        gains = whole - by_seed(group)
        lows, highs = np.percentile((gains[..., 1:] * seed_shares[:, None]).sum(0), [2.5, 97.5], axis=1)
        cells = zip(gains[..., 0].mean(0), lows, highs, strict=True)
        rows.append([f"what {group} adds", *(f"{gain:+.3f} ({low:.3f} to {high:.3f})" for gain, low, high in cells)])
    return markdown(["", *LEVELS], rows)


def main(model: str, work: str, test_folder: str, ratings_file: str) -> None:
    logging.disable(logging.WARNING)
    recognizer = unscored_recognizer(model)
    ratings = read_ratings(Path(ratings_file))
    learners, learnt, natives = (find_utterances([Path(work, "data", name)]) for name in ("train", "learnt", "natives"))
    train = rated_sentences(recognizer, learners, ratings, {one.id for one in learnt})
    train |= rated_sentences(recognizer, natives, None)
    utterances = find_utterances([Path(test_folder)])
    rated = rated_sentences(recognizer, utterances, ratings)
    test = defaultdict(list)
    for utterance in utterances:
        test[str(utterance.speaker)] += rated[utterance.id]
    print(table([one for own in train.values() for one in own], test, recognizer.assessor.pronunciation.evidence))


if __name__ == "__main__":
    main(*sys.argv[1:])
