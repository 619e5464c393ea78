"""Training a pronunciation scorer. `phonetics.scorer` describes its networks, and runs them without torch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.phonetics.confidence import logistic
from stressasr.phonetics.scorer import (
    BLOCKS,
    SENTENCE_OUTPUTS,
    STRESS_INPUTS,
    STRESS_WEIGHTS,
    PronunciationScorer,
    Ratings,
    SentenceEvidence,
)

NETWORKS = 5
_WIDTH = 48
_EPOCHS = 14
_BATCH = 32  # sentences
_RATE = 3e-3
_WEIGHT_DECAY = 0.2
_DROPOUT = 0.15
_SENTENCE_WEIGHT = 2.0
_STRESS_PENALTY = 0.5
_NEWTON_STEPS = 15


class RatedSentence(NamedTuple):
    evidence: SentenceEvidence
    ratings: Ratings
    is_learnt: bool = False  # the acoustic network was trained on its speaker, and is too sure of them


class _Batch(NamedTuple):
    """The phones of several sentences, one after another."""

    phones: Tensor  # int [phones]
    rows: Tensor  # [phones, kinds of evidence]
    word_of: Tensor  # int [phones]
    sentence_of: Tensor  # int [words]
    is_learnt: Tensor  # [phones, 1]

    @classmethod
    def of(cls, sentences: Sequence[RatedSentence]) -> "_Batch":
        phones, rows, lengths = map(np.concatenate, zip(*(one.evidence for one in sentences), strict=True))
        sentence_of = np.repeat(np.arange(len(sentences)), [len(one.evidence.lengths) for one in sentences])
        word_of = np.repeat(np.arange(len(lengths)), lengths)
        is_learnt = np.array([one.is_learnt for one in sentences], np.float32)[sentence_of[word_of], None]
        return cls(*map(torch.from_numpy, (phones, rows, word_of, sentence_of, is_learnt)))


class _Layers(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, _WIDTH)
        self.second = nn.Linear(_WIDTH, outputs)

    def forward(self, rows: Tensor) -> Tensor:
        return self.second(functional.dropout(self.first(rows).relu(), _DROPOUT, self.training))


class ScorerNetwork(nn.Module):
    """One of a scorer's networks. It is told which speech was learnt, and a user's never is."""

    mean: Tensor
    scale: Tensor

    def __init__(self, phones: int, mean: Tensor, scale: Tensor) -> None:
        super().__init__()
        self.register_buffer("mean", mean)
        self.register_buffer("scale", scale)
        self.embed = nn.Linear(len(mean), _WIDTH)
        self.if_learnt = nn.Linear(len(mean), _WIDTH)
        self.phone = nn.Embedding(phones, _WIDTH)
        nn.init.zeros_(self.if_learnt.weight)
        nn.init.normal_(self.phone.weight, std=0.3)
        self.blocks = nn.ModuleList(_Layers(5 * _WIDTH, _WIDTH) for _ in range(BLOCKS))
        self.of_phone = _Layers(_WIDTH, 1)
        self.of_word = _Layers(2 * _WIDTH, 1)
        self.of_sentence = _Layers(2 * _WIDTH, len(SENTENCE_OUTPUTS))

    def forward(self, batch: _Batch) -> tuple[Tensor, Tensor, Tensor]:
        """The logits of each phone, word and sentence."""
        rows = functional.dropout((batch.rows - self.mean) * self.scale, _DROPOUT, self.training)
        hidden = (self.embed(rows) + batch.is_learnt * self.if_learnt(rows) + self.phone(batch.phones)).relu()
        sentence_of = batch.sentence_of[batch.word_of]
        are_joined = (sentence_of[1:] == sentence_of[:-1])[:, None]
        for block in self.blocks:
            before = functional.pad(hidden[:-1] * are_joined, (0, 0, 1, 0))
            after = functional.pad(hidden[1:] * are_joined, (0, 0, 0, 1))
            around = [_means(hidden, groups).index_select(0, groups) for groups in (batch.word_of, sentence_of)]
            hidden = hidden + block(torch.cat([before, hidden, after, *around], 1))
        words = torch.cat([_means(hidden, batch.word_of), _highest(hidden, batch.word_of)], 1)
        return (
            self.of_phone(hidden)[:, 0],
            self.of_word(words)[:, 0],
            self.of_sentence(_means(words, batch.sentence_of)),
        )


def train_scorer(
    sentences: Sequence[RatedSentence], evidence: Sequence[str], phones: int, *, networks: int = NETWORKS, seed: int = 0
) -> PronunciationScorer:
    """`evidence` names the columns, and `phones` counts the model's. A column that never varies is not read."""
    rows = torch.from_numpy(np.concatenate([one.evidence.rows for one in sentences]))
    # Posteriors by phone are mostly 0, and would each be blown up to count as much as a column of their own.
    spread = rows.std(0).clamp(min=0.25)
    scale = torch.where(rows.std(0) > 0, 1 / spread, torch.zeros(()))
    states = []
    for index in progress(range(networks), "training the scorer"):
        torch.manual_seed(seed * networks + index)
        network = ScorerNetwork(phones, rows.mean(0), scale)
        _train(network, sentences)
        states.append(network.state_dict())
    kept = (name for name in states[0] if not name.startswith("if_learnt"))
    arrays = {name: torch.stack([state[name] for state in states]).numpy() for name in kept}
    without_stress = PronunciationScorer(arrays | {STRESS_WEIGHTS: np.zeros(STRESS_INPUTS)}, evidence)
    return PronunciationScorer(arrays | {STRESS_WEIGHTS: _stress_weights(without_stress, sentences)}, evidence)


