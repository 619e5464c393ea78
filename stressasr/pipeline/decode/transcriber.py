"""Recognition from end to end, by a plan: segments, emissions, the search, rescoring, alignment and analyses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from time import thread_time
from typing import NamedTuple

from stressasr.acoustic.protocol import Emissions
from stressasr.analysis.protocol import AlignedPassage, Source, analysed, wanted_by
from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.files import digest
from stressasr.common.progress import collecting_warnings
from stressasr.corpus.utterance import Seconds
from stressasr.features.pauses import UNCUT_FRAMES
from stressasr.pipeline.decode.languages import TimedStretch, note_languages, timed_stretches
from stressasr.pipeline.decode.plan import DecodePlan
from stressasr.pipeline.decode.token_reader import TokenReader
from stressasr.pipeline.loaded import LoadedModel
from stressasr.pipeline.segments import Decodable, Recording, Segment, StoredSegment, emissions_of, id_of, segments_of
from stressasr.results.morphs import joined_words
from stressasr.results.types import Result, Word
from stressasr.search.batches import Batcher
from stressasr.search.cpu.arrays import Workspace
from stressasr.search.cpu.engine import CpuEngine
from stressasr.search.decoder import required_lattice
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.match import FULL
from stressasr.search.reading import SpokenWord


@dataclass
class Decoded:
    """A recording's result, with what its search cost."""

    result: Result
    search_seconds: float = 0.0  # of CPU time
    stretches: list[TimedStretch] = field(default_factory=list, repr=False)


class _SegmentWords(NamedTuple):
    words: list[Word]  # with times in the recording
    end: Seconds
    search_seconds: float
    match: str | None = None
    stretches: Sequence[TimedStretch] = ()


