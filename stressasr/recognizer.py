"""The public entry to recognition, alignment and stress detection."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from stressasr.acoustic.model import Model
from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.samples import convert_samples
from stressasr.corpus.utterance import Utterance
from stressasr.duration.presets import load_preset
from stressasr.features.frames import SAMPLE_RATE
from stressasr.phonetics.listener import Heard
from stressasr.results.types import Result
from stressasr.search.decoder import LATTICE_BEAM
from stressasr.search.engines import choose_device
from stressasr.search.lattice import Lattice
from stressasr.streaming import Stream
from stressasr.transcriber import Choices, FileName, Recording, Transcriber

Audio = str | os.PathLike[str] | Array | Utterance


class Recognizer:
    """Make one with `load`. Audio is a path, or an array of samples at `sample_rate`.

    Faults in the input raise StressAsrError.
    """

    def __init__(self, transcriber: Transcriber) -> None:
        self._transcriber, self._model, self._listener = transcriber, transcriber.model, transcriber.listener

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
        rescore: FileName = None,
    ) -> "Recognizer":
        """The arguments are the flags of `stressasr decode`. The graph is compiled at the first `decode`."""
        choices = Choices(lexicon, graph, lm, words, grammar, duration, engine, beam, rescore)
        if duration is not None:
            load_preset(duration)
        loaded = Model(model, choose_device(device))
        _ = loaded.encoder  # a failed download is then one error, and not one for each recording
        return cls(Transcriber(loaded, choices))

    def decode(self, audio: Audio, *, sample_rate: int = SAMPLE_RATE) -> Result:
        """The words that were said."""
        transcriber = self._transcriber.prepared()  # first, or a grammar's fault would get the audio's name
        with _recording(audio, sample_rate) as recording:
            return transcriber.transcribe(recording)[0]

    def stream(self, *, sample_rate: int = SAMPLE_RATE) -> Stream:
        """For live audio: `feed` it chunks, and then `finish`."""
        return Stream(self._transcriber, sample_rate)

    def lattice(self, audio: Audio, *, beam: float = LATTICE_BEAM, sample_rate: int = SAMPLE_RATE) -> Lattice:
        """What may have been said: the paths that cost at most `beam` more than `decode`'s."""
        transcriber = self._transcriber.prepared()
        with _recording(audio, sample_rate) as recording:
            return transcriber.lattice(recording, beam)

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
        return self._model.scores(
            self._hear(audio, sample_rate, timing=False, search=True).for_search, self._model.settings
        )

    def _words_of(self, text: str) -> Sequence[str]:
        words = self._listener.lang.words_of(text)
        if not words:
            raise StressAsrError("the transcript has no words")
        return words

    def _hear(self, audio: Audio, sample_rate: int, **wanted: bool) -> Heard:
        with _recording(audio, sample_rate) as recording:
            if isinstance(recording, Utterance):
                return self._listener.hear(recording.id, load_audio(recording, SAMPLE_RATE), **wanted)
            return self._listener.hear("audio", recording, **wanted)


@contextmanager
def _recording(audio: Audio, sample_rate: int) -> Iterator[Recording]:
    """Errors in the block get the name of the file."""
    if not isinstance(audio, str | os.PathLike):
        yield audio if isinstance(audio, Utterance) else convert_samples(audio, sample_rate, SAMPLE_RATE)
        return
    try:
        yield Utterance(Path(audio).stem, Path(audio))
    except StressAsrError as error:
        raise StressAsrError(f"{audio}: {error}") from error
