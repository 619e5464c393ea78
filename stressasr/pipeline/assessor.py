"""The steps that `assess` adds to an alignment, for one loaded model."""

from functools import partial

from stressasr.acoustic.protocol import Emissions
from stressasr.analysis.evidence import Evidence
from stressasr.analysis.pronunciation import PronunciationAnalysis
from stressasr.analysis.protocol import Analysis
from stressasr.analysis.rhythm import RhythmAnalysis
from stressasr.common.errors import InputError
from stressasr.phonetics.scorer import PronunciationScorer
from stressasr.pipeline.loaded import LoadedModel
from stressasr.search.diagnosis.diagnoser import Diagnoser
from stressasr.search.diagnosis.naming import Namer
from stressasr.search.diagnosis.phones import PhoneSearch

_NO_SCORER = (
    "this model has not learnt from experts' ratings, so its scores come from its posteriors by rule; "
    "`stressasr tune --ratings` teaches it"
)


class Assessor:
    """Threads may share it."""

    def __init__(self, loaded: LoadedModel) -> None:
        if not loaded.can_assess:
            raise InputError("assessment needs a model that shows the edges of phones; choose one of ours")
        model = loaded.model
        folder = model.folder
        search = PhoneSearch(model.inventory, model.acoustic.log_prior)
        namer = Namer(search, loaded.lang, lambda: folder.ngrams)
        self._search = search
        self._namer = namer
        self.diagnoser = Diagnoser(search, namer, loaded.aligner, partial(model.topology.variants, loaded.lang))
        evidence = Evidence(search)
        has_scorer = model.parts.pronunciation_scorer is not None
        scorer = PronunciationScorer.load(folder.pronunciation_file, evidence.names) if has_scorer else None
        self.pronunciation = PronunciationAnalysis(evidence, scorer)
        rhythm = RhythmAnalysis(folder.predictor() if folder.has_predictor else None)
        self.analyses: list[Analysis] = [loaded.stress, rhythm, self.pronunciation]
        self.warnings = [] if has_scorer else [_NO_SCORER]  # they hold for every result

    def warm(self, emissions: Emissions) -> None:
        """Compile the search over phones, and the graph that names added words."""
        self._namer.words(self._search.scores(emissions), slice(0, emissions.frames))
