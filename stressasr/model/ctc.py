"""Another toolkit's CTC model, with the lexicon and the n-grams of one of ours, or with a lang of the user's."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stressasr.acoustic.ctc import CtcOutputs
from stressasr.acoustic.foreign import ForeignNetwork, is_foreign
from stressasr.acoustic.token_lists import read_tokens
from stressasr.acoustic.token_units import WORD_START, PieceInventory, inventory_of
from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.common.helper import Task
from stressasr.common.progress import log
from stressasr.common.storage import file_fingerprint
from stressasr.corpus.utterance import Seconds
from stressasr.duration.automata import PARTS, UnitAutomata, hmm_automata
from stressasr.grammar.acceptor import Acceptor
from stressasr.grammar.ngrams import UNKNOWN
from stressasr.graph import pieces
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.export import write_token_graph
from stressasr.graph.graph import Graph
from stressasr.graph.unknown import with_any_marked_word, with_any_spaced_word
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.model.folder import ModelFolder
from stressasr.model.model import Model
from stressasr.model.settings import CTC, Parts, Settings
from stressasr.model.topology import compiled_graph

_BEAM = 24.0  # at an acoustic scale of 1
_PIECES_BEAM = 16.0  # a piece has far more rivals than a letter
_UNKNOWN_PIECES_COST = 8.0
_LENDER = "small"  # of the lexicon and the n-grams, for a model that has no folder of ours


@dataclass(frozen=True)
class CtcOptions:
    """The flags for another toolkit's model. With neither tokens nor a network, the tokens are the lang's phones."""

    tokens: Path | None
    lang: Path | None
    scale: float
    frame_seconds: Seconds
    unknown_cost: float | None
    normalise_samples: bool | None


def open_ctc_model(name: str | Path, device: str, options: CtcOptions) -> Model:
    """With the name `ctc:NAME` it hears audio. With a model of ours, it decodes stored outputs in that one's words."""
    network = ForeignNetwork(str(name), options.normalise_samples) if is_foreign(name) else None
    folder = ModelFolder(_LENDER if network else name)
    lang = folder.lang if options.lang is None else Lang.load(options.lang)
    language = lang.language
    path = options.tokens or (network.tokens_file() if network else None)
    listed = read_tokens(path, language.name) if path else ["<blk>", *language.vowels, *language.consonants]
    tokens = inventory_of(listed, language, path or Path())
    outputs = CtcOutputs(tokens, network.frame_seconds if network else options.frame_seconds, network)
    spelling = folder.lexicon_fingerprint if options.lang is None else lang.fingerprint
    topology = CtcTopology(outputs, spelling, options.scale, options.unknown_cost)
    files = map(file_fingerprint, network.files if network else ())
    own = (topology.lexicon_fingerprint, repr((outputs.frame_seconds, options.normalise_samples)), *listed, *files)
    return Model(folder, Parts(CTC, CTC), lang, outputs, topology, device, foreign_fingerprints=own)


class CtcTopology:
    """The `Topology` of tokens with blanks between them.

    Args:
        outputs: the scorer, which knows the tokens.
        spelling: a fingerprint of the lang.
        scale: the weight of the outputs beside the grammar.
        unknown_cost: of spelling a word that the n-grams lack, if not the default.
    """

    graph_fingerprints = (CTC, CTC)  # a graph needs only the same tokens

    def __init__(self, outputs: CtcOutputs, spelling: str, scale: float, unknown_cost: float | None) -> None:
        self.score_reader = outputs
        self._tokens = outputs.token_inventory
        has_pieces = isinstance(self._tokens, PieceInventory)
        if unknown_cost is not None and not self._tokens.spells_words:
            raise InputError("--unknown-cost is for word pieces, or for letters with a space among them")
        if unknown_cost is None:
            unknown_cost = _UNKNOWN_PIECES_COST if has_pieces else math.inf
        self._unknown_cost = unknown_cost
        self.lexicon_fingerprint = digest(spelling, repr(float(unknown_cost)))
        beam = (_PIECES_BEAM if has_pieces else _BEAM) * max(scale, 1)
        self.settings = Settings(scale, duration="hmm", word_cost=-1, silence_cost=0, beam=beam, k2_beam=beam)

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        return self.score_reader.lexicon_for(lang, words)

    def variants(self, lang: Lang, word: str) -> list[Variant]:
        if isinstance(self._tokens, PieceInventory):
            return self._tokens.cuts_of(word)
        return self.lexicon_for(lang, [word]).get(word)

    def automata(self, name: str | None = None) -> UnitAutomata:
        return self.score_reader.automata()

    search_automata = automata

    def compiled(
        self, grammar: Acceptor, lexicon: Lexicon, slots: tuple[str, ...] = (), meanwhile: Task | None = None
    ) -> DecodingGraph:
        """Under n-grams, the tokens may also spell a word that those lack."""
        is_open = grammar.is_ngram and math.isfinite(self._unknown_cost)
        words = [*sorted(lexicon), *slots, *[UNKNOWN] * is_open]
        tokens = self._tokens
        if not isinstance(tokens, PieceInventory):
            graph = compiled_graph(grammar, lexicon, tokens, self.settings, self.automata(), slots, meanwhile).lg
            if is_open:
                graph = with_any_spaced_word(
                    graph, tokens.letter_units, tokens.space_unit, len(words) - 1, self._unknown_cost
                )
            return DecodingGraph(graph, words, lexicon)
        letters = tokens.letters
        automata = hmm_automata(np.full((len(letters), PARTS), 2.0))
        graph = compiled_graph(grammar, lexicon, letters, self.settings, automata, slots, meanwhile).lg
        if is_open:
            graph = with_any_marked_word(graph, letters.unit_of[WORD_START], len(words) - 1, self._unknown_cost)
        spellings = [[letters.unit_of[letter] for letter in piece] for piece in tokens.columns]
        return DecodingGraph(Graph.of(pieces.in_pieces(graph, spellings), self.automata()), words, lexicon)

    def export(self, graph: DecodingGraph, folder: Path) -> None:
        tokens = self._tokens
        if tokens.tokens[:2] == ["<s>", "<pad>"]:
            log.warning("the exported graph takes <pad> for the blank; if that is <s>, as in fairseq, call it <blk>")
        by_unit = np.full((len(tokens), PARTS), tokens.blank)
        by_unit[1:, 1] = np.repeat([columns[0] for columns in tokens.columns.values()], 2)
        write_token_graph(graph.lg, by_unit.ravel(), tokens.tokens, folder)
