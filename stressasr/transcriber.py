"""Recognition from end to end: a recording's pieces through the model, the decoder and the listener."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.acoustic.ctc import CtcModel
from stressasr.acoustic.model import LM_FILE, PREDICTOR_FILE, SEARCH_DURATIONS_FILE, Model
from stressasr.acoustic.scores import load_scores
from stressasr.common.errors import StressAsrError
from stressasr.common.files import digest
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.common.text import read_bytes
from stressasr.compiler import GrammarFile, build_graph, duration_rescorer, open_graph
from stressasr.corpus.audio import audio_blocks
from stressasr.corpus.folders import SCORES_SUFFIX
from stressasr.corpus.limits import MAX_SECONDS, MAX_STREAMED_SECONDS
from stressasr.corpus.samples import within_full_scale
from stressasr.corpus.utterance import Utterance
from stressasr.duration.automata import PARTS
from stressasr.features.frames import FRAMES_PER_SECOND, HOP, SAMPLE_RATE
from stressasr.features.pauses import pieces
from stressasr.grammar.arpa import read_arpa
from stressasr.grammar.ngrams import NgramModel
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.formats import read_lexicon
from stressasr.phonetics.listener import Heard, Listener, timed_word
from stressasr.results.morphs import joined_words
from stressasr.results.types import Result, Word
from stressasr.search.batches import Batcher, batch_frames
from stressasr.search.decoder import CONFIDENCE_BEAM, LATTICE_BEAM, Decoder, Found, Rescorer
from stressasr.search.engines import choose_engine, make_engine
from stressasr.search.lattice import Lattice
from stressasr.search.rescoring import NgramRescorer
from stressasr.search.spelling import Speller, Weights

FileName = str | Path | None


@dataclass(frozen=True)
class Choices:
    """The flags of `stressasr decode`."""

    lexicon: FileName = None
    graph: FileName = None
    lm: FileName = None
    words: FileName = None
    grammar: FileName = None
    duration: str | None = None
    engine: str = "auto"
    beam: float | None = None
    rescore: FileName = None

    def __post_init__(self) -> None:
        if sum(source is not None for source in (self.graph, self.lm, self.words, self.grammar)) > 1:
            raise StressAsrError("give only one of graph, lm, words, grammar")
        if self.graph is not None and self.duration is not None:
            raise StressAsrError("a compiled graph has its own duration model; choose that in `stressasr graph`")
        if self.beam is not None and not self.beam > 0:
            raise StressAsrError(f"the beam must be above 0, not {self.beam}")


Recording = Utterance | Array  # an array holds samples at SAMPLE_RATE
Transcript = tuple[Result, float]  # with the CPU time of its search


def _has_scores(utterance: Utterance) -> bool:
    return bool(utterance.path and utterance.path.suffix == SCORES_SUFFIX and not utterance.problem)


def _frames(piece: Array) -> int:
    """A piece is samples, or rows of scores."""
    return len(piece) // HOP if piece.ndim == 1 else len(piece)


class Transcriber:
    """The graph is compiled when it is first needed."""

    def __init__(self, model: Model, choices: Choices) -> None:
        self.model, self._choices = model, choices
        self._extra = None if choices.lexicon is None else read_lexicon(Path(choices.lexicon), model.lang.language)
        self._engine_name = choose_engine(choices.engine, model.device)

    @cached_property
    def listener(self) -> Listener:
        lang = self.model.lang.with_words(self._extra) if self._extra else self.model.lang
        return Listener(self.model, lang, self._choices.duration, "k2" if self._choices.engine == "k2" else "cpu")

    @cached_property
    def decoding(self) -> DecodingGraph:
        choices = self._choices
        if choices.graph is not None:
            return open_graph(Path(choices.graph), self.model, self._extra)
        grammar = GrammarFile.choose(self.model, lm=choices.lm, words=choices.words, grammar=choices.grammar)
        return build_graph(self.model, grammar, self._extra, choices.duration)

    @property
    def beam(self) -> float:
        settings = self.model.settings
        return self._choices.beam or (settings.k2_beam if self._engine_name == "k2" else settings.beam)

    @cached_property
    def decoder(self) -> Decoder:
        settings, inventory = self.model.settings, self.model.inventory
        post_processor = duration_rescorer(self.model, self.decoding, self.decoding.origin.get("duration", "hmm"))
        rescorers: list[Rescorer] = [post_processor] if post_processor else []
        if self._choices.rescore is not None:
            if not self._is_ngram:
                raise StressAsrError("only an n-gram model can be replaced by rescoring, not a grammar or a word list")
            rescorers.append(NgramRescorer(self._ngrams, self.decoding, inventory, settings.word_cost))
        engine = make_engine(self._engine_name, self.decoding.graph, self.model.device)
        wide = CONFIDENCE_BEAM if self._choices.rescore is None else LATTICE_BEAM  # durations move costs less
        return Decoder(self.decoding, inventory, engine, self.beam, settings.max_active, rescorers, wide)

    @cached_property
    def speller(self) -> Speller | None:
        """Only under the model's own n-grams: other grammars are the user's word on what can be said."""
        if not (self.model.encoder and self.decoding.origin.get("own_ngrams")):
            return None
        weights = Weights(*self.model.settings.spelling)
        return Speller(self.model.encoder.letters, self._ngrams, self.listener.lang, set(self._extra or ()), weights)

    def prepared(self) -> "Transcriber":
        """Load now what would fail for every recording alike."""
        _ = self.model.encoder, self.decoder, self.speller
        return self

    @property
    def fingerprint(self) -> str:
        """Of all that decides the results, the audio apart."""
        model, decoder = self.model, self.decoder
        files = (model.acoustic_file, model.folder / SEARCH_DURATIONS_FILE, model.shared_folder / PREDICTOR_FILE)
        contents = [read_bytes(Path(path)) for path in (*files, self._choices.rescore) if path and Path(path).is_file()]
        settings = (model.settings, self.decoding.origin, decoder.engine.name, decoder.beam, model.device.type)
        return digest(model.fingerprint, self._extra.to_text() if self._extra else "", repr(settings), *contents)

    def transcribe(self, recording: Recording, words_only: bool = False) -> Transcript:
        """With `words_only`, the result's times and confidences mean nothing."""
        (outcome,) = self.transcribe_all([recording], words_only)
        if isinstance(outcome, StressAsrError):
            raise outcome
        return outcome

    def transcribe_all(self, recordings: Sequence[Recording], words_only: bool) -> list[Transcript | StressAsrError]:
        """Pieces of all the recordings share batches, and each recording gets what it would get alone."""
        results = [Result(one.id if isinstance(one, Utterance) else "audio", 0.0, []) for one in recordings]
        seconds, failures = [0.0] * len(recordings), dict[int, StressAsrError]()

        def owned_pieces() -> Iterator[tuple[int, Array]]:
            for index, recording in enumerate(recordings):
                try:
                    yield from ((index, piece) for piece in self._pieces(recording))
                except StressAsrError as error:
                    failures[index] = error

        work = partial(self._transcribe_pieces, words_only=words_only)
        for index, outcome in self._batcher.run(work, owned_pieces(), _frames):
            if isinstance(outcome, StressAsrError):
                failures[index] = outcome
                continue
            whole, (piece, spent) = results[index], outcome
            whole.words += [word.shifted(whole.duration) for word in piece.words] if whole.duration else piece.words
            whole.duration, seconds[index] = round(whole.duration + piece.duration, 9), seconds[index] + spent
        if (language := self.model.lang.language).spelling:
            results = [replace(result, words=joined_words(result.words, language.vowel_set)) for result in results]
        return [failures.get(index, outcome) for index, outcome in enumerate(zip(results, seconds, strict=True))]

    def _transcribe_pieces(self, batch: Sequence[Array], words_only: bool) -> list[Transcript]:
        wants_lattice = not words_only and self._is_ngram and "lattice" in self.model.settings.calibration
        heard, transcripts = self._hear(batch, timing=not words_only), []
        for one, found in zip(heard, self._search_all(heard, CONFIDENCE_BEAM * wants_lattice), strict=True):
            if words_only:
                result = Result("", one.duration, [Word(word.word, 0.0, 0.0, 0.0, []) for word in found.words])
            else:
                result = self.listener.recognised(one, found.words, found.lattice if wants_lattice else None)
            transcripts.append((result, found.seconds))
        return transcripts

    def _hear(self, batch: Sequence[Array], timing: bool) -> list[Heard]:
        audio = [piece for piece in batch if piece.ndim == 1]
        heard = iter(self.listener.hear_all("", audio, False, timing, True) if audio else ())
        return [next(heard) if piece.ndim == 1 else self._heard_in(piece) for piece in batch]

    def _heard_in(self, scores: Array) -> Heard:
        posteriors = self.model.posteriors_of(scores)
        return Heard("", len(posteriors) / FRAMES_PER_SECOND, posteriors, posteriors)

    def search(self, heard: Heard, lattice_beam: float) -> Found:
        return self._search_all([heard], lattice_beam)[0]

    def _search_all(self, batch: Sequence[Heard], lattice_beam: float) -> list[Found]:
        scores = [self.model.scores(heard.for_search, self.model.settings) for heard in batch]
        pairs = zip(self.decoder.decode_all(scores, lattice_beam), batch, strict=True)
        return [found._replace(words=[]) if heard.is_blank else self.spelt(found, heard) for found, heard in pairs]

    def spelt(self, found: Found, heard: Heard) -> Found:
        if heard.letters is not None and self.speller:
            return found._replace(words=self.speller(found.words, heard.letters))
        return found

    def lattice(self, recording: Recording, beam: float) -> Lattice:
        if not beam > 0:
            raise StressAsrError(f"the lattice's beam must be above 0, not {beam}")
        found = (self._lattice_of(piece, beam) for piece in self._pieces(recording))
        return Lattice.joined([lattice.led_by(words) for words, lattice, _ in found if lattice])

    def _lattice_of(self, piece: Array, beam: float) -> Found:
        (heard,) = self._hear([piece], timing=False)
        found = self.search(heard, beam)
        # Rescoring a wider lattice may find other words, and the best path must be the one that `transcribe` gives.
        return found._replace(words=self.search(heard, 0).words) if 0 < self.decoder.rescoring_beam < beam else found

    def _pieces(self, recording: Recording) -> Iterable[Array]:
        """An n-gram model may begin again at any pause, and a grammar may not."""
        if not isinstance(recording, Utterance):
            return self._cut([recording])
        if _has_scores(recording):
            scores = load_scores(recording.path or Path(), len(self.model.log_prior))
            return self._cut([scores], lambda rows: rows.max(1) - rows[:, :PARTS].max(1), 1)
        blocks = audio_blocks(recording, SAMPLE_RATE, MAX_STREAMED_SECONDS if self._is_ngram else MAX_SECONDS)
        return map(within_full_scale, self._cut(blocks))

    def _cut(self, blocks: Iterable[Array], *measure: Any) -> Iterable[Array]:
        if not self._is_ngram:
            return [np.concatenate(list(blocks))]
        return progress(pieces(blocks, *measure), "pieces of a long recording")

    @cached_property
    def _batcher(self) -> Batcher:
        return Batcher(batch_frames(self.model.device, self.decoder.max_active) if self._engine_name == "k2" else 0)

    @property
    def _is_ngram(self) -> bool:
        return bool(self.decoding.origin.get("ngram"))

    @cached_property
    def _ngrams(self) -> NgramModel:
        path = self._choices.rescore
        return NgramModel.load(self.model.shared_folder / LM_FILE) if path is None else read_arpa(Path(path))


