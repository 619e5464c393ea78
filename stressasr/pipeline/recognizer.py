"""The public entry to recognition, alignment and stress detection."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stressasr.acoustic.devices import check_device
from stressasr.acoustic.protocol import AcousticModel, Wanted
from stressasr.acoustic.scores import checked_scores
from stressasr.common.errors import StressAsrError
from stressasr.common.files import check_replaceable, digest
from stressasr.common.progress import log, warn
from stressasr.common.storage import Array
from stressasr.corpus.channels import EACH, ChannelChoice
from stressasr.corpus.guard import Guard
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.grammar.phrases import Weighted
from stressasr.graph.decoding import GRAPH_FILE, GRAPH_FILES, DecodingGraph
from stressasr.lexicon.additions import read_additions
from stressasr.model.ctc import CtcModel
from stressasr.model.edits import with_hotwords
from stressasr.model.folder import ENGLISH, Model
from stressasr.model.graphs import save_graph
from stressasr.pipeline.annotator import Annotator
from stressasr.pipeline.graphs import graph_for, read_phrases
from stressasr.pipeline.options import CTC_FRAME_SHIFT, DecodeOptions, FileName, Phrases
from stressasr.pipeline.segments import ARRAY_ID, Recording, StoredSegment, emissions_of, whole_audio
from stressasr.pipeline.stream import Stream
from stressasr.pipeline.transcriber import Transcriber, Transcript
from stressasr.pipeline.voices import Audio, Part, merged, parts_of
from stressasr.results.types import Result
from stressasr.search.decoder import LATTICE_BEAM
from stressasr.search.engines import choose_engine, compile_search
from stressasr.search.hypothesis import Rescorer
from stressasr.search.lattice.lattice import Lattice

if TYPE_CHECKING:
    from stressasr.pipeline.alignment_job import Text


class Recognizer:
    """A model with a lexicon and a grammar. Make one with `load`.

    Audio is a path, a file that is open or in bytes, or an array of samples at `sample_rate`. A method's
    `channel` takes the place of `load`'s.
    Faults in the input raise StressAsrError.
    """

    def __init__(
        self, options: DecodeOptions, acoustic: AcousticModel | None = None, rescorers: Iterable[Rescorer] = ()
    ) -> None:
        check_device(options.device)
        choose_engine(options.engine, options.device)
        self.options = options
        self.model = _open_model(options, acoustic)
        self.lang = self.model.lang
        self._additions = None
        if options.lexicon is not None:
            self._additions = read_additions(Path(options.lexicon), self.lang, skip_bad_lines=options.skip_bad_lines)
            self.lang = self.lang.with_words(self._additions.lexicon, self._additions.guessed)
        k2_device = options.device if options.engine == "k2" else None
        self.annotator = Annotator(self.model, options.duration, k2_device=k2_device, phones=options.phones)
        self._rescorers = list(rescorers)
        self._last_hotwords: tuple[Weighted, Transcriber] | None = None  # of a call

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
        acoustic: AcousticModel | None = None,
        rescorers: Iterable[Rescorer] = (),
    ) -> "Recognizer":
        """The arguments are the flags of `stressasr decode`. The graph is compiled at the first `decode`.

        `acoustic` takes the place of the model's own acoustic model, and `rescorers` run after its own.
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
            normalise_samples=normalise_samples,
            reject=reject,
        )
        return cls(options, acoustic, rescorers).prepared()

    def prepared(self, *, for_decoding: bool = False) -> "Recognizer":
        """Load now what would fail for every recording alike."""
        if for_decoding:
            self.model.while_compiling = self._load_compiled_code
            _ = self.transcriber
        self.model.prepare()
        return self

    def _load_compiled_code(self) -> None:
        """At a first run, that takes as long as the graph does."""
        self.model.prepare()
        compile_search(self.model.search_automata(self.options.duration))

    @cached_property
    def graph(self) -> DecodingGraph:
        hotwords = self.options.hotwords
        return self._graph_with({} if hotwords is None else read_phrases(hotwords, self.lang, weighted=True))

    @cached_property
    def transcriber(self) -> Transcriber:
        return Transcriber(self.model, self.lang, self.graph, self.annotator, self.options, self._rescorers)

    @property
    def fingerprint(self) -> str:
        """Of all that was loaded for decoding."""
        additions = self._additions.fingerprint if self._additions else ""
        return digest(self.transcriber.fingerprint, additions, repr(self.options.channel), self.options.phones)

    def decode(
        self,
        audio: Audio,
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        hotwords: Phrases | None = None,
    ) -> Result:
        """The words that were said. `hotwords` take the place of `load`'s."""
        transcriber = self._transcriber_for(hotwords)  # first, or a grammar's fault would get the audio's name
        with _errors_named_after(audio):
            (outcome,) = self._transcribed(transcriber, [audio], sample_rate, channel, words_only=False)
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
    ) -> list[Transcript | StressAsrError]:
        """Several recordings in shared batches. With `words_only`, times are rough and there are no confidences."""
        return self._transcribed(self.transcriber, batch, sample_rate, channel, words_only)

    def decode_scores(self, scores: Array) -> Result:
        """As `decode`, from [frames, columns]: what `scores` gave, or with `tokens` another toolkit's outputs."""
        (outcome,) = self.transcriber.transcribe([self._stored(scores)])
        if isinstance(outcome, StressAsrError):
            raise outcome
        return outcome.result

    def text_of(self, scores: Array) -> str:
        """The words of `decode_scores` alone, which is far faster."""
        return self.transcriber.text_of(self._stored(scores))

    def stream(
        self, *, sample_rate: int = SAMPLE_RATE, channel: ChannelChoice = None, hotwords: Phrases | None = None
    ) -> Stream:
        """For live audio: `feed` it chunks, and then `finish`."""
        channel = self.options.channel if channel is None else channel
        if channel == EACH:
            raise StressAsrError("a stream hears one channel or their mix; open a stream for each")
        if self.options.is_ctc:
            raise StressAsrError("another toolkit's model cannot hear a stream; give it files")
        if self.options.rescore is not None:
            log.warning("a stream has no lattice, so it is not rescored with %s", self.options.rescore)
        if self.model.writes_text:
            source = "`small`" if self.model.shipped_name in ENGLISH else "this model's own network and n-grams"
            log.warning("a stream is not heard by Whisper's decoder, so it gets the words of %s", source)
        return Stream(self._transcriber_for(hotwords), sample_rate, channel)

    def lattice(
        self, audio: Audio, *, beam: float = LATTICE_BEAM, sample_rate: int = SAMPLE_RATE, channel: ChannelChoice = None
    ) -> Lattice:
        """What may have been said: the paths that cost at most `beam` more than `decode`'s."""
        transcriber = self.transcriber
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
    ) -> Result:
        """When each word, syllable and phone was said.

        `text` is the transcript in any format, or its file as a Path. None stands for the one beside the audio.
        `tiers` names those to read.
        """
        return self._align(audio, text, sample_rate, channel, tiers, judge_stress=False)

    def stress(
        self,
        audio: Audio,
        text: "Text",
        *,
        sample_rate: int = SAMPLE_RATE,
        channel: ChannelChoice = None,
        tiers: Collection[str] = (),
    ) -> Result:
        """As `align`, with `expected`, `heard`, `wrong` and `checked` on each word of two or more syllables."""
        return self._align(audio, text, sample_rate, channel, tiers, judge_stress=True)

    def scores(self, audio: Audio, *, sample_rate: int = SAMPLE_RATE, channel: ChannelChoice = None) -> Array:
        """float32 [frames, states]: log-likelihoods, scaled as the search adds them."""
        if self.options.is_ctc:
            raise StressAsrError("scores are stored for our own models; another toolkit can store its outputs")
        with _errors_named_after(audio):
            segment = whole_audio(self._one_recording(audio, sample_rate, channel))
            (emissions,) = emissions_of([segment], self.model, Wanted(search=True))
        return self.model.scale.scores(emissions.for_search)

    def save_graph(self, folder: str | Path, *, expand: bool = False, draw: bool = False) -> None:
        """Write the graph, as `stressasr graph` does."""
        folder = Path(folder)
        Guard(folder / name for name in GRAPH_FILES).check(self.options.input_files())
        check_replaceable(folder, GRAPH_FILE)
        save_graph(self.graph, self.model, folder, expand=expand, drawing=draw)

    @cached_property
    def _plain_graph(self) -> DecodingGraph:
        return graph_for(self.model, self.lang, self.options, self._additions)

    def _graph_with(self, hotwords: Weighted) -> DecodingGraph:
        return with_hotwords(self._plain_graph, hotwords, self.lang, self.model) if hotwords else self._plain_graph

    def _transcriber_for(self, hotwords: Phrases | None) -> Transcriber:
        if hotwords is None:
            return self.transcriber
        phrases = read_phrases(hotwords, self.lang, weighted=True)
        last = self._last_hotwords
        if last is None or last[0] != phrases:
            graph = self._graph_with(phrases)
            last = (phrases, Transcriber(self.model, self.lang, graph, self.annotator, self.options, self._rescorers))
            self._last_hotwords = last
        return last[1]

    def _transcribed(
        self,
        transcriber: Transcriber,
        batch: Sequence[Audio],
        sample_rate: int,
        channel: ChannelChoice,
        words_only: bool,
    ) -> list[Transcript | StressAsrError]:
        all_parts: list[list[Part]] = []
        for audio in batch:
            try:
                all_parts.append(self._parts(audio, sample_rate, channel))
            except StressAsrError as error:
                all_parts.append([Part(Utterance(ARRAY_ID, problem=str(error)))])
        recordings = [part.recording for parts in all_parts for part in parts]
        outcomes = iter(transcriber.transcribe(recordings, words_only=words_only))
        transcripts = [_merged_transcript(parts, list(islice(outcomes, len(parts)))) for parts in all_parts]
        for transcript in transcripts:
            for message in transcript.warnings if isinstance(transcript, Transcript) else ():
                warn(message)
        return transcripts

    def _stored(self, scores: Array) -> StoredSegment:
        return StoredSegment(checked_scores(np.asarray(scores), self.model.score_reader.columns))

    def _parts(self, audio: Audio, sample_rate: int, channel: ChannelChoice) -> list[Part]:
        return parts_of(audio, sample_rate, self.options.channel if channel is None else channel)

    def _one_recording(self, audio: Audio, sample_rate: int, channel: ChannelChoice) -> Recording:
        parts = self._parts(audio, sample_rate, channel)
        if len(parts) > 1:
            raise StressAsrError("a lattice or scores are of one speaker; name a channel")
        return parts[0].recording

    def _align(
        self,
        audio: Audio,
        text: "Text",
        sample_rate: int,
        channel: ChannelChoice,
        tiers: Collection[str],
        *,
        judge_stress: bool,
    ) -> Result:
        from stressasr.pipeline.alignment_job import AlignmentJob  # its readers would slow the start of `decode`

        choice = self.options.channel if channel is None else channel
        job = AlignmentJob(self.model, self.lang, self.annotator, judge_stress, sample_rate, choice, tiers)
        given = job.given(text, audio)  # first, or its fault would get the audio's name
        with _errors_named_after(audio):
            return job.run(audio, given)


