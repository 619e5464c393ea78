"""The stretches of a segment that a text decoder hears, one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.duration.automata import PARTS
from stressasr.features.frames import HOP
from stressasr.features.pauses import frame_levels
from stressasr.lexicon.units import SILENCE
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord

_LONGEST_WHOLE = 2900  # frames that the decoder hears without a cut
_SHORTEST_WINDOW = 700  # frames; the encoder's time and memory grow with the square of a window's length
_LONGEST_WINDOW = 1500
_LONGEST_REST = 1800
_SHORTEST_HALF = 200  # frames
_PHRASE_PAUSE = 20  # frames
_CLEAR_SILENCE = 0.5  # its probability in a frame
_QUIET = np.log(10**2.5)  # 25 dB below the loudest frame
_MARGIN = 40  # frames of silence that are heard around the sound


@dataclass(frozen=True)
class Window:
    """Its arrays and its words count their frames from its own start."""

    start: int  # the frame in its segment
    samples: Samples
    scores: Array  # as the first pass added them
    log_posteriors: Array
    searched: list[SpokenWord]  # by the first pass

    @classmethod
    def whole(cls, hypothesis: Hypothesis, emissions: Emissions) -> "Window | None":
        """None where a decoder has nothing to hear."""
        if emissions.samples is None or emissions.is_blank:
            return None
        return cls(0, emissions.samples, hypothesis.scores, emissions.log_posteriors, hypothesis.words)

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, frames: slice) -> "Window":
        """With the words whose middles lie in it."""
        samples = self.samples[frames.start * HOP : frames.stop * HOP]
        searched = shifted(words_within(self.searched, frames), -frames.start)
        return Window(self.start + frames.start, samples, self.scores[frames], self.log_posteriors[frames], searched)

    @property
    def frames(self) -> slice:
        """In its segment."""
        return slice(self.start, self.start + len(self))

    def trimmed(self) -> "Window":
        """Without the clear silence at either end, which would only cost time. Noise may hide words, so it stays."""
        silence = np.exp(self.log_posteriors[:, PARTS * SILENCE : PARTS * (SILENCE + 1)]).sum(1)
        levels = frame_levels(np.pad(self.samples, (0, len(self) * HOP))[: len(self) * HOP].astype(np.float32))
        is_sound = (silence < _CLEAR_SILENCE) | (levels > levels.max() - _QUIET)
        for word in self.searched:
            is_sound[max(word.frames.start, 0) : word.frames.stop] = True
        sound = np.flatnonzero(is_sound).tolist() or [0, len(self)]
        return self[max(sound[0] - _MARGIN, 0) : min(sound[-1] + _MARGIN, len(self))]

    def phrase_pauses(self) -> list[tuple[int, int]]:
        """The length and the middle of each pause between the first pass's phrases."""
        pairs = zip(self.searched, self.searched[1:], strict=False)
        gaps = ((one.frames.stop, other.frames.start) for one, other in pairs)
        return [(end - start, (start + end) // 2) for start, end in gaps if end - start >= _PHRASE_PAUSE]

    def halves(self) -> list["Window"]:
        """Either side of its longest pause that is not near an end. Empty if it has no such pause."""
        inner = [pause for pause in self.phrase_pauses() if _SHORTEST_HALF <= pause[1] <= len(self) - _SHORTEST_HALF]
        if not inner:
            return []
        _, cut = max(inner)
        return [self[0:cut], self[cut : len(self)]]

    def parts(self) -> Iterator["Window"]:
        """Each is cut in the middle of the longest pause within reach."""
        starts = np.array([0, *(word.frames.stop for word in self.searched)])
        ends = np.array([*(word.frames.start for word in self.searched), len(self)])
        first = 0
        while len(self) - first > (_LONGEST_REST if first else _LONGEST_WHOLE):
            reach = (first + _SHORTEST_WINDOW, first + _LONGEST_WINDOW)
            lengths = np.minimum(ends, reach[1]) - np.maximum(starts, reach[0])
            pause = int(lengths.argmax())
            cut = int(np.clip([starts[pause], ends[pause]], *reach).mean())
            yield self[first:cut]
            first = cut
        yield self[first : len(self)]


def shifted(words: Sequence[SpokenWord], frames: int) -> list[SpokenWord]:
    return [replace(word, edges=word.edges + frames) for word in words]


def words_within(words: Sequence[SpokenWord], frames: slice) -> list[SpokenWord]:
    return [word for word in words if frames.start <= (word.frames.start + word.frames.stop) // 2 < frames.stop]
