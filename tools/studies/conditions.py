"""Where duration and stress pay: the table of conditions in docs/studies.md.

    python -m tools.studies.conditions CORPORA FINNISH_EXP AUDIOBOOK_MODEL KEEP [NUMBER...]

FINNISH_EXP is the `exp` folder of egs/finnish, and AUDIOBOOK_MODEL the network of egs/librispeech, which version 0.1
shipped. Each finished condition is stored in the folder KEEP. NUMBERs choose among them, from 0. It needs espeak-ng.
"""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.protocol import Wanted
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.duration.distributions import DurationCounts
from stressasr.lexicon.additions import Additions
from stressasr.model.grammars import GrammarFile
from stressasr.model.graphs import build_graph
from stressasr.model.model import Model
from stressasr.results.error_rates import Errors
from stressasr.results.tables import markdown, with_interval
from stressasr.tuning.scales import descend
from stressasr.tuning.trials import Item, Trials
from tools.studies.condition_data import Clip, Condition, conditions

_BEAM = 10.0
_STEPS = {"acoustic scale": (0.03, 0.02), "duration scale": (0.08, 0), "phone cost": (0.4, -4), "stress": (0.35, 0)}
Weights = dict[str, float]


class Method(NamedTuple):
    title: str
    duration: str
    stress: float | None  # its weight in the scores; None is tuned


BASE = Method("Errors with neither", "hmm", 0)
METHODS = (
    BASE,
    Method("Duration", "hsmm", 0),
    Method("Stress in the units", "hmm", 1),
    Method("Stress as a factor", "hmm", None),
    Method("Both", "hsmm", None),
)


def with_stress_weighed(log_posteriors: Array, model: Model, weight: float) -> Array:
    """A unit's score is its phone's, plus `weight` times what its stress adds to that. With 0, stress is summed out."""
    if weight == 1:
        return log_posteriors
    partners = (PARTS * np.array(model.inventory.other_stress)[:, None] + np.arange(PARTS)).ravel()
    prior = model.settings.prior_scale * model.acoustic.log_prior
    pooled_prior = model.settings.prior_scale * np.logaddexp(
        model.acoustic.log_prior, model.acoustic.log_prior[partners]
    )
    pooled = np.logaddexp(log_posteriors, log_posteriors[:, partners]) - pooled_prior + prior
    pooled = np.where(partners == np.arange(len(partners)), log_posteriors, pooled)
    return (pooled + weight * (log_posteriors - pooled)).astype(np.float32)


class System:
    """One trained model under one condition. Unless it `knows_stress`, its durations are pooled over stress too."""

    def __init__(self, name: str | Path, condition: Condition, knows_stress: bool, scratch: Path) -> None:
        self.model = Model.open(name)
        self.settings = replace(self.model.settings, beam=_BEAM)
        self.has_factor = not condition.plain_models
        if self.has_factor and not knows_stress:
            counts = self.model.folder.search_durations
            other = self.model.inventory.other_stress
            self.model.folder.search_durations = DurationCounts(
                counts.parts + counts.parts[other], counts.units + counts.units[other]
            )
        graph = None
        if condition.word_list:
            (scratch / "words.txt").write_text("\n".join(condition.word_list), encoding="utf-8")
            grammar = GrammarFile.choose(self.model, words=scratch / "words.txt")
            graph = build_graph(self.model, grammar, condition.lexicon and Additions(condition.lexicon))
        self._trials = Trials(self.model, [], count_letters=condition.counts_letters, graph=graph)
        self._weighed: tuple[Sequence[Item], float] | None = None

    def hear(self, clips: Sequence[Clip]) -> list[Item]:
        emitted = (self.model.acoustic.emit([clip.samples], Wanted(search=True))[0] for clip in clips)
        return [Item(one, self.model.lang.words_of(clip.text)) for one, clip in zip(emitted, clips, strict=True)]

    def errors(self, items: Sequence[Item], method: Method, weights: Weights) -> Errors:
        stress = weights["stress"] if self.has_factor else 1
        if self._weighed is None or self._weighed[0] is not items or self._weighed[1] != stress:
            self._weighed = (items, stress)
            self._trials.items = [self._with_stress(item, stress) for item in items]
        durations = {method.duration: [weights["duration scale"], weights["phone cost"]]}
        settings = replace(self.settings, duration=method.duration, durations=durations)
        settings = replace(settings, acoustic_scale=weights["acoustic scale"])
        return self._trials.errors(self._trials.decode(settings))

    def tuned(self, items: Sequence[Item], method: Method, start: Weights) -> Weights:
        start = {**start, "stress": 0.7 if method.stress is None else method.stress}
        if method.duration == "hsmm":  # with no weight, the HSMM is the HMM
            start["duration scale"] = max(start["duration scale"], 0.16)
        is_fixed = method.stress is not None or not self.has_factor
        steps = {name: step for name, step in _STEPS.items() if not (name == "stress" and is_fixed)}

        def error_rate(*values: float) -> float:
            return self.errors(items, method, dict(zip(start, values, strict=True))).rate

        weights, rate = descend(start, steps, error_rate)
        print(f"  {method.title}: {rate:.2f}% on dev with {weights}", file=sys.stderr, flush=True)
        return weights

    def _with_stress(self, item: Item, weight: float) -> Item:
        scores = with_stress_weighed(item.emissions.for_search, self.model, weight)
        return Item(replace(item.emissions, for_search=scores), item.words)


