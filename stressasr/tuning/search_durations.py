"""Durations as the search sees them. Sequence training moves a phone's edges, so they differ from an alignment's."""

from collections.abc import Sequence

import numpy as np

from stressasr.acoustic.protocol import Wanted
from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.duration.distributions import DurationCounts
from stressasr.duration.factors import Factors
from stressasr.duration.predictor import DurationPredictor
from stressasr.features.frames import FRAMES_PER_SECOND, SAMPLE_RATE
from stressasr.graph.chain import chain
from stressasr.graph.graph import NO_WORD, Graph
from stressasr.jobs.run import run_job
from stressasr.lexicon.units import SILENCE
from stressasr.model.folder import PREDICTOR_FILE, SEARCH_DURATIONS_FILE
from stressasr.model.model import Model
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.segments import segment_scores

_BEAM = 100.0
_MAX_ACTIVE = 10_000


def fit_search_durations(model: Model, utterances: Sequence[Utterance]) -> int:
    """Write the counts and the predictor into the model's folder. Returns how many utterances could be used."""
    factors = Factors(model.lang.language)
    settings = model.settings
    automata = model.topology.automata("hmm").scaled(settings.duration_scale)

    def measure(utterance: Utterance) -> tuple[Array, Array, Array]:
        words = model.lang.words_of(required_text(utterance))
        said = [(word, model.lang.variants(word)) for word in words]
        if not said or not all(variants for _, variants in said):
            raise InputError("the transcript has no words, or one that cannot be pronounced")
        (emissions,) = model.acoustic.emit([load_audio(utterance, SAMPLE_RATE)], Wanted(search=True))
        scores = model.scale.scores(emissions.for_search)
        graph = Graph.of(chain([variants for _, variants in said], model.inventory, settings.silence_cost), automata)
        if not (path := CpuEngine(graph).search(scores, _BEAM, _MAX_ACTIVE)).complete:
            raise InputError("its words do not fit its audio")
        units = graph.arcs["unit"][path.arcs]
        labels = graph.arc_words[path.arcs]
        choices = [(word, variant.syllables) for word, variants in said for variant in variants]
        firsts = np.flatnonzero(labels != NO_WORD)
        levels = factors.of_sentence([choices[label] for label in labels[firsts]], units[firsts[1:] - 1] == SILENCE)
        return units, segment_scores(automata, scores, units, path.edges[:-1], path.edges[1:])[1], levels

    measured = list(run_job(lambda: measure, utterances))
    if not measured:
        raise InputError("nothing to fit durations to: no utterance has both audio and words")
    units, parts, levels = (np.concatenate(column) for column in zip(*measured, strict=True))
    DurationCounts.of(units, parts, len(model.inventory)).save(model.folder.path / SEARCH_DURATIONS_FILE)
    seconds = parts[units != SILENCE].sum(1) / FRAMES_PER_SECOND
    DurationPredictor.fit(factors, levels, seconds).save(model.folder.path / PREDICTOR_FILE)
    return len(measured)
