"""The scales and costs that give the fewest errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from stressasr.common.progress import log
from stressasr.duration.presets import load_preset
from stressasr.model.settings import Settings
from stressasr.pipeline.decode.rescorers import duration_rescorer
from stressasr.search.decoder import LATTICE_BEAM
from stressasr.search.hypothesis import Hypothesis
from stressasr.tuning.trials import Trials

Steps = dict[str, tuple[float, float]]  # for each value, its step and its least
_SETTINGS: Steps = {
    "acoustic_scale": (0.02, 0.02),
    "word_cost": (0.75, -3),
    "duration_scale": (0.08, 0),
    "prior_scale": (0.15, 0),
    "silence_cost": (1, 0),
}
_QUICK: Steps = {"acoustic_scale": (0.03, 0.02), "word_cost": (1.5, -6)}
_AUTOMATON: Steps = {"scale": (0.08, 0), "phone cost": (0.25, -3)}
_POST_PROCESSOR: Steps = {"scale": (0.05, 0), "phone cost": (0.15, -5)}
_SPELLING: Steps = {"ngrams": (0.25, 0), "unknown": (4, 0), "word": (1.5, -6), "loyalty": (2, -10)}
_WORTH_A_STEP = 0.05  # points of WER


def descend(values: dict[str, float], steps: Steps, error_rate: Callable[..., float]) -> tuple[dict[str, float], float]:
    """Step each value up or down for as long as that helps, until a round changes nothing."""
    measured = cache(error_rate)
    lowest = measured(*values.values())
    before = None
    while values != before:
        before = values
        for name, (step, least) in steps.items():
            for change in (step, -step):
                while (tried := {**values, name: round(values[name] + change, 3)})[name] >= least:
                    if (rate := measured(*tried.values())) > lowest - _WORTH_A_STEP:
                        break
                    values = tried
                    lowest = rate
    return values, lowest


def best_settings(trials: Trials, start: Settings, quick: bool) -> Settings:
    steps = _QUICK if quick else _SETTINGS

    def changed(*values: float) -> Settings:
        return replace(start, **dict[str, Any](zip(steps, values, strict=True)))

    def error_rate(*values: float) -> float:
        rate = trials.errors(trials.decode(changed(*values))).rate
        log.info("%.2f%% errors with %s", rate, ", ".join(f"{n} {v:g}" for n, v in zip(steps, values, strict=True)))
        return rate

    return changed(*descend({name: getattr(start, name) for name in steps}, steps, error_rate)[0].values())


def best_spelling(trials: Trials, settings: Settings) -> Settings:
    found = trials.decode(settings)

    def error_rate(*values: float) -> float:
        return trials.errors(trials.respelt(found, replace(settings, spelling=list(values)))).rate

    values, rate = descend(dict(zip(_SPELLING, settings.spelling, strict=True)), _SPELLING, error_rate)
    log.info("%.2f%% errors with the letters' second opinion", rate)
    return replace(settings, spelling=list(values.values()))


def best_durations(trials: Trials, settings: Settings, names: Sequence[str]) -> Settings:
    """Tune the HMM and these duration models alike, and choose the default."""
    weights: dict[str, list[float]] = {}
    rates = {}
    lattices = list[Hypothesis]()

    def with_weights(name: str, *values: float) -> Settings:
        return replace(settings, duration=name, durations={**weights, name: list(values)})

    for name in sorted({"hmm": 0, **dict.fromkeys(names)}, key=lambda name: bool(load_preset(name).rescore)):
        if load_preset(name).rescore:
            lattices = lattices or trials.decode(with_weights("hmm", *weights["hmm"]), LATTICE_BEAM)
            values, rates[name] = _tune_post_processor(trials, name, lattices)
        else:
            # The HMM may do best with no weight on its durations, and there all the models are alike.
            scale = settings.duration_scale if name == "hmm" else max(settings.duration_scale, Settings.duration_scale)
            values, rates[name] = descend(
                {"scale": scale, "phone cost": 0.0},
                _AUTOMATON,
                lambda *values, name=name: trials.errors(trials.decode(with_weights(name, *values))).rate,
            )
        weights[name] = list(values.values())
        log.info("%s: %.2f%% errors with scale %g and phone cost %g", name, rates[name], *weights[name])
    return replace(settings, duration=default_among(rates), durations=weights)


def default_among(rates: Mapping[str, float]) -> str:
    """The HSMM, unless another graph is clearly better. A post-processor takes time, and is left as a choice."""
    graphs = {name: rate for name, rate in rates.items() if not load_preset(name).rescore}
    if "hsmm" in graphs and graphs["hsmm"] <= min(graphs.values()) + _WORTH_A_STEP:
        return "hsmm"
    return min(graphs, key=graphs.__getitem__)


def _tune_post_processor(trials: Trials, name: str, found: Sequence[Hypothesis]) -> tuple[dict[str, float], float]:
    rescorer = duration_rescorer(trials.model, trials.graph, name)
    if rescorer is None:
        raise ValueError(f"{name} is no post-processor")
    terms = [(one, one.lattice, rescorer.terms(one.lattice, one.scores)) for one in found if one.lattice]
    # The mean log-probability is given back to each phone, so that the scale does not also penalise insertions.
    total, phones, _ = np.sum([own.sum(0) for _, _, own in terms], axis=0)

    def error_rate(scale: float, phone_cost: float) -> float:
        rescorer.weights = scale, phone_cost + scale * total / phones
        return trials.errors([rescorer.weighed(*own) for own in terms]).rate

    starts = ({"scale": scale, "phone cost": 0.0} for scale in (0.1, 0.3, 0.6))
    values, rate = min((descend(start, _POST_PROCESSOR, error_rate) for start in starts), key=lambda found: found[1])
    return {**values, "phone cost": round(values["phone cost"] + values["scale"] * total / phones, 3)}, rate
