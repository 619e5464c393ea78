"""Recognition from end to end: segments through the model, the decoder, the rescorers and the annotator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import thread_time
from typing import NamedTuple

from stressasr.acoustic.ctc import CtcOutputs
from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.common.errors import StressAsrError
from stressasr.common.files import digest
from stressasr.common.progress import collecting_warnings
from stressasr.common.storage import Array
from stressasr.corpus.utterance import Seconds
from stressasr.features.pauses import UNCUT_FRAMES
from stressasr.grammar.tags import Tagger
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.lang import Lang
from stressasr.model.folder import Model
from stressasr.pipeline.annotator import Annotator
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.rescorers import choose_rescorers
from stressasr.pipeline.segments import Decodable, Recording, Segment, StoredSegment, emissions_of, id_of, segments_of
from stressasr.pipeline.spelling import TokenReader
from stressasr.results.morphs import joined_words
from stressasr.results.types import Result, Word
from stressasr.search.batches import Batcher, batch_frames
from stressasr.search.decoder import CONFIDENCE_BEAM, Decoder, required_lattice
from stressasr.search.engines import choose_engine, make_engine
from stressasr.search.hypothesis import Hypothesis, Rescorer
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.match import FULL, Matcher


@dataclass
class Transcript:
    result: Result
    search_seconds: float = 0.0  # of CPU time
    warnings: list[str] = field(default_factory=list)


class _SegmentWords(NamedTuple):
    words: list[Word]
    duration: Seconds
    search_seconds: float
    match: str | None


class Transcriber:
    """Making one loads all that could fail for every recording alike."""

    def __init__(
        self,
        model: Model,
        lang: Lang,
        graph: DecodingGraph,
        annotator: Annotator,
        options: DecodeOptions,
        more_rescorers: Iterable[Rescorer] = (),
    ) -> None:
        """`lang` is the model's, with the user's words."""
        if graph.origin.open_slots:
            name = graph.origin.open_slots[0]
            raise StressAsrError(f"the slot {name} has no members; give them with `--slot {name[1:]}=FILE`")
        if options.reject and graph.origin.ngram:
            raise StressAsrError("--reject is for --grammar or --words; n-grams allow any sentence")
        self.model = model
        self.graph = graph
        self.annotator = annotator
        self.rejects = options.reject
        self._options = options
        arpa = None if options.rescore is None else Path(options.rescore)
        more_rescorers = list(more_rescorers)
        self.rescorers = choose_rescorers(model, lang, graph, lambda: annotator.aligner, arpa, more_rescorers)
        settings = model.settings
        engine = make_engine(choose_engine(options.engine, model.device), graph.lg, model.device)
        is_k2 = engine.name == "k2"
        beam = options.beam or (settings.k2_beam if is_k2 else settings.beam)
        is_tuned_for = graph.origin.own_ngrams and not (is_k2 or options.beam)
        max_active = settings.few_active if settings.few_active and is_tuned_for else settings.max_active
        self.decoder = Decoder(graph, model.inventory, model.scale, engine, beam=beam, max_active=max_active)
        self._batcher = Batcher(batch_frames(model.device, settings.max_active) if is_k2 else 0)
        scale = None if options.is_ctc else settings.acoustic_scale
        self.matcher = None if graph.origin.ngram else Matcher(graph.lg.automata, scale)
        self._tagger = Tagger(graph.origin.tagged, graph.origin.filled_slots) if graph.origin.tagged else None
        self._token_reader = None
        reader = model.score_reader
        has_one_pass = graph.origin.ngram and not (is_k2 or arpa or more_rescorers or model.lang.language.spelling)
        if has_one_pass and isinstance(reader, CtcOutputs) and model.inventory.spells_words:
            self._token_reader = TokenReader(reader, graph.lg, settings, beam)

    @property
    def fingerprint(self) -> str:
        """Of all that decides the results, apart from the audio and the user's lexicon."""
        options = self._options
        decoder = self.decoder
        pruning = (decoder.beam, decoder.max_active)
        search = (decoder.engine.name, pruning, self.model.device, options.duration, options.reject)
        return digest(self.model.fingerprint, self.graph.fingerprint, self.rescorers.fingerprint, repr(search))

    def transcribe(
        self, recordings: Sequence[Decodable], *, words_only: bool = False
    ) -> list[Transcript | StressAsrError]:
        """Segments of all the recordings share batches, and each recording gets what it would get alone.

        With `words_only`, the times are rough, and there are no confidences or syllables.
        """
        transcripts = [Transcript(Result(id_of(recording), 0.0, [])) for recording in recordings]
        failures: dict[int, StressAsrError] = {}

        def labelled_segments() -> Iterator[tuple[int, Segment]]:
            for index, recording in enumerate(recordings):
                try:
                    for segment in self._segments_with_warnings(recording, transcripts[index].warnings):
                        yield index, segment
                except StressAsrError as error:
                    failures[index] = error

        work = partial(self._transcribe_segments, words_only=words_only)
        for index, outcome in self._batcher.run(work, labelled_segments(), lambda segment: segment.frames):
            if isinstance(outcome, StressAsrError):
                failures[index] = outcome
            else:
                _append(transcripts[index], outcome)
        for transcript in transcripts:
            self.conclude(transcript.result)
        return [failures.get(index, transcript) for index, transcript in enumerate(transcripts)]

    def conclude(self, result: Result) -> None:
        """What needs all of its words: rejection, tags, and the joining of morphs."""
        if self.rejects and result.match != FULL:
            result.words = []
        if self._tagger:
            result.tags = self._tagger.tags_of([word.word for word in result.words]) if result.words else []
        language = self.model.lang.language
        if language.spelling:
            result.words = joined_words(result.words, language.vowel_set)

    def text_of(self, scores: StoredSegment) -> str:
        if self._token_reader and len(scores.rows) <= UNCUT_FRAMES:
            return self._token_reader.text(scores.rows)
        (outcome,) = self.transcribe([scores], words_only=True)
        if isinstance(outcome, StressAsrError):
            raise outcome
        return outcome.result.text

    def lattice(self, recording: Recording, beam: float) -> Lattice:
        if not beam > 0:
            raise StressAsrError(f"the lattice's beam must be above 0, not {beam}")
        return Lattice.joined([self._lattice_of(segment, beam) for segment in self._segments(recording)])

    def search(self, batch: Sequence[Emissions], lattice_beam: float = 0.0) -> list[Hypothesis]:
        """Decoded and rescored. A hypothesis keeps a lattice only if that has a beam."""
        found = self.decoder.decode(batch, max(lattice_beam, self.rescorers.lattice_beam))
        hypotheses = []
        for first, emissions in zip(found, batch, strict=True):
            hypothesis = self.rescorers(first, emissions)
            lattice = hypothesis.lattice if lattice_beam else None
            if lattice is not None and lattice is not first.lattice:
                lattice = lattice.pruned(lattice_beam)
            hypotheses.append(replace(hypothesis, lattice=lattice))
        return hypotheses

    def _segments(self, recording: Decodable) -> Iterable[Segment]:
        """An n-gram model may begin again at any pause, and a grammar may not."""
        return segments_of(recording, self.model, may_cut=self.graph.origin.ngram)

    def _segments_with_warnings(self, recording: Decodable, warnings: list[str]) -> Iterator[Segment]:
        """Other recordings are worked on between its segments, so only the reading of each is listened to."""
        with collecting_warnings(warnings):
            segments = iter(self._segments(recording))
        while True:
            with collecting_warnings(warnings):
                segment = next(segments, None)
            if segment is None:
                return
            yield segment

    def _transcribe_segments(self, batch: Sequence[Segment], *, words_only: bool) -> list[_SegmentWords]:
        stored = [segment.rows for segment in batch if isinstance(segment, StoredSegment)]
        if words_only and self._token_reader and len(stored) == len(batch):
            return [self._read_tokens(self._token_reader, rows) for rows in stored]
        emitted = emissions_of(batch, self.model, Wanted(search=True, text=True, timing=not words_only))
        is_calibrated = self.graph.origin.ngram and self.model.settings.calibration.lattice is not None
        is_dictated = emitted[0].attention is not None and not self.rescorers.lattice_beam
        wants_lattice = not (words_only or is_dictated) and (is_calibrated or not emitted[0].shows_edges)
        found = []
        for hypothesis, emissions in zip(
            self.search(emitted, CONFIDENCE_BEAM if wants_lattice else 0), emitted, strict=True
        ):
            if wants_lattice:
                required_lattice(hypothesis)
            words = self.annotator.bare(hypothesis) if words_only else self.annotator.recognised(hypothesis, emissions)
            match = self.matcher.match(hypothesis) if self.matcher else None
            found.append(_SegmentWords(words, emissions.duration, hypothesis.seconds, match))
        return found

    def _read_tokens(self, reader: TokenReader, rows: Array) -> _SegmentWords:
        began = thread_time()
        words = reader.words(rows)
        return _SegmentWords(words, len(rows) * self.model.acoustic.frame_seconds, thread_time() - began, None)

    def _lattice_of(self, segment: Segment, beam: float) -> Lattice:
        emitted = emissions_of([segment], self.model, Wanted(search=True, text=True))
        (hypothesis,) = self.search(emitted, beam)
        lattice = required_lattice(hypothesis)
        # Rescoring a wider lattice may find other words, and the best path must be the one that `transcribe` gives.
        if 0 < self.rescorers.lattice_beam < beam:
            (hypothesis,) = self.search(emitted)
        return lattice.led_by(hypothesis.words).retimed(emitted[0].frames_at)


def _append(transcript: Transcript, segment: _SegmentWords) -> None:
    result = transcript.result
    result.words += [word.shifted(result.duration) for word in segment.words] if result.duration else segment.words
    result.duration = round(result.duration + segment.duration, 9)
    result.match = segment.match  # a grammar's audio is one segment
    transcript.search_seconds += segment.search_seconds
