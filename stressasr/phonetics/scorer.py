"""Small networks that learnt experts' ratings from each phone's evidence. `training.scorer` has them in torch.

Each block lets a phone see its neighbours, its word and its sentence. A scorer is several such networks, whose outputs
are averaged. Misplaced stress is too rare for them to learn, so it gets a logistic regression.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array, load_arrays, save_arrays, unreadable
from stressasr.phonetics.confidence import logistic

BLOCKS = 2
STRESS_COLUMNS = ("stress: judged", "stress: log odds")
STRESS_INPUTS = 7
STRESS_WEIGHTS = "stress.weight"
SENTENCE_OUTPUTS = ("accuracy", "fluency", "prosody", "total")
_USUAL_PROSODY = 0.75


class SentenceEvidence(NamedTuple):
    """What is known of each phone of one sentence."""

    phones: Array  # int [phones]: the expected one
    rows: Array  # float32 [phones, kinds of evidence]
    lengths: Array  # int [words]: how many of the phones each has


class Ratings(NamedTuple):
    """Each is from 0 to 1. Among an expert's, one that was not given is NaN."""

    phones: Array  # [phones]
    words: Array  # [words, 2]: its accuracy, and whether its stress is misplaced
    sentence: Array  # [SENTENCE_OUTPUTS]


@dataclass(frozen=True)
class PronunciationScorer:
    """Its arrays have torch's names, and a first axis for the networks; all but the STRESS_WEIGHTS."""

    arrays: Mapping[str, Array]
    evidence: Sequence[str]  # the names of the columns that it reads

    def __call__(self, sentence: SentenceEvidence) -> Ratings:
        firsts = np.cumsum(sentence.lengths) - sentence.lengths
        rows = (sentence.rows - self.arrays["mean"][:, None]) * self.arrays["scale"][:, None]
        hidden = _relu(self._linear("embed", rows) + self.arrays["phone.weight"][:, sentence.phones])

        def by_word(hidden: Array) -> Array:
            return np.add.reduceat(hidden, firsts, 1) / sentence.lengths[:, None].astype(np.float32)

        for block in range(BLOCKS):
            padded = np.pad(hidden, ((0, 0), (1, 1), (0, 0)))
            whole = np.broadcast_to(hidden.mean(1, keepdims=True), hidden.shape)
            seen = [padded[:, :-2], hidden, padded[:, 2:], by_word(hidden).repeat(sentence.lengths, 1), whole]
            hidden = hidden + self._layers(f"blocks.{block}", np.concatenate(seen, 2))
        words = np.concatenate([by_word(hidden), np.maximum.reduceat(hidden, firsts, 1)], 2)
        logits = (
            self._layers("of_phone", hidden)[..., 0],
            self._layers("of_word", words)[..., 0],
            self._layers("of_sentence", words.mean(1, keepdims=True))[:, 0],
        )
        of_phones, accuracies, of_sentence = (logistic(one).mean(0) for one in logits)
        weights = self.arrays[STRESS_WEIGHTS]  # for the first columns, if they are fewer
        misplaced = logistic(self.stress_evidence(sentence, accuracies, of_sentence)[:, : len(weights)] @ weights)
        return Ratings(of_phones, np.column_stack([accuracies, misplaced]), of_sentence)

    def stress_evidence(self, sentence: SentenceEvidence, accuracies: Array, of_sentence: Array) -> Array:
        """[words, STRESS_INPUTS]. Experts also hear wrong stress in bad words and prosody, even in one syllable."""
        firsts = np.cumsum(sentence.lengths) - sentence.lengths
        judged, log_odds = (sentence.rows[firsts, self.evidence.index(name)] for name in STRESS_COLUMNS)
        constant = np.ones(len(firsts))
        prosody = constant * (of_sentence[SENTENCE_OUTPUTS.index("prosody")] - _USUAL_PROSODY)
        faults = 1 - accuracies
        return np.column_stack([constant, judged, log_odds, faults, judged * faults, log_odds * faults, prosody])

    def _layers(self, name: str, rows: Array) -> Array:
        return self._linear(f"{name}.second", _relu(self._linear(f"{name}.first", rows)))

    def _linear(self, name: str, rows: Array) -> Array:
        return rows @ self.arrays[f"{name}.weight"].swapaxes(1, 2) + self.arrays[f"{name}.bias"][:, None]

    def save(self, path: Path) -> None:
        arrays = {name: array.astype(np.float16) for name, array in self.arrays.items()}
        save_arrays(path, "scorer", arrays, evidence=list(self.evidence))

    @classmethod
    def load(cls, path: Path, evidence: Sequence[str]) -> "PronunciationScorer":
        """It must have been trained on this `evidence`."""
        arrays, header = load_arrays(path, "scorer")
        if header.get("evidence") != list(evidence):
            raise unreadable(path, "it was trained on other phones or other evidence")
        return cls({name: array.astype(np.float32) for name, array in arrays.items()}, evidence)


def _relu(values: Array) -> Array:
    return np.maximum(values, 0)