class CtcTranscriber(Transcriber):
    """For another toolkit's stored scores. A word's confidence is its posterior in the lattice."""

    model: CtcModel

    def __init__(self, model: CtcModel, choices: Choices, frame_seconds: float) -> None:
        super().__init__(model, choices)
        self._frame_seconds = frame_seconds

    @property
    def fingerprint(self) -> str:
        return digest(super().fingerprint, str(self._frame_seconds), *self.model.tokens)

    def _transcribe_pieces(self, batch: Sequence[Array], words_only: bool) -> list[Transcript]:
        found = self.decoder.decode_all(list(map(self.model.unit_scores, batch)), CONFIDENCE_BEAM * (not words_only))
        return [(self._result(one, len(piece)), one.seconds) for one, piece in zip(found, batch, strict=True)]

    def _result(self, found: Found, frames: int) -> Result:
        result, inventory = Result("", frames * self._frame_seconds, []), self.model.inventory
        certainties = found.lattice.word_posteriors(found.words) if found.lattice else np.zeros(len(found.words))
        for word, certainty in zip(found.words, certainties.tolist(), strict=True):
            spoken = replace(word, edges=word.edges[: len(word.edges) - inventory.has_spaces])
            timed = timed_word(spoken, min(certainty, 1), result.duration, 1 / self._frame_seconds)
            result.words.append(timed if inventory.has_phones else replace(timed, syllables=[]))
        return result

    def _lattice_of(self, piece: Array, beam: float) -> Found:
        return self.decoder.decode(self.model.unit_scores(piece), beam)

    def _pieces(self, recording: Recording) -> Iterable[Array]:
        if not (isinstance(recording, Utterance) and _has_scores(recording)):
            problem = recording.problem if isinstance(recording, Utterance) else None
            raise StressAsrError(problem or "with --tokens the input is the CTC model's output as .npy, not audio")
        outputs = load_scores(recording.path or Path(), len(self.model.tokens))
        return self._cut([outputs], lambda rows: rows.max(1) - rows[:, self.model.inventory.blank], 1)
