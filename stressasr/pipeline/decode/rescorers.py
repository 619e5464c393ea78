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
from stressasr.pipeline.options import FileName
from stressasr.search.decoder import CONFIDENCE_BEAM, LATTICE_BEAM
from stressasr.search.hypothesis import BatchRescorer, Hypothesis, Rescorer
from stressasr.search.rescore.durations import DurationRescorer
from stressasr.search.rescore.letters import LetterRescorer, LetterWeights
from stressasr.search.rescore.ngrams import NgramRescorer
from stressasr.search.rescore.silence import (
    drop_faint_phrases,
    drop_undetected_phrases,
    drop_words_of_blank_audio,
    drop_words_of_non_speech,
)
from stressasr.search.text.constrained import ConstrainedRescorer
from stressasr.search.text.free import FreeRescorer, Langs, Style
from stressasr.search.text.ngram_costs import NgramCosts
from stressasr.text.protocol import TextDecoder


@dataclass(frozen=True)
class Rescorers:
    """Several second passes, as one."""

    steps: Sequence[BatchRescorer]
    wanted: Wanted  # by the search and by them
    has_text_decoder: bool
    lattice_beam: float = 0.0  # that they need
    fingerprint: str = ""  # of what they read beside the model and the graph

    def __call__(self, hypotheses: Sequence[Hypothesis], batch: Sequence[Emissions]) -> list[Hypothesis]:
        began = thread_time()
        rescored = hypotheses
        for step in self.steps:
            rescored = step(rescored, batch)
        share = (thread_time() - began) / len(batch)
        return [replace(one, seconds=first.seconds + share) for one, first in zip(rescored, hypotheses, strict=True)]


def choose_rescorers(loaded: LoadedModel, graph: DecodingGraph, rescore: FileName, style: Style) -> Rescorers:
    """`rescore` is an ARPA file, and `style` is for a text decoder.

    The caller's own come last, but for the checks for silence.
    """
    model = loaded.model
    before: list[Rescorer] = []
    lattice_beam = 0.0
    content = b""
    ngrams = None
    if durations := duration_rescorer(model, graph, graph.origin.duration):
        before.append(durations)
        lattice_beam = CONFIDENCE_BEAM  # durations move costs less than n-grams do
    if rescore is not None:
        if not graph.origin.ngram:
            raise InputError("only an n-gram model can be replaced by rescoring, not a grammar or a word list")
        arpa = Path(rescore)
        content = read_bytes(arpa)
        ngrams = parse_arpa(arpa_text(content, arpa), arpa, loaded.lang.language.casing)
        before.append(NgramRescorer(ngrams, graph, model.inventory, model.settings.word_cost))
        lattice_beam = LATTICE_BEAM
    if graph.origin.own_ngrams:  # any other grammar is the user's word on what can be said
        before.append(letter_rescorer(model, loaded.lang, graph, ngrams))
    steps: list[BatchRescorer] = list(map(_one_by_one, before))
    after: list[Rescorer] = []
    decoder = loaded.text_decoder
    has_decoder = decoder is not None or loaded.scorer_brings_decoder
    if has_decoder:
        make = partial(text_rescorer, loaded, graph, style, ngrams)
        steps.append(_one_by_one(with_scorers_decoder(make)) if decoder is None else make(decoder))
    elif graph.origin.own_ngrams and model.settings.least_lead:
        after.append(partial(drop_faint_phrases, least_lead=model.settings.least_lead))
    after += (own if decoder is None else given_attention(own, decoder) for own in loaded.own.rescorers)
    after += [drop_words_of_blank_audio, drop_undetected_phrases]
    if not graph.origin.own_ngrams:  # which may always say nothing
        after.append(partial(drop_words_of_non_speech, handicap=loaded.edges.silence_handicap))
    reads_timing = has_decoder or bool(loaded.own.rescorers)
    wanted = Wanted(search=True, timing=reads_timing, text=loaded.scorer_brings_decoder)
    return Rescorers([*steps, *map(_one_by_one, after)], wanted, has_decoder, lattice_beam, digest(content))


def _one_by_one(rescorer: Rescorer) -> BatchRescorer:
    return lambda hypotheses, batch: list(map(rescorer, hypotheses, batch))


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


def text_rescorer(
    loaded: LoadedModel, graph: DecodingGraph, style: Style, ngrams: NgramModel | None, decoder: TextDecoder
) -> BatchRescorer:
    """The model's own n-grams allow any words. Any other graph is a constraint."""
    costs = None if ngrams is None else NgramCosts(lambda: ngrams)
    if graph.origin.own_ngrams:
        context = costs or NgramCosts(lambda: loaded.model.folder.ngrams)
        langs = Langs(loaded.own_lang, loaded.lang_of)
        return FreeRescorer(decoder, graph, langs, lambda: loaded.aligner, style, context, costs)
    return ConstrainedRescorer(decoder, graph, loaded.lang, lambda: loaded.aligner, style.language, costs)


def _users_words(graph: DecodingGraph, model: Model) -> Callable[[str], bool]:
    if graph.origin.added is None:  # a graph of version 0.1 does not list the words that were added to it
        return lambda word: word not in model.folder.ngrams.word_ids
    return {word for words, _ in graph.origin.added for word in words}.__contains__
