"""The model folder: a lang, an acoustic model, durations, settings, and a language model."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from stressasr.acoustic.devices import CPU
from stressasr.acoustic.kinds import KINDS, add_detector, kind_in
from stressasr.acoustic.protocol import AcousticModel, Emissions, Wanted
from stressasr.acoustic.scores import OwnScores, ScoreReader, ScoreScale
from stressasr.common.errors import StressAsrError
from stressasr.common.files import PACKAGE, digest
from stressasr.common.helper import Task
from stressasr.common.storage import file_fingerprint, unreadable
from stressasr.common.text import read_bytes
from stressasr.duration.automata import UnitAutomata
from stressasr.duration.distributions import DurationCounts
from stressasr.duration.predictor import DurationPredictor
from stressasr.duration.presets import fit_automata, load_preset
from stressasr.features.frames import SAMPLE_RATE
from stressasr.grammar.acceptor import Acceptor
from stressasr.grammar.ngrams import NgramModel
from stressasr.graph.compile import compile_graph
from stressasr.graph.decoding import EXPANDED_FILE, DecodingGraph
from stressasr.graph.export import write_hclg
from stressasr.graph.lexicon_fst import Costs
from stressasr.lexicon.lang import LANG_FILES, Lang
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.model.settings import MODEL_FILE, Settings

DURATIONS_FILE = "durations.safetensors"
SEARCH_DURATIONS_FILE = "search-durations.safetensors"
PREDICTOR_FILE = "predictor.json"
LM_FILE = "lm.safetensors"
GUESSES_FILE = "guesses.txt.gz"
_OWN_FILES = (MODEL_FILE, SEARCH_DURATIONS_FILE, *(kind.file for kind in KINDS.values()))
_SHARED_FILES = (*LANG_FILES, DURATIONS_FILE, PREDICTOR_FILE, LM_FILE, GUESSES_FILE)
ALIGNMENT_DURATION = "hsmm"
ENGLISH = ("small", "medium", "best", "large")
SHIPPED = (*ENGLISH, "nl", "fi")
_FIRST_RELEASED = ("small", "large")
_ON_SMALLS_NETWORK = ("medium", "best")  # they have only their settings


def is_shipped(name: str | Path) -> bool:
    """In version 0.1, `best` or `nl` could only mean the user's own folder. Where there is one, it still does."""
    return name in _FIRST_RELEASED or (name in SHIPPED and not Path(name, MODEL_FILE).is_file())


def model_file(name: str | Path, file: str) -> Path:
    """The English models take from `small` all the files that they share."""
    if not is_shipped(name):
        return Path(name, file)
    is_own = name not in ENGLISH or file == MODEL_FILE or (file in _OWN_FILES and name not in _ON_SMALLS_NETWORK)
    return PACKAGE / "models" / (name if is_own else ENGLISH[0]) / file


def model_files(name: str | Path) -> list[Path]:
    """All that a model may have."""
    return [model_file(name, file) for file in dict.fromkeys((*_OWN_FILES, *_SHARED_FILES))]