def _open_model(options: DecodeOptions, acoustic: AcousticModel | None) -> Model:
    if not options.is_ctc:
        return Model(options.model, options.device, acoustic)
    if acoustic is not None:
        raise StressAsrError("`acoustic` scores a model folder's units; leave out `tokens`, `lang` and `ctc:NAME`")
    tokens, lang = (None if name is None else Path(name) for name in (options.tokens, options.lang))
    return CtcModel(
        options.model,
        options.device,
        tokens,
        lang,
        scale=options.ctc_scale,
        frame_seconds=options.frame_shift,
        unknown_cost=options.unknown_cost,
        normalise_samples=options.normalise_samples,
    )


def _merged_transcript(
    parts: Sequence[Part], outcomes: Sequence[Transcript | StressAsrError]
) -> Transcript | StressAsrError:
    transcripts = []
    for outcome in outcomes:
        if isinstance(outcome, StressAsrError):
            return outcome
        transcripts.append(outcome)
    result = merged(parts, [transcript.result for transcript in transcripts])
    warnings = [message for transcript in transcripts for message in transcript.warnings]
    return Transcript(result, sum(transcript.search_seconds for transcript in transcripts), warnings)


@contextmanager
def _errors_named_after(audio: Audio) -> Iterator[None]:
    """A path is put in front of the errors of the block. A job names its utterances itself."""
    try:
        yield
    except StressAsrError as error:
        if isinstance(audio, str | os.PathLike):
            raise StressAsrError(f"{audio}: {error}") from error
        raise
