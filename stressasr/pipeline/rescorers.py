"""Which second passes a job has, and in what order."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from time import thread_time

from stressasr.acoustic.protocol import Emissions
from stressasr.common.errors import StressAsrError
from stressasr.common.files import digest
from stressasr.common.text import read_bytes
from stressasr.duration.distributions import DISTRIBUTIONS, smoothed
from stressasr.duration.presets import load_preset
from stressasr.grammar.arpa import arpa_text, parse_arpa
from stressasr.grammar.ngrams import NgramModel
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.lang import Lang
from stressasr.model.folder import Model
from stressasr.search.aligner import Aligner
from stressasr.search.decoder import CONFIDENCE_BEAM, LATTICE_BEAM
from stressasr.search.hypothesis import Hypothesis, Rescorer
from stressasr.search.rescore.attention import AttentionRescorer, RivalRescorer
from stressasr.search.rescore.durations import DurationRescorer
from stressasr.search.rescore.letters import LetterRescorer, LetterWeights
from stressasr.search.rescore.ngrams import NgramRescorer
from stressasr.search.rescore.silence import (
    drop_faint_phrases,
    drop_undetected_phrases,
    drop_words_of_blank_audio,
    drop_words_of_non_speech,
)


@dataclass(frozen=True)
class Rescorers:
    """Several second passes, as one."""

    steps: Sequence[Rescorer]
    lattice_beam: float = 0.0  # that they need
    fingerprint: str = ""  # of what they read beside the model and the graph

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        began = thread_time()
        seconds = hypothesis.seconds
        for step in self.steps:
            hypothesis = step(hypothesis, emissions)
        return replace(hypothesis, seconds=seconds + thread_time() - began)


def choose_rescorers(
    model: Model,
    lang: Lang,
    graph: DecodingGraph,
    aligner: Callable[[], Aligner],
    arpa: Path | None,
    more: Iterable[Rescorer],
) -> Rescorers:
    """`arpa` is what `--rescore` names. The caller's own come last, but for the checks for silence."""
    steps: list[Rescorer] = []
    lattice_beam = 0.0
    content = b""
    ngrams = None
    if durations := duration_rescorer(model, graph, graph.origin.duration):
        steps.append(durations)
        lattice_beam = CONFIDENCE_BEAM  # durations move costs less than n-grams do
    if arpa is not None:
        if not graph.origin.ngram:
            raise StressAsrError("only an n-gram model can be replaced by rescoring, not a grammar or a word list")
        content = read_bytes(arpa)
        ngrams = parse_arpa(arpa_text(content, arpa), arpa, lang.language.casing)
        steps.append(NgramRescorer(ngrams, graph, model.inventory, model.settings.word_cost))
        lattice_beam = LATTICE_BEAM
    if graph.origin.own_ngrams:  # any other grammar is the user's word on what can be said
        steps.append(letter_rescorer(model, lang, graph, ngrams))
    if model.writes_text and graph.origin.own_ngrams and arpa is None:
        steps.append(attention_rescorer(model, lang, graph, aligner))
    elif model.writes_text:
        steps.append(RivalRescorer(graph.lexicon, aligner))
        lattice_beam = LATTICE_BEAM
    elif graph.origin.own_ngrams and model.settings.least_lead:
        steps.append(partial(drop_faint_phrases, least_lead=model.settings.least_lead))
    steps += [*more, drop_words_of_blank_audio, drop_undetected_phrases]
    if not graph.origin.own_ngrams:  # which may always say nothing
        steps.append(drop_words_of_non_speech)
    return Rescorers(steps, lattice_beam, digest(content))


def duration_rescorer(model: Model, graph: DecodingGraph, name: str) -> DurationRescorer | None:
    """The post-processor of this duration model, if it has one."""
    preset = load_preset(name)
    if not preset.rescore:
        return None
    weights = model.settings.duration_weights(name)
    if preset.rescore == "products":
        return DurationRescorer(preset, graph, model.inventory, model.predictor(), weights)
    parts = DISTRIBUTIONS[preset.distribution](smoothed(model.search_durations.parts, model.inventory.phone_ids))
    return DurationRescorer(preset, graph, model.inventory, parts, weights)


def letter_rescorer(model: Model, lang: Lang, graph: DecodingGraph, ngrams: NgramModel | None = None) -> LetterRescorer:
    """It reads the model's n-grams only if emissions with letters come."""
    own_ngrams = cache(model.ngrams)
    weights = LetterWeights(*model.settings.spelling)
    is_the_users = _users_words(graph, own_ngrams)
    return LetterRescorer(own_ngrams if ngrams is None else lambda: ngrams, lang, is_the_users, weights)


def attention_rescorer(
    model: Model, lang: Lang, graph: DecodingGraph, aligner: Callable[[], Aligner]
) -> AttentionRescorer:
    return AttentionRescorer(lang, aligner, _users_words(graph, cache(model.ngrams)))


def _users_words(graph: DecodingGraph, own_ngrams: Callable[[], NgramModel]) -> Callable[[str], bool]:
    if graph.origin.added is None:  # a graph of version 0.1 does not list the words that were added to it
        return lambda word: word not in own_ngrams().word_ids
    return {word for words, _ in graph.origin.added for word in words}.__contains__