class Transcriber:
    """Carries out a plan. Threads may share it.

    Args:
        loaded: the model that the plan was made for.
        plan: from `plan_decode`.
        warnings: about its graph, which hold for every result.
    """

    def __init__(self, loaded: LoadedModel, plan: DecodePlan, warnings: Sequence[str] = ()) -> None:
        self.model = loaded.model
        self.plan = plan
        self.timer = loaded.edges.timer
        self.warnings = list(warnings)
        self.live_workspaces: list[Workspace] = []  # the idle ones, for its streams
        self._loaded = loaded
        self._batcher = Batcher(plan.batch_frames)

    def free_idle_memory(self) -> None:
        """That of the searches which are not under way."""
        self.live_workspaces.clear()
        if isinstance(self.plan.decoder.engine, CpuEngine):
            self.plan.decoder.engine.free_idle_memory()

    @property
    def fingerprint(self) -> str:
        """Of all that decides the results, apart from the audio and the user's lexicon."""
        return digest(self.model.fingerprint, self.plan.graph.fingerprint, self.plan.settings)

    def transcribe(
        self, recordings: Sequence[Decodable], *, words_only: bool = False
    ) -> list[Decoded | StressAsrError]:
        """Segments of all the recordings share batches, and each recording gets what it would get alone.

        Args:
            recordings: one that fails gives its error in the place of its result.
            words_only: gives rough times, and no confidences or syllables. The caller's own analyses overrule it.
        """
        decoded = [Decoded(Result(id_of(one), 0.0, [], warnings=list(self.warnings))) for one in recordings]
        failures: dict[int, StressAsrError] = {}

        def labelled_segments() -> Iterator[tuple[int, Segment]]:
            for index, recording in enumerate(recordings):
                try:
                    for segment in self._segments(recording, decoded[index].result.warnings):
                        yield index, segment
                except StressAsrError as error:
                    failures[index] = error

        work = partial(self._transcribe_segments, words_only=words_only and not self._loaded.own.analyses)
        for index, outcome in self._batcher.run(work, labelled_segments(), lambda segment: segment.frames):
            if isinstance(outcome, StressAsrError):
                failures[index] = outcome
            else:
                _append(decoded[index], outcome)
        for one in decoded:
            self.conclude(one.result, one.stretches)
        return [failures.get(index, one) for index, one in enumerate(decoded)]

    def conclude(self, result: Result, stretches: Sequence[TimedStretch]) -> None:
        """What needs all of a result's words: its language, rejection, tags, and the joining of morphs."""
        note_languages(result, stretches, self.plan.language)
        if self.plan.rejects and result.match != FULL:
            result.words = []
        if self.plan.tagger:
            result.tags, result.slots = self.plan.tagger.meaning_of([word.word for word in result.words])
        language = self.model.lang.language
        if language.spelling:
            result.words = joined_words(result.words, language.vowel_set)

    def text_of(self, scores: StoredSegment) -> str:
        """The words of stored scores, by the fastest way."""
        if self.plan.token_reader and len(scores.rows) <= UNCUT_FRAMES:
            return self.plan.token_reader.text(scores.rows)
        (outcome,) = self.transcribe([scores], words_only=True)
        if isinstance(outcome, StressAsrError):
            raise outcome
        return outcome.result.text

    def lattice(self, recording: Recording, beam: float) -> Lattice:
        """The recording's paths that cost at most `beam` more than the best."""
        if not beam > 0:
            raise InputError(f"the lattice's beam must be above 0, not {beam}")
        return Lattice.joined([self._lattice_of(segment, beam) for segment in self._segments(recording, [])])

    def search(self, batch: Sequence[Emissions], lattice_beam: float = 0.0) -> list[Hypothesis]:
        """Each segment, decoded and rescored. A hypothesis keeps a lattice only if that has a beam."""
        rescorers = self.plan.rescorers
        drafts = not lattice_beam and all(emissions.samples is not None for emissions in batch)
        decoder = self.plan.drafter if drafts and self.plan.drafter else self.plan.decoder
        found = decoder.decode(batch, max(lattice_beam, rescorers.lattice_beam))
        hypotheses = []
        for first, hypothesis in zip(found, rescorers(found, batch), strict=True):
            lattice = hypothesis.lattice if lattice_beam else None
            if lattice is not None and lattice is not first.lattice:
                lattice = lattice.pruned(lattice_beam)
            hypotheses.append(replace(hypothesis, lattice=lattice))
        return hypotheses

    def aligned(
        self, hypothesis: Hypothesis, emissions: Emissions, start: Seconds = 0.0, speaker: str | None = None
    ) -> AlignedPassage:
        """A segment's recognised words with exact times, ready for the analyses. `start` and `speaker` are its own."""
        spoken: Sequence[SpokenWord] = hypothesis.words
        realigns = self._loaded.edges.realigns
        is_written = realigns and any(word.written for word in spoken)  # so no lattice has them
        posteriors = hypothesis.lattice.word_posteriors(spoken) if hypothesis.lattice and not is_written else None
        if realigns and spoken and not hypothesis.is_aligned:
            spoken = self._loaded.aligner.retime(emissions.log_posteriors, spoken)
        words = self.timer.exact(spoken, emissions)
        source = Source.TEXT_DECODER if is_written else Source.SEARCH
        return AlignedPassage(emissions, spoken, words, source, start, speaker, posteriors)

    def _segments(self, recording: Decodable, warnings: list[str]) -> Iterator[Segment]:
        """Other recordings are worked on between its segments, so only the warnings of reading each are its own."""
        segments = segments_of(recording, self.model, may_cut=self.plan.may_cut)
        while True:
            with collecting_warnings(warnings):
                segment = next(segments, None)
            if segment is None:
                return
            yield segment

    def _transcribe_segments(self, batch: Sequence[Segment], *, words_only: bool) -> list[_SegmentWords]:
        plan = self.plan
        stored = [segment for segment in batch if isinstance(segment, StoredSegment)]
        if words_only and plan.token_reader and len(stored) == len(batch):
            return [self._read_tokens(plan.token_reader, segment) for segment in stored]
        if stored:
            self._check_stored_scores_suffice()
        emitted = emissions_of(batch, self.model, plan.wanted(words_only=words_only))
        lattice_beam = plan.stored_lattice_beam if stored else plan.audio_lattice_beam
        hypotheses = self.search(emitted, 0.0 if words_only else lattice_beam)
        found = []
        for segment, hypothesis, emissions in zip(batch, hypotheses, emitted, strict=True):
            if words_only:
                words = [word.shifted(segment.start) for word in self.timer.rough(hypothesis.words)]
            else:
                if lattice_beam:
                    required_lattice(hypothesis)
                words = analysed(self.aligned(hypothesis, emissions, segment.start, segment.speaker), plan.analyses)
            match = plan.matcher.match(hypothesis) if plan.matcher else None
            stretches = timed_stretches(hypothesis, segment.start)
            found.append(_SegmentWords(words, segment.start + emissions.duration, hypothesis.seconds, match, stretches))
        return found

    def _check_stored_scores_suffice(self) -> None:
        wanted = wanted_by(self._loaded.own.analyses)
        if wanted.prosody or (wanted.timing and self._loaded.is_ours):
            raise InputError("stored scores hold only the search head, and an analysis wants more; give the audio")

    def _read_tokens(self, reader: TokenReader, segment: StoredSegment) -> _SegmentWords:
        began = thread_time()
        words = [word.shifted(segment.start) for word in reader.words(segment.rows)]
        end = segment.start + len(segment.rows) * self.model.acoustic.frame_seconds
        return _SegmentWords(words, end, thread_time() - began)

    def _lattice_of(self, segment: Segment, beam: float) -> Lattice:
        emitted = emissions_of([segment], self.model, self.plan.wanted(words_only=True))
        (hypothesis,) = self.search(emitted, beam)
        lattice = required_lattice(hypothesis)
        # Rescoring a wider lattice may find other words, and the best path must be the one that `transcribe` gives.
        if self.plan.drafter or 0 < self.plan.rescorers.lattice_beam < beam:
            (hypothesis,) = self.search(emitted)
        return lattice.led_by(hypothesis.words).retimed(emitted[0].frames_at)


def _append(decoded: Decoded, segment: _SegmentWords) -> None:
    result = decoded.result
    result.words += segment.words
    result.duration = round(segment.end, 9)
    result.match = segment.match  # a grammar's audio is one segment
    decoded.search_seconds += segment.search_seconds
    decoded.stretches += segment.stretches
