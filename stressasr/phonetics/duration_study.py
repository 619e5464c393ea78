"""Every duration model fitted to aligned speech, and tried on speech that was held out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS, UnitAutomata, hmm_automata
from stressasr.duration.distributions import DISTRIBUTIONS, MAX_FRAMES, mean_frames, smoothed
from stressasr.duration.eshmm import fit_chains
from stressasr.duration.factors import Factors
from stressasr.duration.plu import Plu, fit_plu
from stressasr.duration.predictor import DurationPredictor, log_likelihoods
from stressasr.duration.rate import speaking_rate
from stressasr.features.frames import FRAMES_PER_SECOND
from stressasr.lexicon.language import Language
from stressasr.lexicon.syllables import Pronunciation, SyllableShape
from stressasr.lexicon.units import UnitInventory, UnitOptions
from stressasr.results.error_rates import bootstrap
from stressasr.results.types import Result, Word

_PAUSE = 0.03  # seconds between two words
_ESHMM_STATES = 6
_ODD = 1e-3  # the share left for durations that a model holds impossible, such as an HMM's of under three frames

Figure = tuple[float, float, float]  # with its 95% interval


@dataclass(frozen=True)
class Segments:
    """Parallel arrays, a phone to a row."""

    names: list[str]  # of the utterances
    utterance: Array
    unit: Array
    levels: Array
    seconds: Array

    @classmethod
    def of(cls, results: Sequence[Result], inventory: UnitInventory, factors: Factors) -> "Segments":
        results = [result for result in results if result.words]
        rows = []
        for index, result in enumerate(results):
            words = [(word.word, _shapes(word, factors.language)) for word in result.words]
            pauses = [b.start - a.end >= _PAUSE for a, b in zip(result.words, result.words[1:], strict=False)]
            units = [unit for _, shapes in words for unit in inventory.of(shapes)]
            seconds = [max(phone.end - phone.start, 1e-3) for word in result.words for phone in word.phones]
            rows.append(([index] * len(units), units, factors.of_sentence(words, pauses), seconds))
        if not rows:
            raise InputError("too little speech: durations need phones to fit to, and others to hold out")
        return cls([result.id for result in results], *(np.concatenate(column) for column in zip(*rows, strict=True)))

    @property
    def frames(self) -> Array:
        return np.clip(np.round(self.seconds * FRAMES_PER_SECOND), 1, MAX_FRAMES).astype(int)

    def rates(self, expected: Array) -> Array:
        """For each utterance, given each phone's expected seconds."""
        edges = np.flatnonzero(np.diff(self.utterance)) + 1
        return np.array(list(map(speaking_rate, np.split(expected, edges), np.split(self.seconds, edges))))

    def mean(self, values: Array) -> Figure:
        totals = np.bincount(self.utterance, values)
        counts = np.bincount(self.utterance)
        return float(values.mean()), *bootstrap(totals, counts)

    def correlation(self, predicted: Array) -> Figure:
        x = predicted
        y = self.seconds
        sums = np.stack([np.bincount(self.utterance, v) for v in (np.ones(len(x)), x, y, x * x, y * y, x * y)], 1)
        draws = np.random.default_rng(0).multinomial(len(sums), np.full(len(sums), 1 / len(sums)), 500)
        n, x, y, xx, yy, xy = np.vstack([sums.sum(0), draws @ sums]).T
        found = (n * xy - x * y) / np.sqrt(np.maximum((n * xx - x * x) * (n * yy - y * y), 1e-30))
        low, high = np.percentile(found[1:], [2.5, 97.5])
        return float(found[0]), float(low), float(high)


def _shapes(word: Word, language: Language) -> Pronunciation:
    shapes = []
    for syllable in word.syllables:
        phones = tuple(phone.phone for phone in syllable.phones)
        if unknown := set(phones) - language.phones:
            raise InputError(f"`{language.name}` has no phone {min(unknown)}; name the language with --language")
        at = next((index for index, phone in enumerate(phones) if phone in language.vowel_set), len(phones))
        shapes.append(SyllableShape(phones[:at], "".join(phones[at : at + 1]), phones[at + 1 :], syllable.stress))
    return tuple(shapes)


class DurationStudy:
    """The distributions are of whole phones, since an alignment does not show their parts."""

    def __init__(self, results: Sequence[Result], language: Language) -> None:
        self.inventory = UnitInventory(language, UnitOptions())
        self.factors = Factors(language)
        self.fitted_on = own = self.segments(results)
        self.counts = np.zeros((len(self.inventory), MAX_FRAMES))
        np.add.at(self.counts, (own.unit, own.frames - 1), 1)
        observed = smoothed(self.counts, self.inventory.phone_ids)
        self.mean_seconds = mean_frames(observed) / FRAMES_PER_SECOND
        self.plus: list[Plu] = [fit_plu(one)[0] for one in observed]
        within, leave = fit_chains(observed, _ESHMM_STATES, 200)
        with np.errstate(divide="ignore"):
            entry = np.log(np.eye(1, _ESHMM_STATES).repeat(len(leave), 0))
            chains = UnitAutomata(np.zeros(_ESHMM_STATES, int), entry, np.log(within), np.log(leave))
        self.curves = {
            "hmm": hmm_automata(np.repeat(mean_frames(observed)[:, None] / PARTS, PARTS, 1)).distributions(MAX_FRAMES),
            "plu": np.array([plu.distribution(MAX_FRAMES) for plu in self.plus]),
            "eshmm": chains.distributions(MAX_FRAMES),
            **{name: fit(observed) for name, fit in DISTRIBUTIONS.items()},
        }
        self.predictor = DurationPredictor.fit(self.factors, own.levels, own.seconds)

    def segments(self, results: Sequence[Result]) -> Segments:
        return Segments.of(results, self.inventory, self.factors)

    def log_likelihoods(self, held_out: Segments) -> dict[str, Figure]:
        """The mean for a phone, of its duration in frames."""
        predicted = self.predictor.predict(held_out.levels)
        rates = held_out.rates(predicted[:, 0])[held_out.utterance]

        def products(rate: Array | float) -> Array:
            every = [
                log_likelihoods(predicted, np.array(n), FRAMES_PER_SECOND / rate) for n in range(1, MAX_FRAMES + 1)
            ]
            return np.exp(log_likelihoods(predicted, held_out.frames, FRAMES_PER_SECOND / rate)) / np.exp(every).sum(0)

        found = {name: curve[held_out.unit, held_out.frames - 1] for name, curve in self.curves.items()}
        found |= {"sums of products": products(1.0), "sums of products, rate known": products(rates)}
        return {name: held_out.mean(np.log((1 - _ODD) * p + _ODD / MAX_FRAMES)) for name, p in found.items()}

    def correlations(self, held_out: Segments) -> dict[str, Figure]:
        """Between the predicted and the observed seconds."""
        predicted = self.predictor.predict(held_out.levels)[:, 0]
        return {
            "the unit's mean": held_out.correlation(self.mean_seconds[held_out.unit]),
            "sums of products": held_out.correlation(predicted),
            "sums of products, rate known": held_out.correlation(
                predicted / held_out.rates(predicted)[held_out.utterance]
            ),
        }
