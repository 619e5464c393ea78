"""From a model and the user's files to a decoding graph."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stressasr.common.errors import StressAsrError
from stressasr.common.files import digest, write_text
from stressasr.common.progress import log
from stressasr.common.storage import FORMAT_VERSIONS
from stressasr.duration.presets import preset_text
from stressasr.grammar.acceptor import Acceptor
from stressasr.grammar.word_list import word_loop
from stressasr.graph.compile import compile_graph
from stressasr.graph.decoding import DRAWING_FILE, EXPANDED_FILE, DecodingGraph, Origin
from stressasr.graph.export import draw, write_hclg
from stressasr.graph.graph import EPSILON, NO_WORD, Graph
from stressasr.graph.lexicon_fst import Costs
from stressasr.lexicon.additions import Additions, Phrase
from stressasr.lexicon.lexicon import Lexicon
from stressasr.model.cache import cached_graph
from stressasr.model.folder import Model
from stressasr.model.grammars import GrammarFile, check_classes_have_members

_RECIPE = "2"  # raise it when the same inputs should give another graph
_WORTH_ANNOUNCING = 2_000_000  # bytes of n-grams
# A word that the user adds is as likely as a common one, until so many are added that they must share.
_ADDED_PROBABILITY = 0.01
_ADDED_TOTAL = 0.1


def build_graph(
    model: Model, grammar: GrammarFile, additions: Additions | None = None, duration: str | None = None
) -> DecodingGraph:
    """The additions win over the model's lexicon, and join an n-gram model too."""
    duration = duration or model.settings.duration
    automata = model.search_automata(duration)
    additions = additions or Additions(Lexicon(model.lang.language))
    if grammar.kind == "model":
        # The model's own graph serves, and saves a compilation, unless the user has replaced a pronunciation in it.
        graph = _cached(model, Additions(Lexicon(model.lang.language)), grammar)
        if replaced := _replaced_words(graph, additions.lexicon):
            graph = _cached(model, Additions(additions.lexicon.subset(replaced)), grammar)
    else:
        graph = _cached(model, additions, grammar)
    origin = Origin(
        inputs=digest(_key(model, additions, grammar), model.fingerprint, preset_text(duration)),
        shipped_model=model.shipped_name,
        duration=duration,
        ngram=grammar.is_ngram,
        own_ngrams=grammar.kind == "model",
        units=model.inventory.names,
        added=[],
    )
    graph = replace(graph, lg=replace(graph.lg, automata=automata), origin=origin)
    return _with_additions(graph, additions, model)


def save_graph(
    graph: DecodingGraph, model: Model, folder: Path, *, expand: bool = False, drawing: bool = False
) -> None:
    """Write a folder that `open_graph` opens, with HCLG.fst and a drawing if they are asked for."""
    origin = replace(graph.origin, model=model.graph_fingerprint, search_durations=model.search_durations_fingerprint)
    with replace(graph, origin=origin).saving(folder) as temporary:
        if expand:
            write_hclg(graph.lg, temporary / EXPANDED_FILE)
        if drawing:
            write_text(temporary / DRAWING_FILE, draw(graph, model.inventory.names))


def open_graph(folder: Path, model: Model, additions: Additions | None = None) -> DecodingGraph:
    graph = DecodingGraph.load(folder, model.lang.language)
    if not _belongs_to(graph.origin, model):
        raise StressAsrError(f"{folder} was compiled for another model; run `stressasr graph` again with this one")
    if not additions:
        return graph
    # Only the model's own n-grams take a further pronunciation of a word, beside those that are compiled in.
    differing = _replaced_words if graph.origin.own_ngrams else _differing_words
    if words := differing(graph, additions.lexicon):
        raise StressAsrError(f"{folder} pronounces {words[0]} otherwise; run `stressasr graph` again with --lexicon")
    return _with_additions(graph, additions, model)


def added_cost(count: int) -> float:
    """The grammar's cost of each of so many words and phrases that the user has added."""
    return -math.log(min(_ADDED_PROBABILITY, _ADDED_TOTAL / count))


