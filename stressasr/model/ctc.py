"""Another toolkit's CTC model, with the lexicon and the n-grams of one of ours, or with a lang of the user's."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stressasr.acoustic.ctc import CtcOutputs
from stressasr.acoustic.foreign import ForeignNetwork, is_foreign
from stressasr.acoustic.scores import ScoreReader
from stressasr.acoustic.token_lists import read_tokens
from stressasr.acoustic.token_units import WORD_START, PieceInventory, inventory_of
from stressasr.common.errors import StressAsrError
from stressasr.common.files import digest
from stressasr.common.progress import log
from stressasr.common.storage import file_fingerprint
from stressasr.corpus.utterance import Seconds
from stressasr.duration.automata import PARTS, UnitAutomata, hmm_automata
from stressasr.grammar.acceptor import Acceptor
from stressasr.grammar.ngrams import UNKNOWN
from stressasr.graph import pieces
from stressasr.graph.compile import compile_graph
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.export import write_token_graph
from stressasr.graph.graph import Graph
from stressasr.graph.lexicon_fst import Costs
from stressasr.graph.unknown import with_any_marked_word, with_any_spaced_word
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.model.folder import Model
from stressasr.model.settings import Settings

_BEAM = 24.0  # at an acoustic scale of 1
_PIECES_BEAM = 16.0  # a piece has far more rivals than a letter
_UNKNOWN_PIECES_COST = 8.0


class CtcModel(Model):
    """With `ctc:NAME` it hears audio, and otherwise it decodes stored outputs."""

    has_own_units = False

    def __init__(
        self,
        name: str | Path,
        device: str,
        tokens: Path | None,
        lang: Path | None,
        *,
        scale: float,
        frame_seconds: Seconds,
        unknown_cost: float | None = None,
        normalise_samples: bool | None = None,
    ) -> None:
        """With neither tokens nor a network, the tokens are a blank and the lang's phones."""
        self._network = ForeignNetwork(str(name), normalise_samples) if is_foreign(name) else None
        self._overruled = () if normalise_samples is None else (f"normalise {normalise_samples}",)
        super().__init__("small" if self._network else name, device)
        if lang is not None:
            self.lang = Lang.load(lang)
            self.lexicon_fingerprint = self.lang.fingerprint
        language = self.lang.language
        if self._network:
            tokens = tokens or self._network.tokens_file()
            frame_seconds = self._network.frame_seconds
        listed = read_tokens(tokens, language.name) if tokens else ["<blk>", *language.vowels, *language.consonants]
        self._tokens = inventory_of(listed, language, tokens or Path())
        if unknown_cost is not None and not self._tokens.spells_words:
            raise StressAsrError("--unknown-cost is for word pieces, or for letters with a space among them")
        if unknown_cost is None:
            unknown_cost = _UNKNOWN_PIECES_COST if isinstance(self._tokens, PieceInventory) else math.inf
        self._unknown_cost = unknown_cost
        self.lexicon_fingerprint = digest(self.lexicon_fingerprint, repr(float(unknown_cost)))
        self._outputs = CtcOutputs(self._tokens, frame_seconds, self._network)
        self.acoustic = self._outputs
        self.inventory = self._outputs.inventory
        self.shipped_name = None
        self.writes_text = False
        beam = (_PIECES_BEAM if isinstance(self._tokens, PieceInventory) else _BEAM) * max(scale, 1)
        self.settings = Settings(scale, duration="hmm", word_cost=-1, silence_cost=0, beam=beam, k2_beam=beam)

    def prepare(self) -> None:
        """A network was loaded when its frames were measured."""

    @property
    def score_reader(self) -> ScoreReader:
        return self._outputs

    @property
    def fingerprint(self) -> str:
        files = map(file_fingerprint, self._network.files if self._network else ())
        own = (
            self.lexicon_fingerprint,
            str(self._outputs.frame_seconds),
            *self._tokens.tokens,
            *files,
            *self._overruled,
        )
        return digest(super().fingerprint, *own)

    @property
    def graph_fingerprint(self) -> str:
        """A graph needs only the same tokens."""
        return "ctc"

    @property
    def search_durations_fingerprint(self) -> str:
        return "ctc"

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        return self._outputs.lexicon_for(lang, words)

    def variants(self, lang: Lang, word: str) -> list[Variant]:
        if isinstance(self._tokens, PieceInventory):
            return self._tokens.cuts_of(word)
        return self.lexicon_for(lang, [word]).get(word)

    def automata(self, name: str | None = None) -> UnitAutomata:
        return self._outputs.automata()

    def search_automata(self, name: str | None = None) -> UnitAutomata:
        return self._outputs.automata()

    def compiled(self, grammar: Acceptor, lexicon: Lexicon, slots: tuple[str, ...] = ()) -> DecodingGraph:
        """Under n-grams, the tokens may also spell a word that those lack."""
        is_open = grammar.is_ngram and math.isfinite(self._unknown_cost)
        words = [*sorted(lexicon), *slots, *[UNKNOWN] * is_open]
        tokens = self._tokens
        if not isinstance(tokens, PieceInventory):
            graph = super().compiled(grammar, lexicon, slots).lg
            if is_open:
                graph = with_any_spaced_word(
                    graph, tokens.letter_units, tokens.space_unit, len(words) - 1, self._unknown_cost
                )
            return DecodingGraph(graph, words, lexicon)
        letters = tokens.letters
        costs = Costs(self.settings.word_cost, self.settings.silence_cost)
        automata = hmm_automata(np.full((len(letters), PARTS), 2.0))
        graph = compile_graph(grammar, lexicon, letters, costs, automata, slots)
        if is_open:
            graph = with_any_marked_word(graph, letters.unit_of[WORD_START], len(words) - 1, self._unknown_cost)
        spellings = [[letters.unit_of[letter] for letter in piece] for piece in self._tokens.columns]
        return DecodingGraph(Graph.of(pieces.in_pieces(graph, spellings), self.search_automata()), words, lexicon)

    def export(self, graph: DecodingGraph, folder: Path) -> None:
        tokens = self._tokens
        if tokens.tokens[:2] == ["<s>", "<pad>"]:
            log.warning("the exported graph takes <pad> for the blank; if that is <s>, as in fairseq, call it <blk>")
        by_unit = np.full((len(tokens), PARTS), tokens.blank)
        by_unit[1:, 1] = np.repeat([columns[0] for columns in tokens.columns.values()], 2)
        write_token_graph(graph.lg, by_unit.ravel(), tokens.tokens, folder)