class Model:
    """A model folder, open. What not every job needs is read when it is first asked for."""

    has_own_units = True  # and not another toolkit's tokens
    while_compiling: Task | None = None  # what else to get done, when a large graph has to be compiled

    def __init__(self, name: str | Path, device: str = CPU, acoustic: AcousticModel | None = None) -> None:
        """`name` is a shipped model's, or a folder. `acoustic` takes the place of its own acoustic model."""
        self._name = name
        self.shipped_name = str(name) if is_shipped(name) else None
        self.folder = model_file(name, MODEL_FILE).parent
        self.shared_folder = model_file(name, LM_FILE).parent
        if not (self.folder / MODEL_FILE).is_file():
            raise StressAsrError(f"no model {name}; choose {', '.join(SHIPPED)}, or a folder from `stressasr train`")
        self.device = device
        self.settings = Settings.load(self.folder)
        self.lang = Lang.load(self.shared_folder)
        self.durations = DurationCounts.load(self.shared_folder / DURATIONS_FILE)
        kind = kind_in(self.folder, self.settings.kind)
        self.acoustic_file = model_file(name, kind.file)
        self.acoustic = acoustic or kind.load(self.acoustic_file, self.lang.inventory, device)
        if self.shipped_name == "large" and acoustic is None:  # wav2vec 2.0 has heard nothing but speech
            add_detector(self.acoustic, model_file("small", kind.file), device)
        self.inventory = self.acoustic.inventory
        if len(self.durations.units) != len(self.inventory):
            raise StressAsrError(f"{self.folder}: its units do not match its durations; train it again")
        self._fitted: dict[str, UnitAutomata] = {}

    def prepare(self) -> None:
        """Load the acoustic model's runtime and downloads now. A failure is then one error, and not each item's."""
        self._try(Wanted(search=True))

    @cached_property
    def writes_text(self) -> bool:
        """Whether its emissions come with an attention decoder. Asking loads that, as `prepare` does the rest."""
        return self._try(Wanted(search=True, text=True)).attention is not None

    def _try(self, wanted: Wanted) -> Emissions:
        return self.acoustic.emit([np.zeros(SAMPLE_RATE // 10, np.float32)], wanted)[0]

    @property
    def scale(self) -> ScoreScale:
        return ScoreScale(self.settings.acoustic_scale, self.settings.prior_scale, self.acoustic.log_prior)

    @property
    def score_reader(self) -> ScoreReader:
        return OwnScores(self.scale, self.acoustic.frame_seconds)

    @property
    def fingerprint(self) -> str:
        """Of all the model's files. An encoder's weights are pinned, and checked as they are loaded."""
        return digest(*map(file_fingerprint, model_files(self._name)), repr(self.settings))

    @cached_property
    def lexicon_fingerprint(self) -> str:
        """Of all that decides how the model pronounces a word."""
        return digest(*(file_fingerprint(self.shared_folder / name) for name in (*LANG_FILES, GUESSES_FILE)))

    @property
    def graph_fingerprint(self) -> str:
        """What stored graphs know their model by, so it must never change. It leaves out the search's durations."""
        settings = self.settings
        used = (settings.duration_scale, settings.word_cost, settings.silence_cost, *settings.durations.items())
        return digest(self.lang.fingerprint, read_bytes(self.shared_folder / DURATIONS_FILE), repr(used))

    @property
    def search_durations_fingerprint(self) -> str:
        return file_fingerprint(model_file(self._name, SEARCH_DURATIONS_FILE))

    def lexicon_for(self, lang: Lang, words: Iterable[str]) -> Lexicon:
        """How a graph for this model spells the words out."""
        return lang.lexicon_for(words)

    def variants(self, lang: Lang, word: str) -> list[Variant]:
        """The ways to say it in an alignment."""
        return lang.variants(word)

    def compiled(self, grammar: Acceptor, lexicon: Lexicon, slots: tuple[str, ...] = ()) -> DecodingGraph:
        costs = Costs(self.settings.word_cost, self.settings.silence_cost)
        automata = self.search_automata("hmm")
        graph = compile_graph(grammar, lexicon, self.inventory, costs, automata, slots, self.while_compiling)
        return DecodingGraph(graph, [*sorted(lexicon), *slots], lexicon)

    def export(self, graph: DecodingGraph, folder: Path) -> None:
        """Write the graph out in full, for other toolkits' decoders."""
        write_hclg(graph.lg, folder / EXPANDED_FILE)

    def guesses(self) -> Lexicon:
        """G2P's pronunciations of the language model's words, kept because they take a while to make."""
        return Lexicon.load(self.shared_folder / GUESSES_FILE, self.lang.language)

    def ngrams(self) -> NgramModel:
        return NgramModel.load(self.shared_folder / LM_FILE)

    def automata(self, name: str | None = None) -> UnitAutomata:
        """For alignment, unscaled."""
        return fit_automata(name or ALIGNMENT_DURATION, self.durations, self.inventory.phone_ids)

    @cached_property
    def search_durations(self) -> DurationCounts:
        path = model_file(self._name, SEARCH_DURATIONS_FILE)
        counts = DurationCounts.load(path) if path.exists() else self.durations
        if counts.parts.shape != self.durations.parts.shape:
            raise unreadable(path, "it has other units")
        return counts

    def search_automata(self, name: str | None = None) -> UnitAutomata:
        """For recognition, scaled. A post-processor's are those of the automaton that it builds on."""
        name = name or self.settings.duration
        preset = load_preset(name)
        if preset.rescore:
            name = preset.kind
        if name not in self._fitted:
            self._fitted[name] = fit_automata(name, self.search_durations, self.inventory.phone_ids)
        return self._fitted[name].scaled(*self.settings.duration_weights(name))

    def predictor(self) -> DurationPredictor:
        path = self.shared_folder / PREDICTOR_FILE
        if not path.exists():
            raise StressAsrError(f"{self.folder} has no sums of products; `stressasr tune --durations` fits them")
        return DurationPredictor.load(path)