def _stress_weights(scorer: PronunciationScorer, sentences: Sequence[RatedSentence]) -> Array:
    """By Newton's method, with a penalty on their squares."""
    rated = [one for one in sentences if not np.isnan(one.ratings.words[:, 1]).any()]
    scored = ((one.evidence, scorer(one.evidence)) for one in rated)
    by_sentence = (scorer.stress_evidence(evidence, own.words[:, 0], own.sentence) for evidence, own in scored)
    rows = np.concatenate([np.zeros((0, STRESS_INPUTS)), *by_sentence])
    is_misplaced = np.concatenate([[], *(one.ratings.words[:, 1] for one in rated)])
    weights = np.zeros(STRESS_INPUTS)
    for _ in range(_NEWTON_STEPS):
        found = logistic(rows @ weights)
        curvature = (rows.T * found * (1 - found)) @ rows + _STRESS_PENALTY * np.eye(STRESS_INPUTS)
        weights += np.linalg.solve(curvature, rows.T @ (is_misplaced - found) - _STRESS_PENALTY * weights)
    return weights


def _train(network: ScorerNetwork, sentences: Sequence[RatedSentence]) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=_WEIGHT_DECAY)
    batches = -(-len(sentences) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=_EPOCHS * batches, pct_start=0.15)
    for _ in range(_EPOCHS):
        for indices in torch.randperm(len(sentences)).tensor_split(batches):
            chosen = [sentences[index] for index in indices.tolist()]
            optimiser.zero_grad()
            _loss(network(_Batch.of(chosen)), [one.ratings for one in chosen]).backward()
            optimiser.step()
            schedule.step()


def _loss(logits: tuple[Tensor, Tensor, Tensor], ratings: Sequence[Ratings]) -> Tensor:
    of_phones, of_words, of_sentences = logits
    phones = np.concatenate([one.phones for one in ratings])
    words = np.concatenate([one.words for one in ratings])
    sentences = np.stack([one.sentence for one in ratings])
    loss = torch.zeros(())
    for found, given, weight in (
        (of_phones, phones, 1.0),
        (of_words, words[:, 0], 1.0),
        (of_sentences, sentences, _SENTENCE_WEIGHT),
    ):
        is_given = torch.from_numpy(~np.isnan(given))
        if is_given.any():
            wanted = torch.from_numpy(given).float()[is_given]
            loss = loss + weight * functional.mse_loss(found[is_given].sigmoid(), wanted)
    return loss


def _means(rows: Tensor, groups: Tensor) -> Tensor:
    counts = torch.bincount(groups)
    return rows.new_zeros(len(counts), rows.shape[1]).index_add(0, groups, rows) / counts[:, None]


def _highest(rows: Tensor, groups: Tensor) -> Tensor:
    """A group's rows lie together."""
    counts = torch.bincount(groups)
    ends = counts.cumsum(0)[:, None]
    places = torch.minimum(ends - counts[:, None] + torch.arange(int(counts.max())), ends - 1)
    return rows.index_select(0, places.flatten()).view(*places.shape, -1).max(1).values
