"""How words become a scorer's units, and how long those last: as phones, or as a CTC model's tokens."""

from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from stressasr.acoustic.protocol import AcousticModel
from stressasr.acoustic.scores import OwnScores, ScoreReader, ScoreScale
from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.common.helper import Task
from stressasr.common.text import read_bytes
from stressasr.duration.automata import UnitAutomata
from stressasr.duration.presets import fit_automata, load_preset
from stressasr.grammar.acceptor import Acceptor
from stressasr.graph.compile import compile_graph
from stressasr.graph.decoding import EXPANDED_FILE, DecodingGraph
from stressasr.graph.export import write_hclg
from stressasr.graph.lexicon_fst import Costs
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.units import UnitInventory
from stressasr.model.folder import DURATIONS_FILE, ModelFolder
from stressasr.model.settings import Settings

ALIGNMENT_DURATION = "hsmm"


class Topology(Protocol):
    """All that a graph or an alignment needs to know of a model's units."""

    @property
    def settings(self) -> Settings:
        """The scales and beams that suit them."""

    @property
    def score_reader(self) -> ScoreReader:
        """What stored scores mean."""

    @property
    def lexicon_fingerprint(self) -> str:
        """Of all that decides how a word is spelt out."""

    @property
    def graph_fingerprints(self) -> tuple[str, str]:
        """What stored graphs know their model by, and its search's durations. Their recipe must never change."""

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        """How a graph spells the words out."""

    def variants(self, lang: Lang, word: str) -> list[Variant]:
        """The ways to say the word in an alignment."""

    def automata(self, name: str | None = None) -> UnitAutomata:
        """For alignment, unscaled. `name` is a duration model's."""

    def search_automata(self, name: str | None = None) -> UnitAutomata:
        """For recognition, scaled. A post-processor's are those of the automaton that it builds on."""

    def compiled(
        self, grammar: Acceptor, lexicon: Lexicon, slots: tuple[str, ...] = (), meanwhile: Task | None = None
    ) -> DecodingGraph:
        """`slots` are left open. `meanwhile` is run if the graph is so large that another process compiles it."""

    def export(self, graph: DecodingGraph, folder: Path) -> None:
        """Write the graph out in full, for other toolkits' decoders."""


class PhoneTopology:
    """The `Topology` of a model folder: phones of three parts, with its duration models."""

    def __init__(self, folder: ModelFolder, scorer: AcousticModel) -> None:
        if len(folder.durations.units) != len(scorer.inventory):
            raise InputError(f"{folder}: its units do not match its durations; train it again")
        self._folder = folder
        self._scorer = scorer
        self._fitted: dict[str, UnitAutomata] = {}

    @property
    def settings(self) -> Settings:
        return self._folder.settings

    @property
    def score_reader(self) -> ScoreReader:
        return OwnScores(scale_of(self.settings, self._scorer), self._scorer.frame_seconds)

    @property
    def lexicon_fingerprint(self) -> str:
        return self._folder.lexicon_fingerprint

    @property
    def graph_fingerprints(self) -> tuple[str, str]:
        folder = self._folder
        settings = self.settings
        used = (settings.duration_scale, settings.word_cost, settings.silence_cost, *settings.durations.items())
        model = digest(folder.lang.fingerprint, read_bytes(folder.shared_path / DURATIONS_FILE), repr(used))
        return model, folder.search_durations_fingerprint

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        return lang.lexicon_for(words)

    def variants(self, lang: Lang, word: str) -> list[Variant]:
        return lang.variants(word)

    def automata(self, name: str | None = None) -> UnitAutomata:
        return fit_automata(name or ALIGNMENT_DURATION, self._folder.durations, self._scorer.inventory.phone_ids)

    def search_automata(self, name: str | None = None) -> UnitAutomata:
        name = name or self.settings.duration
        preset = load_preset(name)
        if preset.rescore:
            name = preset.kind
        if name not in self._fitted:
            self._fitted[name] = fit_automata(name, self._folder.search_durations, self._scorer.inventory.phone_ids)
        return self._fitted[name].scaled(*self.settings.duration_weights(name))

    def compiled(
        self, grammar: Acceptor, lexicon: Lexicon, slots: tuple[str, ...] = (), meanwhile: Task | None = None
    ) -> DecodingGraph:
        automata = self.search_automata("hmm")
        return compiled_graph(grammar, lexicon, self._scorer.inventory, self.settings, automata, slots, meanwhile)

    def export(self, graph: DecodingGraph, folder: Path) -> None:
        write_hclg(graph.lg, folder / EXPANDED_FILE)


def scale_of(settings: Settings, scorer: AcousticModel) -> ScoreScale:
    return ScoreScale(settings.acoustic_scale, settings.prior_scale, scorer.log_prior)


def compiled_graph(
    grammar: Acceptor,
    lexicon: Lexicon,
    inventory: UnitInventory,
    settings: Settings,
    automata: UnitAutomata,
    slots: tuple[str, ...],
    meanwhile: Task | None,
) -> DecodingGraph:
    """LG over these units, at the settings' costs."""
    costs = Costs(settings.word_cost, settings.silence_cost)
    graph = compile_graph(grammar, lexicon, inventory, costs, automata, slots, meanwhile)
    return DecodingGraph(graph, [*sorted(lexicon), *slots], lexicon)