def _belongs_to(origin: Origin, model: Model) -> bool:
    """A shipped model may improve from one release to the next, and the graphs made for it must go on working.

    The shipped models have the same units, so each takes the others' graphs.
    """
    if origin.units != model.inventory.names:
        return False
    if origin.shipped_model and model.shipped_name:
        return True
    has_same_durations = origin.search_durations in (None, model.search_durations_fingerprint)
    return has_same_durations and origin.model == model.graph_fingerprint


def _replaced_words(graph: DecodingGraph, lexicon: Lexicon) -> list[str]:
    return [word for word in lexicon if word in graph.lexicon and not set(graph.lexicon[word]) <= set(lexicon[word])]


def _differing_words(graph: DecodingGraph, lexicon: Lexicon) -> list[str]:
    return [word for word in lexicon if word in graph.lexicon and set(graph.lexicon[word]) != set(lexicon[word])]


def _key(model: Model, additions: Additions, grammar: GrammarFile) -> str:
    """Of all that LG depends on. Models that differ only in their networks or durations share it."""
    used = (FORMAT_VERSIONS["graph"], model.inventory.names, model.settings.word_cost, model.settings.silence_cost)
    return digest(_RECIPE, repr(used), model.lexicon_fingerprint, additions.fingerprint, grammar.fingerprint)


def _cached(model: Model, additions: Additions, grammar: GrammarFile) -> DecodingGraph:
    def compile_now() -> DecodingGraph:
        lang = model.lang.with_words(additions.lexicon) if additions else model.lang
        if grammar.kind == "model":
            if grammar.path.is_file() and grammar.path.stat().st_size > _WORTH_ANNOUNCING:
                log.info("compiling the graph for this model and lexicon; this happens once, and takes about a minute")
            guesses = model.guesses()
            lang = lang.with_words(guesses.subset(word for word in guesses if word not in lang.lexicon))
        acceptor = grammar.acceptor(lang)
        words = [word for word in acceptor.used_words() if word not in additions.noises]
        check_classes_have_members(words, lang.lexicon, grammar.path)
        return _compile(acceptor, model.lexicon_for(lang, words), model)

    return cached_graph(_key(model, additions, grammar), model.lang.language, compile_now)


def _compile(grammar: Acceptor, lexicon: Lexicon, model: Model) -> DecodingGraph:
    costs = Costs(model.settings.word_cost, model.settings.silence_cost)
    graph = compile_graph(grammar, lexicon, model.inventory, costs, model.search_automata("hmm"))
    return DecodingGraph(graph, sorted(lexicon), lexicon)


def _with_additions(graph: DecodingGraph, additions: Additions, model: Model) -> DecodingGraph:
    """The model's own n-grams may hold a word that the user cares about to be very rare. The user's own stand."""
    if not (graph.origin.ngram and additions.phrases):
        return graph
    phrases = list(additions.phrases)
    if not graph.origin.own_ngrams:
        phrases = [words for words in phrases if len(words) > 1 or words[0] not in graph.lexicon]
    lexicon = model.lexicon_for(model.lang.with_words(additions.lexicon), {w for words in phrases for w in words})
    phrases = [words for words in phrases if all(word in lexicon for word in words)]
    return _with_loop(graph, phrases, lexicon, model) if phrases else graph


def _with_loop(graph: DecodingGraph, phrases: Sequence[Phrase], lexicon: Lexicon, model: Model) -> DecodingGraph:
    """Hang a loop of the phrases on the node that every history backs off to."""
    base = graph.lg
    node = base.start
    while (first := base.arcs[base.offsets[node]])["unit"] == EPSILON:
        node = int(first["target"])
    cost = added_cost(len(phrases))
    compiled = _compile(word_loop(phrases, cost), lexicon, model)
    ids = {word: index for index, word in enumerate(graph.words)}
    labels = np.array([*(ids.setdefault(word, len(ids)) for word in compiled.words), NO_WORD])
    loop = compiled.lg.transducer()
    nodes = base.num_nodes + np.arange(compiled.lg.num_nodes)
    nodes[loop.start] = node
    merged = base.transducer().with_arcs(
        nodes[loop.source], nodes[loop.target], loop.unit, labels[loop.word], loop.cost
    )
    added = [*(graph.origin.added or ()), *([list(words), cost] for words in phrases)]
    origin = replace(graph.origin, added=added)
    return DecodingGraph(Graph.of(merged, base.automata), list(ids), graph.lexicon.overridden_by(lexicon), origin)
