"""Durations from text: a tree of phonetic categories, with a sum of products at each leaf (van Santen 1993, 3.2)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.progress import progress
from stressasr.common.storage import Array, load_json, save_json, unreadable
from stressasr.duration import factors as f
from stressasr.duration.diagnostics import choose_model
from stressasr.duration.products import SumOfProducts, multiplicative
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.language import parse_language, phone_classes
from stressasr.lexicon.syllables import marked_phones

_PLACES = ("intervocalic", "onset", "coda", "phrase-final coda")
_ANY = "any"  # serves the leaves that had too little speech
_LEAST_SEGMENTS = 150
_PULL = 5.0
_SHORTEST, _LEAST_SPREAD = 0.01, 0.05


@dataclass(frozen=True)
class DurationPredictor:
    factors: f.Factors
    classes: dict[str, str]  # of the consonants
    leaves: dict[str, SumOfProducts]
    spreads: dict[str, tuple[float, float]]  # the mean and deviation of log(observed / predicted) at each leaf

    @classmethod
    def fit(cls, factors: f.Factors, levels: Array, seconds: Array) -> "DurationPredictor":
        made = cls(factors, phone_classes(factors.language), {}, {})
        names, leaf = made._leaves_of(levels)
        everything = multiplicative(range(len(f.FACTORS)))
        made.leaves[_ANY] = SumOfProducts.fit(everything, levels, seconds, factors.sizes, pull=_PULL, tolerance=1e-4)
        made._measure_spread(_ANY, levels, seconds)
        for index, name in enumerate(progress(names, "fitting sums of products")):
            if (own := leaf == index).sum() >= _LEAST_SEGMENTS:
                made.leaves[name] = choose_model(levels[own], seconds[own], factors.sizes, _PULL)
                made._measure_spread(name, levels[own], seconds[own])
        return made

    def _measure_spread(self, name: str, levels: Array, seconds: Array) -> None:
        errors = np.log(seconds / np.maximum(self.leaves[name].predict(levels), _SHORTEST))
        self.spreads[name] = float(errors.mean()), max(float(errors.std()), _LEAST_SPREAD)

    def _leaves_of(self, levels: Array) -> tuple[list[str], Array]:
        kinds = sorted(set(self.classes.values()))
        kind = np.array([kinds.index(self.classes[p]) if p in self.classes else -1 for p in self.factors.phones] + [0])
        own, before, after = kind[levels[:, [f.PHONE, f.BEFORE, f.AFTER]]].T
        is_onset = levels[:, f.IN_SYLLABLE] // 3 == f.ONSET
        place = np.select([(before < 0) & (after < 0), is_onset, levels[:, f.IN_PHRASE] != f.FINAL], [0, 1, 2], 3)
        names = ["vowel", *(f"{where} {name}" for where in _PLACES for name in kinds)]
        return names, np.where(own < 0, 0, 1 + place * len(kinds) + own)

    def predict(self, levels: Array) -> Array:
        """[segments, 3]: the seconds expected, and the mean and deviation of the logarithm of their error."""
        names, leaf = self._leaves_of(levels)
        found = np.empty((len(levels), 3))
        for index in np.unique(leaf).tolist():
            name, own = names[index] if names[index] in self.leaves else _ANY, leaf == index
            found[own, 0], found[own, 1:] = (
                np.maximum(self.leaves[name].predict(levels[own]), _SHORTEST),
                self.spreads[name],
            )
        return found

    def read_aloud(self, text: str, lang: Lang) -> list[tuple[str, str, float]]:
        """Each phone's word, symbol and expected seconds. Punctuation is taken for a pause."""
        if lang.language.phones != self.factors.language.phones:
            raise InputError("the predictor and the model have different phones; name its model with --model")
        found = []
        for phrase in re.split(r"[,.;:!?](?:\W|$)|[—–\n]", text):
            lexicon = lang.lexicon_for(words := lang.words_of(phrase))
            if said := [(word, lexicon[word][0].syllables) for word in words if word in lexicon]:
                seconds = iter(self.predict(self.factors.of_sentence(said, [False] * (len(said) - 1)))[:, 0].tolist())
                found += [(word, p, next(seconds)) for word, shapes in said for s in shapes for p in marked_phones(s)]
        return found

    def formulas(self) -> dict[str, str]:
        return {
            name: " + ".join(" × ".join(f.FACTORS[factor] for factor in term) for term in leaf.form)
            for name, leaf in self.leaves.items()
        }

    def save(self, path: Path) -> None:
        leaves = {
            name: [
                leaf.form,
                [[" ".join(f"{v:.5g}" for v in s) for s in term] for term in leaf.scales],
                self.spreads[name],
            ]
            for name, leaf in self.leaves.items()
        }
        save_json(
            path, "predictor", {"language": self.factors.language.source, "classes": self.classes, "leaves": leaves}
        )

    @classmethod
    def load(cls, path: Path) -> "DurationPredictor":
        stored = load_json(path, "predictor")
        try:
            made = cls(f.Factors(parse_language(stored["language"], path)), dict(stored["classes"]), {}, {})
            for name, (form, scales, (mean, deviation)) in stored["leaves"].items():
                arrays = [[np.array(text.split(), float) for text in term] for term in scales]
                made.leaves[name] = SumOfProducts(tuple(map(tuple, form)), arrays)
                made.spreads[name] = float(mean), float(deviation)
                made.leaves[name].predict(np.array([made.factors.sizes]) - 1)  # fails if a scale is missing
            made.leaves[_ANY]
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise unreadable(path, error) from error
        return made


def log_likelihoods(predicted: Array, frames: Array, frames_per_second: Array | float) -> Array:
    """Of durations in frames, under a log-normal spread about what `predict` gave."""
    seconds, mean, deviation = predicted.T
    errors = (np.log(frames / frames_per_second / seconds) - mean) / deviation
    return -(errors**2) / 2 - np.log(frames * deviation * np.sqrt(2 * np.pi))
