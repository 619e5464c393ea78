"""The pronunciation scorer, on made-up evidence, and the reader of experts' ratings."""

import json

import numpy as np
import pytest
import torch

from stressasr import StressAsrError
from stressasr.phonetics.scorer import (
    STRESS_COLUMNS,
    STRESS_INPUTS,
    STRESS_WEIGHTS,
    PronunciationScorer,
    Ratings,
    SentenceEvidence,
)
from stressasr.training.scorer import RatedSentence, ScorerNetwork, _Batch, train_scorer
from stressasr.tuning.ratings import read_ratings
from tests.helpers import write

NAMES = ["telling", *STRESS_COLUMNS]


def sentence(random):
    lengths = random.integers(1, 5, random.integers(1, 6))
    rows = random.normal(0, 1, (lengths.sum(), 3)).astype("f4")
    phones = 1 / (1 + np.exp(-2 * rows[:, 0]))
    words = np.minimum.reduceat(phones, np.cumsum(lengths) - lengths)
    ratings = Ratings(
        phones, np.column_stack([words, rows[np.cumsum(lengths) - lengths, 2] > 1]), np.full(4, words.mean())
    )
    return RatedSentence(SentenceEvidence(random.integers(5, size=len(rows)), rows, lengths), ratings)


def test_numpy_gives_what_torch_does_for_a_sentence_in_a_batch():
    torch.manual_seed(0)
    sentences = [sentence(np.random.default_rng(seed)) for seed in range(3)]
    network = ScorerNetwork(5, torch.rand(3), torch.rand(3)).eval()
    arrays = {name: value[None].numpy() for name, value in network.state_dict().items()}
    found = map(
        PronunciationScorer(arrays | {STRESS_WEIGHTS: np.zeros(STRESS_INPUTS)}, NAMES),
        (one.evidence for one in sentences),
    )
    ours = zip(*((one.phones, one.words[:, 0], one.sentence) for one in found), strict=True)
    for own, logits in zip(ours, network(_Batch.of(sentences)), strict=True):
        assert np.concatenate([one.ravel() for one in own]) == pytest.approx(
            logits.sigmoid().detach().numpy().ravel(), abs=1e-5
        )


def test_it_learns_a_rule_and_is_refused_for_other_evidence(tmp_path):
    random = np.random.default_rng(0)
    train_scorer([sentence(random) for _ in range(300)], NAMES, 5, networks=1).save(tmp_path / "scorer")
    scorer = PronunciationScorer.load(tmp_path / "scorer", NAMES)
    unseen = [sentence(random) for _ in range(50)]
    found = np.concatenate([scorer(one.evidence).phones for one in unseen])
    assert np.corrcoef(found, np.concatenate([one.ratings.phones for one in unseen]))[0, 1] > 0.95
    misplaced = np.concatenate([(scorer(one.evidence).words[:, 1] > 0.5) == one.ratings.words[:, 1] for one in unseen])
    assert misplaced.mean() > 0.95
    with pytest.raises(StressAsrError, match="other evidence"):
        PronunciationScorer.load(tmp_path / "scorer", NAMES[::-1])


def test_both_layouts_of_ratings_are_read_alike(tmp_path):
    published = {"text": "WE", "phones": "W IY0", "phones-accuracy": [2, 1], "accuracy": 6, "stress": 5}
    by_rater = {
        "word": "WE",
        "phones": ["W", "IY0"],
        "phone_scores": [2, 1],
        "accuracy": [3, 6, 7],
        "stress": [5, 5, 10],
    }
    marks = {"accuracy": 8, "fluency": 9, "prosodic": 7, "total": 8}
    for name, content in (
        ("scores.json", {"a": marks | {"words": [published]}}),
        ("ratings.jsonl", {"id": "a", "words": [by_rater]} | {key: [0, mark, 10] for key, mark in marks.items()}),
    ):
        ratings = read_ratings(write(tmp_path / name, json.dumps(content) + "\n\n"))["a"]
        (word,) = ratings.words
        assert (ratings.text, word.accuracy, word.is_misplaced) == ("WE", 0.6, True)
        assert ratings.sentence.tolist() == [0.8, 0.9, 0.7, 0.8]
        assert word.scores_for(["W", "IH"]).tolist() == [1, 0.5]


@pytest.mark.parametrize("content", ["", "[1]", '{"a": {"words": []}}'])
def test_other_files_are_refused_as_ratings(content, tmp_path):
    with pytest.raises(StressAsrError, match="does not hold ratings"):
        read_ratings(write(tmp_path / "scores.json", content))


@pytest.mark.parametrize("mark", [float("nan"), 11, -1, None, []])
def test_a_mark_outside_the_scale_is_refused(mark, tmp_path):
    marks = {"accuracy": mark, "fluency": 9, "prosodic": 7, "total": 8, "words": []}
    with pytest.raises(StressAsrError, match="at a .*from 0 to 10"):
        read_ratings(write(tmp_path / "scores.json", json.dumps({"a": marks})))
