"""From a model and the user's files to a decoding graph."""

from dataclasses import replace
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.common.files import digest, write_text
from stressasr.common.helper import Task
from stressasr.common.progress import log
from stressasr.common.storage import FORMAT_VERSIONS
from stressasr.duration.presets import preset_text
from stressasr.graph.decoding import DRAWING_FILE, DecodingGraph, Origin
from stressasr.graph.export import draw
from stressasr.lexicon.additions import Additions
from stressasr.lexicon.lexicon import Lexicon
from stressasr.model.cache import cached_graph
from stressasr.model.edits import with_additions
from stressasr.model.grammars import GrammarFile, check_classes_have_members
from stressasr.model.model import Model

_RECIPE = "3"  # raise it when the same inputs should give another graph
_WORTH_ANNOUNCING = 2_000_000  # bytes of n-grams


def build_graph(
    model: Model,
    grammar: GrammarFile,
    additions: Additions | None = None,
    duration: str | None = None,
    meanwhile: Task | None = None,
) -> DecodingGraph:
    """The graph of a grammar, from the cache if it is there.

    Args:
        model: whose units and costs it has.
        grammar: the user's file, or the model's own n-grams.
        additions: the user's words. They win over the model's lexicon, and join an n-gram model too.
        duration: a duration model's name, if not the model's own.
        meanwhile: what else to get done while another process compiles a large graph.
    """
    duration = duration or model.settings.duration
    automata = model.topology.search_automata(duration)
    additions = additions or Additions(Lexicon(model.lang.language))
    if grammar.kind == "model":
        # The model's own graph serves, and saves a compilation, unless the user has replaced a pronunciation in it.
        graph = _cached(model, Additions(Lexicon(model.lang.language)), grammar, meanwhile)
        if replaced := _replaced_words(graph, additions.lexicon):
            graph = _cached(model, Additions(additions.lexicon.subset(replaced)), grammar, meanwhile)
    else:
        graph = _cached(model, additions, grammar, meanwhile)
    origin = Origin(
        inputs=digest(_key(model, additions, grammar), model.fingerprint, preset_text(duration)),
        shipped_model=model.shipped_name,
        duration=duration,
        ngram=grammar.is_ngram,
        own_ngrams=grammar.kind == "model",
        units=model.inventory.names,
        added=[],
        open_slots=list(grammar.slots),
        tagged=grammar.tagged(model.lang.with_words(additions.lexicon) if additions else model.lang),
    )
    graph = replace(graph, lg=replace(graph.lg, automata=automata), origin=origin)
    return with_additions(graph, additions, model)


def save_graph(
    graph: DecodingGraph, model: Model, folder: Path, *, expand: bool = False, drawing: bool = False
) -> None:
    """Write a folder that `open_graph` opens, with HCLG.fst and a drawing if they are asked for."""
    if expand and graph.origin.open_slots:
        raise InputError("a graph with an open slot cannot be expanded; fill it with `--slot NAME=FILE`")
    fingerprint, durations = model.topology.graph_fingerprints
    origin = replace(graph.origin, model=fingerprint, search_durations=durations)
    graph = graph.merged()
    with replace(graph, origin=origin).saving(folder) as temporary:
        if expand:
            model.topology.export(graph, temporary)
        if drawing:
            write_text(temporary / DRAWING_FILE, draw(graph, model.inventory.names))


def open_graph(folder: Path, model: Model, additions: Additions | None = None) -> DecodingGraph:
    graph = DecodingGraph.load(folder, model.lang.language)
    if not _belongs_to(graph.origin, model):
        raise InputError(f"{folder} was compiled for another model; run `stressasr graph` again with this one")
    if not additions:
        return graph
    # Only the model's own n-grams take a further pronunciation of a word, beside those that are compiled in.
    differing = _replaced_words if graph.origin.own_ngrams else _differing_words
    if words := differing(graph, additions.lexicon):
        raise InputError(f"{folder} pronounces {words[0]} otherwise; run `stressasr graph` again with --lexicon")
    return with_additions(graph, additions, model)


def _belongs_to(origin: Origin, model: Model) -> bool:
    """A shipped model may improve from one release to the next, and the graphs made for it must go on working.

    The English models have the same units, so each takes the others' graphs.
    """
    if origin.units != model.inventory.names:
        return False
    if origin.shipped_model and model.shipped_name:
        return True
    fingerprint, durations = model.topology.graph_fingerprints
    return origin.search_durations in (None, durations) and origin.model == fingerprint


def _replaced_words(graph: DecodingGraph, lexicon: Lexicon) -> list[str]:
    return [word for word in lexicon if word in graph.lexicon and not set(graph.lexicon[word]) <= set(lexicon[word])]


def _differing_words(graph: DecodingGraph, lexicon: Lexicon) -> list[str]:
    strong = lexicon.with_strong_forms()
    shared = (word for word in lexicon if word in graph.lexicon)
    return [word for word in shared if set(graph.lexicon[word]) not in (set(lexicon[word]), set(strong[word]))]


def _key(model: Model, additions: Additions, grammar: GrammarFile) -> str:
    """Of all that LG depends on. Models that differ only in their networks or durations share it."""
    used = (FORMAT_VERSIONS["graph"], model.inventory.names, model.settings.word_cost, model.settings.silence_cost)
    spelling = model.topology.lexicon_fingerprint + model.borrowed_fingerprint
    return digest(_RECIPE, repr(used), spelling, additions.fingerprint, grammar.fingerprint)


def _cached(model: Model, additions: Additions, grammar: GrammarFile, meanwhile: Task | None) -> DecodingGraph:
    def compile_now() -> DecodingGraph:
        lang = model.lang.with_words(additions.lexicon) if additions else model.lang
        if grammar.kind == "model":
            if grammar.path.is_file() and grammar.path.stat().st_size > _WORTH_ANNOUNCING:
                log.info("compiling the graph for this model and lexicon; this happens once")
            guesses = model.folder.guesses()
            lang = lang.with_words(guesses.subset(word for word in guesses if word not in lang.lexicon))
        acceptor = grammar.acceptor(lang, needs_lexicon=model.inventory.has_phones)
        words = [word for word in acceptor.used_words() if word not in additions.noises and word not in grammar.slots]
        if grammar.kind == "model" and model.shipped_name:  # the few that G2P cannot read are no fault of the user's
            words = [word for word in words if word in lang.lexicon]
        check_classes_have_members(words, lang.lexicon, grammar.path)
        lexicon = model.forms_in_graph(model.topology.lexicon_for(lang, words), is_ngram=grammar.is_ngram)
        return model.topology.compiled(acceptor, lexicon, grammar.slots, meanwhile)

    return cached_graph(_key(model, additions, grammar), model.lang.language, compile_now)