def measure(condition: Condition, scratch: Path) -> Array:
    """int [methods, seeds, utterances, 2]: errors and length. The first seed's weights serve the others."""
    clips = {part: condition.speech(part) for part in ("dev", "test")}
    weights: dict[Method, Weights] = {}
    counts = np.zeros((len(METHODS), len(condition.models), len(clips["test"]), 2), np.int64)
    for seed, name in enumerate(condition.models):
        stressed = System(name, condition, True, scratch)
        plain = System((condition.plain_models or condition.models)[seed], condition, False, scratch)
        parts = ("test",) if seed else ("dev", "test")
        heard = {stressed: {part: stressed.hear(clips[part]) for part in parts}}
        heard[plain] = heard[stressed] if plain.has_factor else {part: plain.hear(clips[part]) for part in parts}
        for row, method in enumerate(METHODS):
            system = plain if method.stress == 0 else stressed
            if method.title == "Stress as a factor" and not system.has_factor:
                continue
            if method not in weights:
                untuned = (system.settings.acoustic_scale, *system.settings.duration_weights("hmm"), 0)
                start = weights.get(BASE) or dict(zip(_STEPS, untuned, strict=True))
                weights[method] = system.tuned(heard[system]["dev"], method, start)
            errors = system.errors(heard[system]["test"], method, weights[method])
            counts[row, seed] = np.stack([errors.per_utterance, errors.counts[:, 0]], 1)
    return counts


def change(errors: Array, base: Array) -> str:
    """In per cent of the base's errors, both [seeds, utterances]. The interval resamples seeds and utterances."""
    random = np.random.default_rng(0)
    changes = []
    for _ in range(2000):
        drawn = np.ix_(*(random.integers(size, size=size) for size in base.shape))
        changes.append(100 * (errors[drawn].sum() / max(base[drawn].sum(), 1) - 1))
    return with_interval(100 * (errors.sum() / base.sum() - 1), *np.percentile(changes, [2.5, 97.5]), "+.1f")


def main(corpora: str, finnish: str, audiobook_model: str, keep: str, *numbers: str) -> None:
    logging.disable(logging.WARNING)
    folder = Path(keep)
    folder.mkdir(exist_ok=True)
    rows = []
    for number, condition in enumerate(conditions(Path(corpora), Path(finnish), Path(audiobook_model), folder)):
        if numbers and str(number) not in numbers:
            continue
        if not (stored := folder / f"{number}.npy").exists():
            print(condition.title, file=sys.stderr, flush=True)
            np.save(stored, measure(condition, folder))
        base, *others = np.load(stored)
        cells = [change(other[..., 0], base[..., 0]) if other.any() else "" for other in others]
        rows.append([condition.title, str(len(base)), f"{100 * base[..., 0].sum() / base[..., 1].sum():.1f}", *cells])
    print(markdown(["Condition", "Seeds", *(method.title for method in METHODS)], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
