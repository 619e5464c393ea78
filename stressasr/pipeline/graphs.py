"""The graph that the options name, with its slots filled; and the lists that edit it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.common.text import read_text
from stressasr.grammar.phrases import Weighted, parse_phrases, phrases_of
from stressasr.grammar.symbols import slot_symbol
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.additions import Additions
from stressasr.lexicon.lang import Lang
from stressasr.model.edits import with_slots
from stressasr.model.folder import Model
from stressasr.model.grammars import GrammarFile
from stressasr.model.graphs import build_graph, open_graph
from stressasr.pipeline.options import DecodeOptions, Phrases


def graph_for(model: Model, lang: Lang, options: DecodeOptions, additions: Additions | None) -> DecodingGraph:
    """`lang` is the model's, with the additions. A slot with no list stays open."""
    lists = {slot_symbol(name): given for name, given in (options.slots or {}).items()}
    members = {name: read_phrases(given, lang, weighted=False) for name, given in lists.items() if given is not None}
    if options.graph is not None:
        graph = open_graph(Path(options.graph), model, additions)
    else:
        grammar = GrammarFile.choose(model, lm=options.lm, words=options.words, grammar=options.grammar)
        graph = build_graph(model, grammar.with_slots(lists), additions, options.duration)
    return with_slots(graph, members, lang, model)


def read_phrases(given: Phrases, lang: Lang, *, weighted: bool) -> Weighted:
    if isinstance(given, str | os.PathLike):
        return parse_phrases(read_text(Path(given)), given, lang.words_of, weighted=weighted)
    if not isinstance(given, Iterable):
        raise StressAsrError("phrases must be a file, a list, or a mapping to their weights")
    pairs = given.items() if isinstance(given, Mapping) else ((text, 1.0) for text in given)
    return phrases_of(pairs, "the list of phrases", lang.words_of)
