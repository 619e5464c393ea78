"""The public entry to recognition, alignment and stress detection."""

import os
import time
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from stressasr.acoustic.model import Model
from stressasr.acoustic.scores import load_scores
from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.compiler import GrammarFile, build_graph, open_graph
from stressasr.corpus.audio import convert_samples, load_audio
from stressasr.corpus.folders import SCORES_SUFFIX
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import FRAMES_PER_SECOND, SAMPLE_RATE
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.formats import read_lexicon
from stressasr.phonetics.listener import Heard, Listener
from stressasr.results.types import Result
from stressasr.search.engines import choose_device, choose_engine, make_engine
from stressasr.search.path import Engine
from stressasr.search.reading import spoken_words

Audio = str | os.PathLike[str] | Array | Utterance
FileName = str | Path | None


class Recognizer:
    """Make one with `load`. Audio is a path, or an array of samples at `sample_rate`.

    Faults in the input raise StressAsrError.
    """

    def __init__(
        self,
        model: Model,
        sources: dict[str, FileName],
        lexicon: FileName,
        duration: str | None,
        engine: str,
        beam: float | None,
    ) -> None:
        self._model, self._duration = model, duration
        self._graph_folder = sources.pop("graph")
        self._sources = sources
        self._extra = None if lexicon is None else read_lexicon(Path(lexicon), model.lang.language)
        self._listener = Listener(model, model.lang.with_words(self._extra) if self._extra else model.lang)
        self._engine_name = choose_engine(engine, model.device)
        self._beam = beam or (model.settings.k2_beam if self._engine_name == "k2" else model.settings.beam)

    @classmethod
    def load(
        cls,
        model: str | Path = "small",
        *,
        lexicon: FileName = None,
        graph: FileName = None,
        lm: FileName = None,
        words: FileName = None,
        grammar: FileName = None,
        duration: str | None = None,
        engine: str = "auto",
        device: str = "cpu",
        beam: float | None = None,
    ) -> "Recognizer":
        """The arguments are the flags of `stressasr decode`. The graph is compiled at the first `decode`."""
        sources = {"graph": graph, "lm": lm, "words": words, "grammar": grammar}
        if sum(source is not None for source in sources.values()) > 1:
            raise StressAsrError(f"give only one of {', '.join(sources)}")
        if graph is not None and duration is not None:
            raise StressAsrError("a compiled graph has its own duration model; choose that in `stressasr graph`")
        if beam is not None and not beam > 0:
            raise StressAsrError(f"the beam must be above 0, not {beam}")
        return cls(Model(model, choose_device(device)), sources, lexicon, duration, engine, beam)

    def decode(self, audio: Audio, *, sample_rate: int = SAMPLE_RATE) -> Result:
        """The words that were said."""
        return self._decode_timed(audio, sample_rate)[0]

    def _prepare_search(self) -> Engine:
        return self._engine

    def _decode_timed(self, audio: Audio, sample_rate: int = SAMPLE_RATE) -> tuple[Result, dict[str, Any]]:
        """The result, and what `--stats` reports of its search."""
        engine, settings = self._engine, self._model.settings
        if isinstance(audio, Utterance) and audio.path and audio.path.suffix == SCORES_SUFFIX and not audio.problem:
            scores = load_scores(audio.path, len(self._model.log_prior))
            heard = Heard(audio.id, len(scores) / FRAMES_PER_SECOND, self._model.posteriors_of(scores), None)
        else:
            heard = self._hear(audio, sample_rate)
            scores = self._model.scores(heard.log_posteriors, settings)
        # k2 has threads of its own. The cpu engine has none, and torch's idle ones should not count against it.
        clock = time.process_time if engine.name == "k2" else time.thread_time
        began = clock()
        path = engine.search(scores, self._beam, settings.max_active)
        words = spoken_words(self._graph, self._model.inventory, path)
        stats = {"search_seconds": clock() - began, "beam": self._beam, "max_active": settings.max_active}
        return self._listener.result(heard, [] if heard.is_blank else words, "decode"), {**stats, "engine": engine.name}

    def align(self, audio: Audio, text: str, *, sample_rate: int = SAMPLE_RATE) -> Result:
        """When each word, syllable and phone of `text` was said."""
        words = self._words_of(text)
        return self._listener.align(self._hear(audio, sample_rate), words, judge_stress=False)

    def stress(self, audio: Audio, text: str, *, sample_rate: int = SAMPLE_RATE) -> Result:
        """As `align`, with `expected`, `heard` and `wrong` on each word of two or more syllables."""
        words = self._words_of(text)
        return self._listener.align(self._hear(audio, sample_rate, pitch=True), words, judge_stress=True)

    def scores(self, audio: Audio, *, sample_rate: int = SAMPLE_RATE) -> Array:
        """float32 [frames, states]: log-likelihoods, scaled as the search adds them."""
        return self._model.scores(self._hear(audio, sample_rate).log_posteriors, self._model.settings)

    def _words_of(self, text: str) -> Sequence[str]:
        words = self._listener.lang.words_of(text)
        if not words:
            raise StressAsrError("the transcript has no words")
        return words

    def _hear(self, audio: Audio, sample_rate: int, pitch: bool = False) -> Heard:
        if isinstance(audio, Utterance):
            name, samples = audio.id, load_audio(audio, SAMPLE_RATE)
        elif isinstance(audio, str | os.PathLike):
            name = Path(audio).stem
            try:
                samples = load_audio(Utterance(name, Path(audio)), SAMPLE_RATE)
            except StressAsrError as error:
                raise StressAsrError(f"{audio}: {error}") from error
        else:
            name, samples = "audio", convert_samples(audio, sample_rate, SAMPLE_RATE)
        return self._listener.hear(name, samples, pitch)

    @cached_property
    def _graph(self) -> DecodingGraph:
        if self._graph_folder is not None:
            return open_graph(Path(self._graph_folder), self._model, self._extra)
        return build_graph(self._model, GrammarFile.choose(self._model, **self._sources), self._extra, self._duration)

    @cached_property
    def _engine(self) -> Engine:
        return make_engine(self._engine_name, self._graph.graph, self._model.device)
