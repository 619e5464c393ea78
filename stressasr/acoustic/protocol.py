"""What every acoustic model is asked, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from stressasr.acoustic.tokens import Vocabulary
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Seconds
from stressasr.lexicon.units import UnitInventory

_BY_FRAME = ("log_posteriors", "for_search", "prosody", "loudness", "speech")


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What the caller will use. A model may leave out the rest."""

    search: bool = False  # `for_search`
    timing: bool = False  # `log_posteriors` and `loudness`
    prosody: bool = False
    text: bool = False  # `attention`
    lead: int = 0  # so many first frames serve only to normalise the others, and are left out


class Letters(NamedTuple):
    """A second opinion on what was said, from a CTC model of letters."""

    alphabet: Sequence[str]  # the blank comes first
    log_probs: Array  # float32 [steps of two frames, letters]


class Encoded(NamedTuple):
    hidden: Array  # float16 [frames, width]
    letters: Letters | None


class Encoder(Protocol):
    """A frozen network of someone else's, which ours may stand on."""

    def encode(self, samples: Samples) -> Encoded: ...


class Draft(Protocol):
    """The beginning of a transcript, as an attention decoder sees it."""

    @property
    def log_probs(self) -> Array:
        """float32 [tokens]: what comes next."""

    @property
    def no_speech(self) -> float:
        """The probability that the audio has no words."""

    def then(self, tokens: list[int]) -> "Draft":
        """A longer draft. This one stays as it is."""

    def log_prob(self, tokens: list[int]) -> float:
        """Of going on with these."""


class Attention(NamedTuple):
    """A decoder that writes text, a token at a time, for any stretch of a segment."""

    vocabulary: Vocabulary
    hear: Callable[[slice], Draft]  # from frames, of 30 s at most, to an empty draft


@dataclass(frozen=True)
class Emissions:
    """What a model makes of one segment. A unit has three columns, one for each of its parts."""

    duration: Seconds
    log_posteriors: Array  # float32 [frames, columns]: which part of which unit each frame is
    for_search: Array  # the same, from a head that tells words apart better; one array may stand for both
    prosody: Array | None = None  # float32 [frames, STRESS_FEATURES]
    loudness: Array | None = None  # float32 [frames], in the formants' range
    letters: Letters | None = None
    is_blank: bool = False  # digital silence
    shows_edges: bool = True  # false for peaks that may lie anywhere in a phone, which an alignment cannot improve
    attention: Attention | None = None
    row_starts: Array | None = None  # int [rows + 1]: each row's frame, where runs of blank frames were shortened
    speech: Array | None = None  # float32 [frames]: the probability of speech, where a second network is asked for that

    def frames_at(self, rows: Array) -> Array:
        return rows if self.row_starts is None else self.row_starts[rows]

    @property
    def frames(self) -> int:
        return len(self.for_search)

    def __getitem__(self, frames: slice) -> "Emissions":
        """A stretch of them. What is not given by frame, such as letters, is left out."""
        arrays = {name: getattr(self, name)[frames] for name in _BY_FRAME if getattr(self, name) is not None}
        duration = self.duration * len(arrays["for_search"]) / max(self.frames, 1)
        return replace(self, duration=duration, letters=None, attention=None, **arrays)

    @staticmethod
    def joined(parts: "Sequence[Emissions]") -> "Emissions":
        """One after another. They keep what all of them have by frame."""
        shared = [name for name in _BY_FRAME if all(getattr(part, name) is not None for part in parts)]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in shared}
        return Emissions(sum(part.duration for part in parts), **arrays)


class AcousticModel(Protocol):
    """A scorer of frames. A model folder names its kind in model.json."""

    inventory: UnitInventory
    frame_seconds: Seconds
    log_prior: Array  # float32 [columns]
    context_frames: int  # how many earlier frames a stream must give it again

    def emit(self, batch: Sequence[Samples], wanted: Wanted) -> list[Emissions]:
        """For each segment, at 16 kHz, what it would get alone."""
        ...
