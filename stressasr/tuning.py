"""Tuning a model's settings on held-out speech."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from stressasr.acoustic.model import Model, Settings
from stressasr.common.errors import StressAsrError
from stressasr.common.progress import log, progress
from stressasr.common.storage import Array
from stressasr.compiler import GrammarFile, build_graph
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import required_transcript
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.graph.graph import NO_WORD, Graph
from stressasr.jobs.local import run_job
from stressasr.lexicon.units import SILENCE
from stressasr.phonetics import confidence, stress
from stressasr.phonetics.listener import Heard, Listener
from stressasr.results.error_rates import Errors, correct_words
from stressasr.search.cpu import CpuEngine
from stressasr.search.reading import SpokenWord, spoken_words

# For each setting, its step and its least value.
_STEPS = {
    "acoustic_scale": (0.02, 0.02),
    "prior_scale": (0.15, 0),
    "word_cost": (0.75, -3),
    "duration_scale": (0.08, 0),
    "silence_cost": (1, 0),
}
_WORTH_A_STEP = 0.05  # points of WER
_SWAPPED_SHARE = 0.1  # of a transcript's words, to teach alignment's confidence what a wrong word looks like
_PULL = 1.0  # towards the untuned weights, which then stand where there is little speech


@dataclass
class _Item:
    heard: Heard
    words: list[str]


def tune(model: Model, utterances: Sequence[Utterance]) -> int:
    """Rewrite the model's settings. Returns how many utterances could be used."""
    listener = Listener(model, model.lang)

    def hear(utterance: Utterance) -> _Item:
        words = model.lang.words_of(required_transcript(utterance))
        return _Item(listener.hear(utterance.id, load_audio(utterance, SAMPLE_RATE), pitch=True), words)

    items = list(run_job(lambda: hear, utterances))
    if not any(item.words for item in items):
        raise StressAsrError("nothing to tune on: no utterance has both audio and words")
    decode = _decoder(model, items)
    settings, decoded = _best_settings(model.settings, decode, items)
    calibration = {
        "decode": _fit_confidence(listener, items, decoded),
        "align": _fit_confidence(listener, items, _aligned_with_wrong_words(listener, items)),
        "stress": _fit_stress(listener, items),
    }
    replace(settings, calibration=calibration).save(model.folder)
    return len(items)


def _decoder(model: Model, items: Sequence[_Item]) -> Callable[[Settings], list[list[SpokenWord]]]:
    """Decodes the items under any settings. Costs are changed on the compiled graph, which gives each path the same."""
    decoding, compiled_with = build_graph(model, GrammarFile.choose(model)), model.settings
    fst = decoding.graph.transducer()

    def decode(settings: Settings) -> list[list[SpokenWord]]:
        cost = fst.cost + (fst.word != NO_WORD) * (settings.word_cost - compiled_with.word_cost)
        cost += (fst.unit == SILENCE) * (settings.silence_cost - compiled_with.silence_cost)
        graph = Graph.of(replace(fst, cost=cost), model.automata().scaled(settings.duration_scale))
        engine, changed = CpuEngine(graph), replace(decoding, graph=graph)
        scores = (model.scores(item.heard.log_posteriors, settings) for item in items)
        paths = (engine.search(one, settings.beam, settings.max_active) for one in scores)
        return [spoken_words(changed, model.inventory, path) for path in paths]

    return decode


def _best_settings(
    best: Settings, decode: Callable[[Settings], list[list[SpokenWord]]], items: Sequence[_Item]
) -> tuple[Settings, list[list[SpokenWord]]]:
    """Step each setting up or down for as long as that helps."""

    def error_rate(settings: Settings) -> float:
        pairs = zip(items, decode(settings), strict=True)
        rate = Errors.of((item.words, [word.word for word in words]) for item, words in pairs).rate
        log.info("WER %.2f with %s", rate, ", ".join(f"{name} {getattr(settings, name):g}" for name in _STEPS))
        return rate

    lowest = error_rate(best)
    for name in [*_STEPS, "acoustic_scale"]:
        (step, least), before = _STEPS[name], best
        for change in (step, -step):
            while (value := round(getattr(best, name) + change, 3)) >= least:
                candidate = Settings(**{**vars(best), name: value})
                if (rate := error_rate(candidate)) > lowest - _WORTH_A_STEP:
                    break
                best, lowest = candidate, rate
            if best is not before:
                break
    return best, decode(best)


def _aligned_with_wrong_words(listener: Listener, items: Sequence[_Item]) -> list[list[SpokenWord]]:
    random = np.random.default_rng(0)
    spoken = [word for item in items for word in item.words]
    lexicon = listener.lang.lexicon_for(spoken)
    aligned = []
    for item in progress(items, "calibrating alignment"):
        words = [spoken[random.integers(len(spoken))] if random.random() < _SWAPPED_SHARE else w for w in item.words]
        aligned.append(listener.aligner.align(item.heard.log_posteriors, words, lexicon).words)
    return aligned


def _fit_confidence(listener: Listener, items: Sequence[_Item], found: list[list[SpokenWord]]) -> list[float]:
    pairs = list(zip(items, found, strict=True))
    rows = np.concatenate([listener.confidence.evidence(words, item.heard.log_posteriors) for item, words in pairs])
    right = np.concatenate([correct_words(item.words, [word.word for word in words]) for item, words in pairs])
    # Logistic regression is a choice between "right", with the evidence, and "wrong", with none.
    choices = np.stack([rows, np.zeros_like(rows)], axis=1)
    return _fit_choices(choices, np.zeros((len(rows), 2)), np.where(right, 0, 1), confidence.UNTUNED)


def _fit_stress(listener: Listener, items: Sequence[_Item]) -> list[float]:
    """Takes the speakers to stress each word where the lexicon does."""
    lexicon = listener.lang.lexicon_for(word for item in items for word in item.words)
    cases = []
    for item in progress(items, "calibrating stress"):
        words = listener.aligner.align(item.heard.log_posteriors, item.words, lexicon).words
        for index, expected, evidence in listener.stress_evidence(item.heard, words, lexicon):
            if len(expected) == 1 and words[index].word in listener.lang.lexicon:
                cases.append((evidence, expected[0]))
    most = max((len(evidence) for evidence, _ in cases), default=2)
    choices, absent = np.zeros((len(cases), most, len(stress.EVIDENCE))), np.full((len(cases), most), -1e3)
    for case, (evidence, _) in enumerate(cases):
        choices[case, : len(evidence)], absent[case, : len(evidence)] = evidence, 0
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
