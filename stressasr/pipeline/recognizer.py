"""The public entry to recognition, alignment, stress detection and assessment."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stressasr.acoustic.protocol import AcousticModel, Wanted
from stressasr.acoustic.scores import checked_scores
from stressasr.analysis.protocol import Analysis
from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.files import check_replaceable, digest
from stressasr.common.progress import collecting_warnings, warn
from stressasr.common.storage import Array
from stressasr.corpus.channels import EACH, ChannelChoice
from stressasr.corpus.guard import Guard
from stressasr.features.frames import SAMPLE_RATE
from stressasr.graph.decoding import GRAPH_FILE, GRAPH_FILES, DecodingGraph
from stressasr.model.graphs import save_graph
from stressasr.model.model import Model
from stressasr.pipeline.decode.graphs import Graphs
from stressasr.pipeline.decode.transcriber import Decoded, Transcriber
from stressasr.pipeline.live.stream import Stream
from stressasr.pipeline.loaded import PRONOUNCERS, LoadedModel, OwnParts
from stressasr.pipeline.notation import Notation
from stressasr.pipeline.options import CTC_FRAME_SHIFT, DecodeOptions, FileName, Phrases
from stressasr.pipeline.segments import Recording, StoredSegment, emissions_of, whole_audio
from stressasr.pipeline.voices import Audio, Part, merged, parts_of
from stressasr.results.types import Result
from stressasr.search.decoder import LATTICE_BEAM
from stressasr.search.engines import compile_search
from stressasr.search.hypothesis import Rescorer
from stressasr.search.lattice.lattice import Lattice
from stressasr.text.languages import AUTO
from stressasr.text.protocol import TextDecoder

if TYPE_CHECKING:
    from stressasr.pipeline.align.job import Text
    from stressasr.pipeline.assessor import Assessor


class Recognizer:
    """A loaded model with a default grammar. Make one with `load`. Any number of threads may share it.

    Faults in the input raise StressAsrError. Most methods take these arguments:

    Args:
        audio: a path, an open file, a file's bytes, or an array or list of samples.
        sample_rate: of such samples, in hertz.
        channel: the number of the one to hear, or `each`; in the place of `load`'s.
        request: for this call alone, in the place of `load`'s: one of `graph`, `lm`, `words` and `grammar`; `slots`,
            `hotwords`, `reject` and `phones`.
    """

    def __init__(
        self,
        options: DecodeOptions,
        acoustic: AcousticModel | None = None,
        rescorers: Iterable[Rescorer] = (),
        *,
        text_decoder: TextDecoder | None = None,
        analyses: Iterable[Analysis] = (),
        model: Model | None = None,
    ) -> None:
        self.options = options
        own = OwnParts(acoustic, text_decoder, tuple(rescorers), tuple(analyses))
        self.loaded = LoadedModel.open(options, own, model)
        self.model = self.loaded.model
        self.lang = self.loaded.lang
        self._notation(options)  # refuses one that the language lacks
        self._graphs = Graphs(self.loaded, options)

    @classmethod
    def load(
        cls,
        model: str | Path = "small",
        *,
        lexicon: FileName = None,
        skip_bad_lines: bool = False,
        graph: FileName = None,
        lm: FileName = None,
        words: FileName = None,
        grammar: FileName = None,
        duration: str | None = None,
        engine: str = "auto",
        device: str = "cpu",
        beam: float | None = None,
        rescore: FileName = None,
        channel: ChannelChoice = None,
        tokens: FileName = None,
        lang: FileName = None,
        frame_shift: float = CTC_FRAME_SHIFT,
        ctc_scale: float = 1.0,
        unknown_cost: float | None = None,
        phones: str = "plain",
        hotwords: Phrases | None = None,
        slots: Mapping[str, Phrases | None] | None = None,
        reject: bool = False,
        normalise_samples: bool | None = None,
        language: str | None = None,
        verbatim: bool = False,
        acoustic: AcousticModel | None = None,
        text_decoder: TextDecoder | None = None,
        rescorers: Iterable[Rescorer] = (),
        analyses: Iterable[Analysis] = (),
    ) -> "Recognizer":
        """Load a model. Its graph is compiled at the first `decode`.

        Args:
            model: a shipped model's name, a model folder, `whisper:NAME`, or `ctc:NAME` for another toolkit's.
            lexicon: a file of pronunciations, which add to the model's and win over them.
            skip_bad_lines: leave out that file's bad lines, and go on.
            graph: a folder from `save_graph`, in the place of the model's own n-grams.
            lm: an ARPA file, likewise.
            words: a file of the only words that may be said, likewise.
            grammar: a JSGF or OpenFst grammar, likewise.
            duration: the name of a duration model, if not the model's own.
            engine: `cpu`, `k2`, or `auto`, which is k2 only on CUDA.
            device: torch's name for where the networks and k2 run.
            beam: the search's; wider is slower and surer.
            rescore: a larger ARPA file, which rescores the lattice.
            channel: the number of the one to hear, or `each` for a speaker on each. All are mixed by default.
            tokens: the file of another toolkit's tokens.
            lang: a folder from `stressasr lang`, for that toolkit's model in another language than English.
            frame_shift: the seconds from one frame of its stored outputs to the next.
            ctc_scale: the weight of its outputs beside the grammar.
            unknown_cost: of spelling a word that the n-grams lack in its tokens.
            phones: their notation in results: `plain`, `numbered`, `ipa`, or `model` for those that were scored.
            hotwords: phrases to favour: a file, a list, or a mapping to their weights.
            slots: for each class or rule to fill, a file or a list of its members. None leaves one to the calls.
            reject: under a grammar, give no words unless `match` is full.
            normalise_samples: whether `ctc:NAME` wants a mean of 0 and a variance of 1, if not as its files say.
            language: of the speech, if not the model's own: a code such as `de`, `espeak:VOICE`, or a lang folder. To
                recognise it, or for `auto`, the model needs Whisper's decoder.
            verbatim: have that decoder keep fillers and repetitions.
            acoustic: your own scorer of frames, in the place of the model's networks.
            text_decoder: your own writer of text, in the place of Whisper's decoder or where the model has none.
            rescorers: your own second passes, which run after the model's.
            analyses: your own steps on the aligned words, which run after confidence and stress.
        """
        options = DecodeOptions(
            model=model,
            lexicon=lexicon,
            skip_bad_lines=skip_bad_lines,
            graph=graph,
            lm=lm,
            words=words,
            grammar=grammar,
            duration=duration,
            engine=engine,
            device=str(device),
            beam=beam,
            rescore=rescore,
            channel=channel,
            tokens=tokens,
            lang=lang,
            frame_shift=frame_shift,
            ctc_scale=ctc_scale,
            unknown_cost=unknown_cost,
            phones=phones,
            hotwords=hotwords,
            slots=slots,
            reject=reject,
            normalise_samples=normalise_samples,
            language=language,
            verbatim=verbatim,
        )
        return cls(options, acoustic, rescorers, text_decoder=text_decoder, analyses=analyses).prepared()

    def prepared(self, *, for_decoding: bool = False) -> "Recognizer":
        """Load the scorer now, and with `for_decoding` the graph too. A failure is then one error, not each item's."""
        if for_decoding:
            self._graphs.meanwhile = self._load_compiled_code
            _ = self.transcriber
        self.loaded.prepare()
        return self

    def in_language(self, language: str) -> "Recognizer":
        """One that shares this one's networks, for speech in another `language`. It lacks the user's lexicon."""
        options = replace(self.options, language=language, lexicon=None)
        return Recognizer(options, model=self.model, **vars(self.loaded.own))

    def _load_compiled_code(self) -> None:
        """At a first run, that takes as long as the graph does."""
        self.loaded.prepare()
        compile_search(self.model.topology.search_automata(self.options.duration))

    @cached_property
    def graph(self) -> DecodingGraph:
        """That of `load`'s grammar, slots and hotwords."""
        return self._graphs.graph().merged()

    @property
    def transcriber(self) -> Transcriber:
        """The one for calls that ask for nothing of their own."""
        return self._graphs.transcriber(self.options)

    def transcriber_for(self, request: Mapping[str, Any]) -> Transcriber:
        """The one for calls with this `request`. Its graph is compiled now, and kept for them."""
        return self._asked_for(request)[0]

    @property
    def fingerprint(self) -> str:
        """Of all that was loaded for decoding."""
        additions = self.loaded.additions
        symbols = additions.fingerprint + additions.forms.to_text() if additions else ""
        symbols += self.loaded.borrowed.fingerprint if self.loaded.borrowed else ""
        return digest(self.transcriber.fingerprint, symbols, repr(self.options.channel), self.options.phones)

    def decode(
        self,
        audio: Audio,
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        hotwords: Phrases | None = None,
        **request: Any,
    ) -> Result:
        """The words that were said. The class explains `audio`, `sample_rate`, `channel`, `hotwords` and `request`."""
        (outcome,) = self.decode_all([audio], sample_rate=sample_rate, channel=channel, hotwords=hotwords, **request)
        with _errors_named_after(audio):
            if isinstance(outcome, StressAsrError):
                raise outcome
        return outcome.result

    def decode_all(
        self,
        batch: Sequence[Audio],
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        words_only: bool = False,
        **request: Any,
    ) -> list[Decoded | StressAsrError]:
        """Several recordings in shared batches. The class explains `sample_rate`, `channel` and `request`.

        Args:
            batch: the audio of each. One that fails gives its error in the place of its result.
            words_only: gives rough times and no confidences, which is faster.
        """
        transcriber, notation = self._asked_for(request)
        all_parts: list[list[Part] | StressAsrError] = []
        for audio in batch:
            try:
                all_parts.append(self._parts(audio, sample_rate, channel))
            except StressAsrError as error:
                all_parts.append(error)
        recordings = [part.recording for parts in all_parts if isinstance(parts, list) for part in parts]
        outcomes = iter(transcriber.transcribe(recordings, words_only=words_only))
        return [
            _as_one(parts, list(islice(outcomes, len(parts))), notation) if isinstance(parts, list) else parts
            for parts in all_parts
        ]

    def decode_scores(self, scores: Array, **request: Any) -> Result:
        """As `decode`, with the class's `request`.

        Args:
            scores: [frames, columns]: what `scores` gave, or with `tokens` another toolkit's outputs.
        """
        transcriber, notation = self._asked_for(request)
        (outcome,) = transcriber.transcribe([self._stored(scores)])
        if isinstance(outcome, StressAsrError):
            raise outcome
        return notation.of_result(outcome.result)

    def text_of(self, scores: Array, **request: Any) -> str:
        """The words alone of `decode_scores`, for the same `scores` and `request`. That is far faster."""
        transcriber = self.transcriber_for(request) if request else self.transcriber
        return transcriber.text_of(self._stored(scores))

    def stream(
        self,
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        hotwords: Phrases | None = None,
        **request: Any,
    ) -> Stream:
        """For live audio: `feed` it chunks, and then `finish`.

        The class explains `sample_rate`, `channel`, `hotwords` and `request`.
        """
        channel = self.options.channel if channel is None else channel
        if channel == EACH:
            raise InputError("a stream hears one channel or their mix; open a stream for each")
        return Stream(*self._asked_for({"hotwords": hotwords, **request}), sample_rate, channel)

    def lattice(
        self,
        audio: Audio,
        *,
        beam: float = LATTICE_BEAM,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        **request: Any,
    ) -> Lattice:
        """What may have been said. The class explains `audio`, `sample_rate`, `channel` and `request`.

        Args:
            beam: how much more than `decode`'s path another may cost.
        """
        transcriber, _ = self._asked_for(request)
        with _errors_named_after(audio):
            return transcriber.lattice(self._one_recording(audio, sample_rate, channel), beam)

    def align(
        self,
        audio: Audio,
        text: "Text",
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        tiers: Collection[str] = (),
        phones: str | None = None,
        analyses: Iterable[Analysis] = (),
    ) -> Result:
        """When each word, syllable and phone was said. The class explains `audio`, `sample_rate` and `channel`.

        Args:
            text: the transcript in any format, or its file as a Path. None stands for the one beside the audio.
            tiers: the names of its tiers, speakers or columns to read, if not those that look like speech.
            phones: their notation, in the place of `load`'s.
            analyses: for this call; they run before `load`'s.
        """
        return self._aligned(audio, text, sample_rate, channel, tiers, phones, analyses)

    def _aligned(
        self,
        audio: Audio,
        text: "Text",
        sample_rate: int,
        channel: ChannelChoice,
        tiers: Collection[str],
        phones: str | None,
        analyses: Iterable[Analysis],
        assessor: "Assessor | None" = None,
    ) -> Result:
        if self.options.language == AUTO:
            raise InputError("a transcript's words need their language; name it in the place of `auto`")
        from stressasr.pipeline.align.assessment import conclude
        from stressasr.pipeline.align.job import AlignmentJob  # its readers would slow the start of `decode`

        notation = self._notation(self.options.for_call({"phones": phones}))
        choice = self.options.channel if channel is None else channel
        steps = self.loaded.analyses(*(assessor.analyses if assessor else ()), *analyses)
        job = AlignmentJob(self.loaded, steps, sample_rate, choice, tiers, assessor.diagnoser if assessor else None)
        warnings = list(assessor.warnings if assessor else ())
        with collecting_warnings(warnings):
            if not self.lang.has_symbols:
                warn(f"nothing here can pronounce `{self.lang.language.name}`, so times are rough; {PRONOUNCERS}")
            given = job.given(text, audio)  # first, or its fault would get the audio's name
            with _errors_named_after(audio):
                result = job.run(audio, given)
            if assessor:
                conclude(result)
        result.warnings = warnings
        result.language = self.lang.language.name
        return notation.of_result(result)

    def stress(
        self,
        audio: Audio,
        text: "Text",
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        tiers: Collection[str] = (),
        phones: str | None = None,
    ) -> Result:
        """As `align`, with `expected`, `heard`, `wrong` and `checked` on each word of two or more syllables.

        `align` explains `audio`, `text`, `sample_rate`, `channel`, `tiers` and `phones`.
        """
        analyses = [self.loaded.stress]
        return self.align(
            audio, text, sample_rate=sample_rate, channel=channel, tiers=tiers, phones=phones, analyses=analyses
        )

    def assess(
        self,
        audio: Audio,
        text: "Text",
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        tiers: Collection[str] = (),
        phones: str | None = None,
        analyses: Iterable[Analysis] = (),
    ) -> Result:
        """As `stress`, with `scores` and `rhythm`, a `score` on each word and phone, and the faults named.

        Words that were left out or added are listed in their places. `align` explains `audio`, `text`, `sample_rate`,
        `channel`, `tiers`, `phones` and `analyses`.
        """
        return self._aligned(audio, text, sample_rate, channel, tiers, phones, analyses, self.assessor)

    @cached_property
    def assessor(self) -> "Assessor":
        """The steps that `assess` adds. Asking loads them."""
        from stressasr.pipeline.assessor import Assessor

        assessor = Assessor(self.loaded)
        for message in assessor.warnings:
            warn(message)
        return assessor

    def scores(self, audio: Audio, *, sample_rate: int = SAMPLE_RATE, channel: ChannelChoice = None) -> Array:
        """float32 [frames, states]: log-likelihoods, scaled as the search adds them.

        The class explains `audio`, `sample_rate` and `channel`.
        """
        if not self.loaded.is_ours:
            raise InputError("scores are stored for our own models; another toolkit can store its outputs")
        with _errors_named_after(audio):
            segment = whole_audio(self._one_recording(audio, sample_rate, channel))
            (emissions,) = emissions_of([segment], self.model, Wanted(search=True))
        return self.model.scale.scores(emissions.for_search)

    def save_graph(self, folder: str | Path, *, expand: bool = False, draw: bool = False) -> None:
        """Write the graph, as `stressasr graph` does.

        Args:
            folder: a new or empty one, or one that holds a graph.
            expand: also write it out in full, for other toolkits' decoders.
            draw: also draw it, if it is small.
        """
        folder = Path(folder)
        Guard(folder / name for name in GRAPH_FILES).check(self.options.input_files())
        check_replaceable(folder, GRAPH_FILE)
        save_graph(self.graph, self.model, folder, expand=expand, drawing=draw)

    def _asked_for(self, request: Mapping[str, Any]) -> tuple[Transcriber, Notation]:
        options = self.options.for_call(request)
        return self._graphs.transcriber(options), self._notation(options)

    def _notation(self, options: DecodeOptions) -> Notation:
        return Notation(options.phones, self.model.lang.language, self.loaded.written_form)

    def _stored(self, scores: Array) -> StoredSegment:
        return StoredSegment(checked_scores(np.asarray(scores), self.model.topology.score_reader.columns))

    def _parts(self, audio: Audio, sample_rate: int, channel: ChannelChoice) -> list[Part]:
        return parts_of(audio, sample_rate, self.options.channel if channel is None else channel)

    def _one_recording(self, audio: Audio, sample_rate: int, channel: ChannelChoice) -> Recording:
        parts = self._parts(audio, sample_rate, channel)
        if len(parts) > 1:
            raise InputError("a lattice or scores are of one speaker; name a channel")
        return parts[0].recording


def _as_one(
    parts: Sequence[Part], outcomes: Sequence[Decoded | StressAsrError], notation: Notation
) -> Decoded | StressAsrError:
    """A recording's outcome, from those of its speakers' parts."""
    decoded = []
    for outcome in outcomes:
        if isinstance(outcome, StressAsrError):
            return outcome
        decoded.append(outcome)
    result = merged(parts, [one.result for one in decoded])
    return Decoded(notation.of_result(result), sum(one.search_seconds for one in decoded))


@contextmanager
def _errors_named_after(audio: Audio) -> Iterator[None]:
    """A path is put in front of the errors of the block. A job names its utterances itself."""
    try:
        yield
    except StressAsrError as error:
        if isinstance(audio, str | os.PathLike):
            raise error.at(audio) from error
        raise
