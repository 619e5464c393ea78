"""What a pronunciation scorer is told of each phone, in named columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stressasr.analysis.protocol import AlignedPassage
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.frames import FRAME_SECONDS
from stressasr.features.inputs import STRESS_FEATURES
from stressasr.lexicon.syllables import PRIMARY
from stressasr.phonetics.scorer import SentenceEvidence
from stressasr.search.diagnosis.diagnoser import Saying
from stressasr.search.diagnosis.phones import PhoneSearch

Columns = dict[str, Array]  # each has a value for each phone, or one for the whole sentence

_LEAST = 1e-5  # of a posterior, under a logarithm
_PAUSE = 0.15  # seconds
_BY_PHONE = ("mean log", "mean")
# A column's name begins with its group, so that a study can leave one out.
_NAMES = {
    "fit": ("mean log", "mean", "best log", "lead", "entropy", "sentence's mean log"),
    "word": ("first", "last", "log phones", "function word", "confidence", "onset", "coda", "sentence's log phones"),
    "time": (
        "log seconds",
        "pause before",
        "pause after",
        "sentence's pauses",
        "sentence's pausing",
        "sentence's pace",
    ),
    "prosody": ("intensity", "tilt", "voiced", "f0", "f0 rise", "sentence's f0 spread", "sentence's intensity spread"),
    "stress": ("expected", "heard", "judged", "wrong", "log odds", "stressed units", "sentence's wrong"),
    "duration model": ("log predicted", "log ratio", "at the rate", "misfit", "sentence's rate", "sentence's misfit"),
    "diagnosis": ("other phone", "no phone", "added vowel", "other word", "after added speech", "sentence's faults"),
}


class _Spans(NamedTuple):
    """The phones of one sentence. Its frames are counted among theirs alone, without the pauses."""

    frames: Array  # int [frames]: in the passage
    firsts: Array  # int [phones]
    lengths: Array  # int [phones]

    def mean(self, values: Array) -> Array:
        """From [frames, ...] to [phones, ...]."""
        return (np.add.reduceat(values, self.firsts).T / self.lengths).T


class Evidence:
    """Gathers it from a diagnosed passage, after the analyses of confidence, stress and rhythm."""

    def __init__(self, search: PhoneSearch) -> None:
        self._search = search
        inventory = search.inventory
        self._is_stressed = np.repeat([bool(unit.stressed) for unit in inventory.units], PARTS).astype(np.float32)
        self._function_words = inventory.language.function_words
        self.phones = len(search.names)
        single = [f"{group}: {name}" for group, names in _NAMES.items() for name in names]
        self.names = single + [f"phones: {kind} {phone}" for kind in _BY_PHONE for phone in search.names]

    def of_sentences(self, passage: AlignedPassage) -> Iterator[SentenceEvidence]:
        first = 0
        for sentence in passage.sentences:
            evidence = self._of_sentence(passage, slice(sentence.start, sentence.stop), first)
            first += len(evidence.phones)
            yield evidence

    def _of_sentence(self, passage: AlignedPassage, words: slice, first_phone: int) -> SentenceEvidence:
        spoken = passage.spoken[words]
        phones = np.concatenate([self._search.phones_of(word.syllables) for word in spoken])
        counts = np.array([len(word.units) for word in spoken])
        starts = np.concatenate([word.edges[:-1] for word in spoken])
        lengths = np.concatenate([np.diff(word.edges) for word in spoken])
        firsts = np.cumsum(lengths) - lengths
        spans = _Spans(np.repeat(starts - firsts, lengths) + np.arange(lengths.sum()), firsts, lengths)
        emissions = passage.emissions
        posteriors = self._by_phone(emissions.log_posteriors[spans.frames])
        predicted = None if passage.predicted is None else passage.predicted[first_phone : first_phone + len(phones)]
        groups = {
            "fit": _fit(posteriors, phones, spans),
            "word": self._of_words(passage, words, counts),
            "time": _of_time(starts, lengths),
            "prosody": _of_prosody(np.asarray(emissions.prosody)[spans.frames], spans),
            "stress": self._of_stress(passage, words, spans),
            "duration model": _of_durations(predicted, lengths * FRAME_SECONDS),
            "diagnosis": _of_diagnosis(passage.sayings[words]),
        }
        single = [np.broadcast_to(groups[group][name], len(phones)) for group, own in _NAMES.items() for name in own]
        by_phone = [spans.mean(np.log(posteriors + _LEAST)), spans.mean(posteriors)]
        return SentenceEvidence(phones, np.column_stack(single + by_phone).astype(np.float32), counts)

    def _by_phone(self, log_posteriors: Array) -> Array:
        posteriors = self._search.posteriors(log_posteriors)
        return np.add.reduceat(posteriors, np.arange(0, posteriors.shape[1], PARTS), axis=1)

    def _of_words(self, passage: AlignedPassage, words: slice, counts: Array) -> Columns:
        place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        shapes = [shape for word in passage.spoken[words] for shape in word.syllables]
        from_vowel = np.concatenate([np.arange(len(shape.phones)) - len(shape.onset) for shape in shapes])
        return {
            "first": place == 0,
            "last": place == np.repeat(counts - 1, counts),
            "log phones": np.repeat(np.log(counts), counts),
            "function word": np.repeat([word.word in self._function_words for word in passage.words[words]], counts),
            "confidence": np.repeat([word.confidence for word in passage.words[words]], counts),
            "onset": from_vowel < 0,
            "coda": from_vowel > 0,
            "sentence's log phones": np.log(counts.sum()),
        }

    def _of_stress(self, passage: AlignedPassage, words: slice, spans: _Spans) -> Columns:
        rows = [
            (shape.stress == PRIMARY, index == word.heard, word.wrong is not None, word.wrong or 0.0)
            for spoken, word in zip(passage.spoken[words], passage.words[words], strict=True)
            for index, shape in enumerate(spoken.syllables)
            for _ in shape.phones
        ]
        expected, heard, judged, wrong = np.array(rows, float).T
        stressed = np.exp(passage.emissions.log_posteriors[spans.frames]) @ self._is_stressed
        return {
            "expected": expected,
            "heard": heard,
            "judged": judged,
            "wrong": wrong,
            "log odds": judged * np.log((wrong + 1e-3) / (1 - wrong + 1e-3)),
            "stressed units": spans.mean(stressed),
            "sentence's wrong": wrong.mean(),
        }


def _fit(posteriors: Array, phones: Array, spans: _Spans) -> Columns:
    """How well the `posteriors` [frames, phones] agree with the expected phones."""
    logs = np.log(posteriors + _LEAST)
    own = (np.arange(len(posteriors)), np.repeat(phones, spans.lengths))
    rivals = spans.mean(logs)
    rivals[np.arange(len(phones)), phones] = -np.inf
    mean_log = spans.mean(logs[own])
    return {
        "mean log": mean_log,
        "mean": spans.mean(posteriors[own]),
        "best log": np.maximum.reduceat(logs[own], spans.firsts),
        "lead": mean_log - rivals.max(1),
        "entropy": spans.mean(-(posteriors * logs).sum(1)),
        "sentence's mean log": mean_log.mean(),
    }


def _of_time(starts: Array, lengths: Array) -> Columns:
    gaps = (starts[1:] - starts[:-1] - lengths[:-1]) * FRAME_SECONDS
    pauses = np.log1p(gaps / _PAUSE)
    seconds = lengths.sum() * FRAME_SECONDS + gaps.sum()
    return {
        "log seconds": np.log(lengths * FRAME_SECONDS),
        "pause before": np.append(0, pauses),
        "pause after": np.append(pauses, 0),
        "sentence's pauses": (gaps >= _PAUSE).sum() / len(lengths),
        "sentence's pausing": gaps.sum() / seconds,
        "sentence's pace": np.log(len(lengths) / seconds),
    }


def _of_prosody(prosody: Array, spans: _Spans) -> Columns:
    f0, voiced, intensity, low, high = (
        prosody[:, STRESS_FEATURES.index(name)] for name in ("f0", "voiced", "intensity", "band1", "band3")
    )
    return {
        "intensity": spans.mean(intensity),
        "tilt": spans.mean(high - low),
        "voiced": spans.mean(voiced),
        "f0": spans.mean(f0),
        "f0 rise": np.clip(f0[spans.firsts + spans.lengths - 1] - f0[spans.firsts], -1, 1),
        "sentence's f0 spread": f0.std(),
        "sentence's intensity spread": intensity.std(),
    }


def _of_durations(predicted: Array | None, seconds: Array) -> Columns:
    """A model without sums of products expects the same of every phone."""
    expected = np.full(len(seconds), 0.08) if predicted is None else predicted
    ratios = np.log(seconds / expected)
    misfits = np.abs(ratios - ratios.mean())
    return {
        "log predicted": np.log(expected),
        "log ratio": ratios,
        "at the rate": ratios - ratios.mean(),
        "misfit": misfits,
        "sentence's rate": -ratios.mean(),
        "sentence's misfit": misfits.mean(),
    }


def _of_diagnosis(sayings: Sequence[Saying]) -> Columns:
    rows = [
        (bool(said), said == "", added is not None, saying.is_other_word, saying.follows_addition and not place)
        for saying in sayings
        for place, (said, added) in enumerate(zip(saying.said, saying.added, strict=True))
    ]
    flags = np.array(rows, float)
    return {**dict(zip(_NAMES["diagnosis"], flags.T, strict=False)), "sentence's faults": flags.max(1).mean()}
