"""What every acoustic model is asked, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn, Protocol, cast

import numpy as np

from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Seconds
from stressasr.lexicon.units import UnitInventory
from stressasr.text.vocabulary import Vocabulary

_BY_FRAME = ("log_posteriors", "for_search", "prosody", "loudness", "speech")


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What the caller will use. A model may leave out the rest."""

    search: bool = False  # `for_search`
    timing: bool = False  # `log_posteriors` and `loudness`
    prosody: bool = False
    text: bool = False  # `attention`, from a model that brings its own
    lead: int = 0  # so many first frames serve only to normalise the others, and are left out

    def __or__(self, other: "Wanted") -> "Wanted":
        """What either wants."""
        parts = {name: getattr(self, name) or getattr(other, name) for name in ("search", "timing", "prosody", "text")}
        return replace(self, **parts)


class _NotComputed:
    """Stands for a head's output that was not wanted. Any use of it is an error, so no other head is taken for it."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise RuntimeError("this part of the emissions was not computed; ask for it in `Wanted`")

    __array__ = __getitem__ = __len__ = __iter__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        self._refuse()


NOT_COMPUTED = cast(Array, _NotComputed())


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
    """One text under way, as `Attention` gives it."""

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
    """A text decoder that is bound to one segment. It serves programs written for version 0.2; see `TextDecoder`."""

    vocabulary: Vocabulary
    hear: Callable[[slice], Draft]  # from frames, of 30 s at most, to an empty draft


@dataclass(frozen=True)
class Emissions:
    """What a model makes of one segment. A unit has three columns, one for each of its parts.

    A model with two heads gives NOT_COMPUTED for one that was not wanted.
    """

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
    samples: Samples | None = None  # the segment's audio, which the pipeline adds; stored scores and streams have none

    def frames_at(self, rows: Array) -> Array:
        return rows if self.row_starts is None else self.row_starts[rows]

    @property
    def frames(self) -> int:
        return len(self.log_posteriors if self.for_search is NOT_COMPUTED else self.for_search)

    def __getitem__(self, frames: slice) -> "Emissions":
        """A stretch of them. What is not given by frame, such as letters, is left out."""
        if self.row_starts is not None:
            raise ValueError("emissions whose blank frames were shortened cannot be cut")
        arrays: dict[str, Any] = {name: array[frames] for name, array in self._by_frame().items()}
        duration = self.duration * len(range(self.frames)[frames]) / max(self.frames, 1)
        return replace(self, duration=duration, letters=None, attention=None, samples=None, **arrays)

    @staticmethod
    def joined(parts: "Sequence[Emissions]") -> "Emissions":
        """One after another. They keep what all of them have by frame."""
        by_part = [part._by_frame() for part in parts]
        shared = [name for name in _BY_FRAME if all(name in arrays for arrays in by_part)]
        arrays: dict[str, Any] = {name: np.concatenate([own[name] for own in by_part]) for name in shared}
        nothing = Emissions(sum(part.duration for part in parts), NOT_COMPUTED, NOT_COMPUTED)
        return replace(nothing, is_blank=all(part.is_blank for part in parts), **arrays)

    def _by_frame(self) -> dict[str, Array]:
        arrays = {name: getattr(self, name) for name in _BY_FRAME}
        return {name: array for name, array in arrays.items() if array is not None and array is not NOT_COMPUTED}


class AcousticModel(Protocol):
    """A scorer of frames. A model folder names its kind among its parts."""

    inventory: UnitInventory
    frame_seconds: Seconds
    log_prior: Array  # float32 [columns]
    context_frames: int  # how many earlier frames a stream must give it again

    def emit(self, batch: Sequence[Samples], wanted: Wanted) -> list[Emissions]:
        """For each segment, at 16 kHz, what it would get alone."""
        ...
