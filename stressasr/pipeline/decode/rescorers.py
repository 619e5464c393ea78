"""Which second passes a job has, and in what order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from time import thread_time

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.common.text import read_bytes
from stressasr.duration.distributions import DISTRIBUTIONS, smoothed
from stressasr.duration.presets import load_preset
from stressasr.grammar.arpa import arpa_text, parse_arpa
from stressasr.grammar.ngrams import NgramModel
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.lang import Lang
from stressasr.model.model import Model
from stressasr.pipeline.decode.attention import given_attention, with_scorers_decoder
from stressasr.pipeline.loaded import LoadedModel
from stressasr.search.decoder import CONFIDENCE_BEAM, LATTICE_BEAM
from stressasr.search.hypothesis import Hypothesis, Rescorer
from stressasr.search.rescore.durations import DurationRescorer
from stressasr.search.rescore.letters import LetterRescorer, LetterWeights
from stressasr.search.rescore.ngrams import NgramRescorer
from stressasr.search.rescore.silence import (
    drop_faint_phrases,
    drop_undetected_phrases,
    drop_words_of_blank_audio,
    drop_words_of_non_speech,
)
from stressasr.search.text.rescorers import GreedyRescorer, NBestRescorer
from stressasr.text.protocol import TextDecoder


@dataclass(frozen=True)
class Rescorers:
    """Several second passes, as one."""

    steps: Sequence[Rescorer]
    wanted: Wanted  # by the search and by them
    has_text_decoder: bool
    lattice_beam: float = 0.0  # that they need
    fingerprint: str = ""  # of what they read beside the model and the graph

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        began = thread_time()
        seconds = hypothesis.seconds
        for step in self.steps:
            hypothesis = step(hypothesis, emissions)
        return replace(hypothesis, seconds=seconds + thread_time() - began)


def choose_rescorers(loaded: LoadedModel, graph: DecodingGraph, arpa: Path | None) -> Rescorers:
    """`arpa` is what `--rescore` names. The caller's own come last, but for the checks for silence."""
    model = loaded.model
    steps: list[Rescorer] = []
    lattice_beam = 0.0
    content = b""
    ngrams = None
    if durations := duration_rescorer(model, graph, graph.origin.duration):
        steps.append(durations)
        lattice_beam = CONFIDENCE_BEAM  # durations move costs less than n-grams do
    if arpa is not None:
        if not graph.origin.ngram:
            raise InputError("only an n-gram model can be replaced by rescoring, not a grammar or a word list")
        content = read_bytes(arpa)
        ngrams = parse_arpa(arpa_text(content, arpa), arpa, loaded.lang.language.casing)
        steps.append(NgramRescorer(ngrams, graph, model.inventory, model.settings.word_cost))
        lattice_beam = LATTICE_BEAM
    if graph.origin.own_ngrams:  # any other grammar is the user's word on what can be said
        steps.append(letter_rescorer(model, loaded.lang, graph, ngrams))
    decoder = loaded.text_decoder
    has_decoder = decoder is not None or loaded.scorer_brings_decoder
    if has_decoder:
        writes_freely = graph.origin.own_ngrams and arpa is None
        make = partial(greedy_rescorer if writes_freely else _nbest_rescorer, loaded, graph)
        steps.append(with_scorers_decoder(make) if decoder is None else make(decoder))
        lattice_beam = lattice_beam if writes_freely else LATTICE_BEAM
    elif graph.origin.own_ngrams and model.settings.least_lead:
        steps.append(partial(drop_faint_phrases, least_lead=model.settings.least_lead))
    steps += (own if decoder is None else given_attention(own, decoder) for own in loaded.own.rescorers)
    steps += [drop_words_of_blank_audio, drop_undetected_phrases]
    if not graph.origin.own_ngrams:  # which may always say nothing
        steps.append(partial(drop_words_of_non_speech, handicap=loaded.edges.silence_handicap))
    reads_timing = has_decoder or bool(loaded.own.rescorers)
    wanted = Wanted(search=True, timing=reads_timing, text=loaded.scorer_brings_decoder)
    return Rescorers(steps, wanted, has_decoder, lattice_beam, digest(content))


def duration_rescorer(model: Model, graph: DecodingGraph, name: str) -> DurationRescorer | None:
    """The post-processor of this duration model, if it has one."""
    preset = load_preset(name)
    if not preset.rescore:
        return None
    weights = model.settings.duration_weights(name)
    if preset.rescore == "products":
        return DurationRescorer(preset, graph, model.inventory, model.folder.predictor(), weights)
    parts = DISTRIBUTIONS[preset.distribution](smoothed(model.folder.search_durations.parts, model.inventory.phone_ids))
    return DurationRescorer(preset, graph, model.inventory, parts, weights)


def letter_rescorer(model: Model, lang: Lang, graph: DecodingGraph, ngrams: NgramModel | None = None) -> LetterRescorer:
    """It reads the model's n-grams only if emissions with letters come."""
    weights = LetterWeights(*model.settings.spelling)
    return LetterRescorer(lambda: ngrams or model.folder.ngrams, lang, _users_words(graph, model), weights)


def greedy_rescorer(loaded: LoadedModel, graph: DecodingGraph, decoder: TextDecoder) -> GreedyRescorer:
    return GreedyRescorer(decoder, loaded.lang, lambda: loaded.aligner, _users_words(graph, loaded.model))


def _nbest_rescorer(loaded: LoadedModel, graph: DecodingGraph, decoder: TextDecoder) -> NBestRescorer:
    return NBestRescorer(decoder, graph.lexicon, lambda: loaded.aligner)


def _users_words(graph: DecodingGraph, model: Model) -> Callable[[str], bool]:
    if graph.origin.added is None:  # a graph of version 0.1 does not list the words that were added to it
        return lambda word: word not in model.folder.ngrams.word_ids
    return {word for words, _ in graph.origin.added for word in words}.__contains__
