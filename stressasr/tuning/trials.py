"""The tuning speech, decoded under any settings."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from stressasr.acoustic.protocol import Emissions
from stressasr.common.progress import progress
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import NO_WORD, Graph
from stressasr.lexicon.units import SILENCE
from stressasr.model.grammars import GrammarFile
from stressasr.model.graphs import build_graph
from stressasr.model.model import Model
from stressasr.model.settings import Settings
from stressasr.pipeline.decode.plan import plan_decode
from stressasr.pipeline.decode.rescorers import letter_rescorer, text_rescorer
from stressasr.pipeline.decode.transcriber import Transcriber
from stressasr.pipeline.loaded import LoadedModel
from stressasr.pipeline.options import DecodeOptions
from stressasr.results.error_rates import Errors
from stressasr.results.morphs import joined_text
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.rescore.letters import LetterWeights
from stressasr.search.text.free import Style
from stressasr.text.protocol import TextDecoder


@dataclass
class Item:
    emissions: Emissions
    words: list[str]


class Trials:
    """Costs are changed on the compiled graph, which gives each path what a new compilation would."""

    def __init__(
        self,
        model: Model,
        items: Sequence[Item],
        *,
        count_letters: bool = False,
        graph: DecodingGraph | None = None,
        threads: int = 1,
    ) -> None:
        """The default graph is that of the model's own n-grams."""
        self.model = model
        self.items = items
        self.loaded = LoadedModel(model)
        self.graph = graph or build_graph(model, GrammarFile.choose(model))
        self._count_letters = count_letters
        self._threads = threads
        self._compiled_with = model.settings
        self._fst = self.graph.lg.transducer()
        self._costs = (model.settings.word_cost, model.settings.silence_cost)
        self._letter_rescorer = letter_rescorer(model, model.lang, self.graph)

    def decode(self, settings: Settings, lattice_beam: float = 0.0) -> list[Hypothesis]:
        """Without letters or a text decoder, which would hide the search's errors from the tuning."""
        self.model.folder.settings = settings
        lg = replace(self._with_costs(settings), automata=self.model.topology.search_automata())
        self.graph = replace(self.graph, lg=lg, origin=replace(self.graph.origin, duration=settings.duration))
        transcriber = self.transcriber()

        def search(item: Item) -> Hypothesis:
            plain = replace(item.emissions, letters=None, samples=None)
            return transcriber.search([plain], lattice_beam)[0]

        with ThreadPoolExecutor(self._threads) as pool:
            return list(pool.map(search, self.items))

    def transcriber(self) -> Transcriber:
        """Under the settings that were tried last."""
        return Transcriber(self.loaded, plan_decode(self.loaded, self.graph, DecodeOptions(engine="cpu")))

    def respelt(self, found: Sequence[Hypothesis], settings: Settings) -> list[Hypothesis]:
        self._letter_rescorer.weights = LetterWeights(*settings.spelling)
        return [self._letter_rescorer(one, item.emissions) for one, item in zip(found, self.items, strict=True)]

    def written(self, found: Sequence[Hypothesis], decoder: TextDecoder) -> list[Hypothesis]:
        rescorer = text_rescorer(self.loaded, self.graph, Style(), None, decoder)
        pairs = progress(zip(found, self.items, strict=True), "rescoring", len(found))
        return [rescorer([one], [item.emissions])[0] for one, item in pairs]

    def errors(self, found: Sequence[Hypothesis]) -> Errors:
        said = [item.words for item in self.items]
        heard = [joined_text(word.word for word in hypothesis.words) for hypothesis in found]
        if self._count_letters:
            return Errors.of(zip(map(" ".join, said), map(" ".join, heard), strict=True))
        return Errors.of(zip(said, heard, strict=True))

    def _with_costs(self, settings: Settings) -> Graph:
        costs = (settings.word_cost, settings.silence_cost)
        if costs == self._costs:
            return self.graph.lg
        self._costs = costs
        fst = self._fst
        cost = fst.cost + (fst.word != NO_WORD) * (settings.word_cost - self._compiled_with.word_cost)
        cost += (fst.unit == SILENCE) * (settings.silence_cost - self._compiled_with.silence_cost)
        return Graph.of(replace(fst, cost=cost), self.graph.lg.automata)
