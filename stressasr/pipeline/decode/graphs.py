"""The graph and the transcriber that a call asks for. The last few are kept, and all share one loaded model."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from stressasr.common.caches import BoundedCache
from stressasr.common.errors import InputError
from stressasr.common.helper import Task
from stressasr.common.progress import collecting_warnings
from stressasr.common.storage import file_fingerprint
from stressasr.common.text import read_text
from stressasr.grammar.phrases import Hotwords, Weighted, parse_phrases, phrases_of
from stressasr.grammar.symbols import slot_symbol
from stressasr.graph.decoding import GRAPH_FILE, DecodingGraph
from stressasr.lexicon.borrowed import BorrowedLang
from stressasr.lexicon.lang import Lang
from stressasr.model.edits import with_hotwords, with_slots
from stressasr.model.grammars import GrammarFile
from stressasr.model.graphs import build_graph, open_graph
from stressasr.pipeline.decode.plan import plan_decode
from stressasr.pipeline.decode.transcriber import Transcriber
from stressasr.pipeline.loaded import LoadedModel
from stressasr.pipeline.options import GRAMMAR_FLAGS, DecodeOptions, Phrases
from stressasr.text.languages import AUTO

_KEPT = 8  # graphs and transcribers, beside those of `load`
_AROUND_A_PHRASE = ' \t"“”`*,;-•'  # as in a list or a table


class Graphs:
    """A file that `load` named is read once, since it may be a pipe. A call's is read by each call.

    Args:
        loaded: the model that they are for.
        options: those of `load`.
    """

    def __init__(self, loaded: LoadedModel, options: DecodeOptions) -> None:
        self.meanwhile: Task | None = None  # what else to get done, when a large graph has to be compiled
        self._loaded = loaded
        self._options = options
        self._own: BoundedCache[Any] = BoundedCache(math.inf)  # only what `load` named, so it cannot grow
        self._graphs: BoundedCache[DecodingGraph] = BoundedCache(_KEPT)
        self._transcribers: BoundedCache[Transcriber] = BoundedCache(_KEPT)
        self._latest: Transcriber | None = None  # of those

    def graph(self) -> DecodingGraph:
        """That of `load`, with its hotwords. A slot with no list stays open."""
        return self._with_hotwords(self._plain_graph(self._options)[1], self._hotwords(self._options))

    def transcriber(self, options: DecodeOptions) -> Transcriber:
        """For the options of `load`, or those that `for_call` made of them."""
        own = self._options
        if self._has_own_graph(options) and options.hotwords is own.hotwords and options.reject == own.reject:
            return self._own.get(
                "transcriber", lambda: self._transcriber(self._plain_graph(own)[1], self._hotwords(own), own)
            )
        key, graph = self._plain_graph(options)
        hotwords = self._hotwords(options)
        key = (key, hotwords.rows, options.reject)
        transcriber = self._transcribers.get(key, lambda: self._transcriber(graph, hotwords, options))
        before = self._latest
        self._latest = transcriber
        if before is not None and before is not transcriber:
            before.free_idle_memory()  # which is far larger than its hotwords, and quick to make again
        return transcriber

    def _transcriber(self, plain: DecodingGraph, hotwords: Hotwords, options: DecodeOptions) -> Transcriber:
        warnings: list[str] = []
        with collecting_warnings(warnings):
            graph = self._with_hotwords(plain, hotwords)
        return Transcriber(self._loaded, plan_decode(self._loaded, graph, options), warnings)

    def _with_hotwords(self, graph: DecodingGraph, hotwords: Hotwords) -> DecodingGraph:
        if not hotwords.weights:
            return graph
        lang = self._loaded.lang
        if self._options.language == AUTO:  # they may be in any script
            foreign = [word for words in hotwords.weights for word in words if not lang.variants(word)]
            lang = lang.with_words(BorrowedLang(lang, lang.language, ()).lexicon_for(foreign))
        return with_hotwords(graph, hotwords, lang, self._loaded.model)

    def _hotwords(self, options: DecodeOptions) -> Hotwords:
        if options.hotwords is None:
            return Hotwords({})
        return self._phrases("hotwords", options.hotwords, self._options.hotwords, weighted=True)

    def _phrases(self, name: str, given: Phrases, own: Phrases | None, *, weighted: bool) -> Hotwords:
        read = partial(read_phrases, given, self._loaded.lang, weighted=weighted)
        return self._own.get(name, read) if given is own else read()

    def _has_own_grammar(self, options: DecodeOptions) -> bool:
        return all(getattr(options, flag) is getattr(self._options, flag) for flag in (*GRAMMAR_FLAGS, "rescore"))

    def _has_own_graph(self, options: DecodeOptions) -> bool:
        return self._has_own_grammar(options) and options.slots is self._options.slots

    def _plain_graph(self, options: DecodeOptions) -> tuple[Hashable, DecodingGraph]:
        """Without hotwords, and with a key to all that it was made of."""
        if self._has_own_graph(options):
            return "own", self._own.get("graph", lambda: self._filled(options, *self._sources(options)))
        grammar, members = self._sources(options)
        source = grammar.fingerprint if grammar else file_fingerprint(Path(options.graph or "", GRAPH_FILE))
        key = (source, options.rescore, tuple((name, tuple(phrases)) for name, phrases in members.items()))
        return key, self._graphs.get(key, lambda: self._filled(options, grammar, members))

    def _sources(self, options: DecodeOptions) -> tuple[GrammarFile | None, dict[str, Weighted]]:
        """The grammar, unless it is compiled already, and the members of its slots."""
        members = {}
        for name, given in (options.slots or {}).items():
            if given is not None:
                own = (self._options.slots or {}).get(name)
                members[slot_symbol(name)] = self._phrases(f"slot {name}", given, own, weighted=False).weights
        if options.graph is not None:
            return None, members
        read = partial(
            GrammarFile.choose, self._loaded.model, lm=options.lm, words=options.words, grammar=options.grammar
        )
        is_refilled = self._has_own_grammar(options) and bool(options.slots)  # or its text need not be kept
        grammar = self._own.get("grammar", read) if is_refilled else read()
        return grammar.with_slots(list(map(slot_symbol, options.slots or ()))), members

    def _filled(
        self, options: DecodeOptions, grammar: GrammarFile | None, members: dict[str, Weighted]
    ) -> DecodingGraph:
        loaded = self._loaded
        is_models_own = grammar is not None and grammar.kind == "model"
        model = loaded.model.speaking(loaded.borrowed) if loaded.borrowed and not is_models_own else loaded.model
        if grammar is None:
            graph = open_graph(Path(options.graph or ""), model, loaded.additions)
        else:
            graph = build_graph(model, grammar, loaded.additions, options.duration, self.meanwhile)
        return with_slots(graph, members, loaded.lang, model)


def read_phrases(given: Phrases, lang: Lang, *, weighted: bool) -> Hotwords:
    spellings = {}

    def words_of(text: str) -> list[str]:
        words = lang.words_of(text)
        spellings[tuple(words)] = " ".join(text.strip(_AROUND_A_PHRASE).split())
        return words

    if isinstance(given, str | os.PathLike):
        return Hotwords(parse_phrases(read_text(Path(given)), given, words_of, weighted=weighted), spellings)
    if not isinstance(given, Iterable):
        raise InputError("phrases must be a file, a list, or a mapping to their weights")
    pairs = given.items() if isinstance(given, Mapping) else ((text, 1.0) for text in given)
    return Hotwords(phrases_of(pairs, "the list of phrases", words_of), spellings)
