"""The weights that turn evidence into confidences and stress probabilities."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from stressasr.analysis.confidence import FitConfidence
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.model.settings import Calibration, Settings
from stressasr.phonetics import confidence, stress
from stressasr.results.error_rates import correct_words
from stressasr.search.decoder import CONFIDENCE_BEAM
from stressasr.search.reading import SpokenWord
from stressasr.tuning.trials import Item, Trials

_SWAPPED_SHARE = 0.1  # of a transcript's words, to teach alignment's confidence what a wrong word looks like
_PULL = 1.0  # towards the untuned weights, which then stand where there is little speech


def calibrate(trials: Trials, settings: Settings) -> Calibration:
    items = trials.items
    decoded = trials.respelt(trials.decode(settings, CONFIDENCE_BEAM), settings)
    words = [hypothesis.words for hypothesis in decoded]
    transcriber = trials.transcriber()
    passages = (transcriber.aligned(one, item.emissions) for item, one in zip(items, decoded, strict=True))
    rows = np.concatenate(list(map(FitConfidence(trials.model).evidence, passages)))
    return Calibration(
        decode=_fit_confidence(items, words, rows[:, : len(confidence.UNTUNED)], confidence.UNTUNED),
        lattice=_fit_confidence(items, words, rows, confidence.UNTUNED_WITH_LATTICE),
        align=_fit_to_aligned(trials, _aligned_with_wrong_words(trials)),
        stress=_fit_stress(trials),
        written=calibrate_written(trials, settings),
    )


def calibrate_written(trials: Trials, settings: Settings) -> list[float] | None:
    """None for a model that has no text decoder."""
    if (decoder := trials.model.text_decoder) is None:
        return None
    return _fit_to_aligned(trials, [found.words for found in trials.written(trials.decode(settings), decoder)])


def _fit_to_aligned(trials: Trials, aligned: list[list[SpokenWord]]) -> list[float]:
    fit = confidence.Confidence(trials.model.inventory.phone_ids)
    rows = [fit.evidence(own, item.emissions.log_posteriors) for item, own in zip(trials.items, aligned, strict=True)]
    return _fit_confidence(trials.items, aligned, np.concatenate(rows), confidence.UNTUNED)


def _aligned_with_wrong_words(trials: Trials) -> list[list[SpokenWord]]:
    random = np.random.default_rng(0)
    spoken = [word for item in trials.items for word in item.words]
    lexicon = trials.model.lang.lexicon_for(spoken)
    aligned = []
    for item in progress(trials.items, "calibrating alignment"):
        words = [spoken[random.integers(len(spoken))] if random.random() < _SWAPPED_SHARE else w for w in item.words]
        aligned.append(trials.loaded.aligner.align(item.emissions.log_posteriors, words, lexicon).words)
    return aligned


def _fit_confidence(
    items: Sequence[Item], found: list[list[SpokenWord]], rows: Array, untuned: Sequence[float]
) -> list[float]:
    pairs = zip(items, found, strict=True)
    right = np.concatenate([correct_words(item.words, [word.word for word in words]) for item, words in pairs])
    return fit_logistic(rows, right, untuned)


def fit_logistic(rows: Array, right: Array, untuned: Sequence[float]) -> list[float]:
    """Logistic regression is a choice between "right", with the evidence, and "wrong", with none."""
    choices = np.stack([rows, np.zeros_like(rows)], axis=1)
    return _fit_choices(choices, np.zeros((len(rows), 2)), np.where(right, 0, 1), untuned)


def _fit_stress(trials: Trials) -> list[float]:
    """Takes the speakers to stress each word where the lexicon does."""
    lexicon = trials.model.lang.lexicon_for(word for item in trials.items for word in item.words)
    cases = []
    for item in progress(trials.items, "calibrating stress"):
        words = trials.loaded.aligner.align(item.emissions.log_posteriors, item.words, lexicon).words
        for index, expected, evidence in trials.loaded.stress.evidence(words, item.emissions):
            if len(expected) == 1 and words[index].word in trials.model.lang.lexicon:
                cases.append((evidence, expected[0]))
    most = max((len(evidence) for evidence, _ in cases), default=2)
    choices = np.zeros((len(cases), most, len(stress.EVIDENCE)))
    absent = np.full((len(cases), most), -1e3)
    for case, (evidence, _) in enumerate(cases):
        choices[case, : len(evidence)] = evidence
        absent[case, : len(evidence)] = 0
    answers = np.array([answer for _, answer in cases], int)
    # The network knows words, so on native speech its graph would explain the prosody away, and then hear the usual
    # stress where a learner has moved it. So prosody is fitted first, then the graph's share, then the sharpness.
    prosody = _fit_choices(choices[..., 1:], absent, answers, stress.UNTUNED[1:])
    graph = _fit_choices(choices[..., :1], absent + choices[..., 1:] @ prosody, answers, stress.UNTUNED[:1])
    weights = np.array(graph + prosody)
    return (weights * _fit_choices((choices @ weights)[..., None], absent, answers, [1.0])).round(3).tolist()


def _fit_choices(choices: Array, offsets: Array, answers: Array, untuned: Sequence[float]) -> list[float]:
    """The weights under which a softmax over `choices` [cases, options, evidence] makes the answers likeliest."""
    chosen = choices[np.arange(len(answers)), answers].sum(0)

    def loss(weights: Array) -> tuple[float, Array]:
        logits = choices @ weights + offsets
        totals = np.logaddexp.reduce(logits, axis=1)
        expected = np.einsum("co,coe->e", np.exp(logits - totals[:, None]), choices)
        drift = weights - untuned
        return totals.sum() - chosen @ weights + _PULL * drift @ drift / 2, expected - chosen + _PULL * drift

    return minimize(loss, np.array(untuned), jac=True, method="L-BFGS-B").x.round(3).tolist()
