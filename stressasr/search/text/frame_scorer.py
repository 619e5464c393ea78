"""How well the frames fit a sentence's beginning. Watanabe et al. (2017) ask a CTC model the same."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.lexicon.readings import Reading
from stressasr.lexicon.units import SILENCE
from stressasr.search.reading import SpokenWord

Ends = Array  # float [frames + 1]: the best score of some words and their pauses, if they take so many frames
UnitsOf = Callable[[str], Iterable[Sequence[int]]]

_BEAM = 100.0
_LONGEST_WORD = 200  # frames
SLACK = 0.6  # about what a frame loses under the right words, where the first pass has wrong ones
WORST_FRAME = 2.0  # the most that one may lose


class FrameScorer:
    """Each part of a unit takes a frame or more, and durations are not scored.

    Scores count from those of the first pass's own path. So the frames that a beginning leaves over are taken to
    score as they did there, and beginnings of different lengths can be compared.

    Args:
        scores: float [frames, columns], as that pass added them.
        searched: its words, whose frames count from the first of `scores`.
        units_of: each way to say a word. One that has none takes no frames.
        worst: the most that a frame may lose, so that a few bad ones cannot veto a word.
        slack: added to each frame of that pass's words. Without it, a beginning fits best in too few frames.
    """

    def __init__(
        self,
        scores: Array,
        searched: Sequence[SpokenWord],
        units_of: UnitsOf,
        worst: float = np.inf,
        slack: float = 0.0,
    ) -> None:
        said = np.full(len(scores), SILENCE)
        for word in searched:
            inside = slice(*np.clip([word.frames.start, word.frames.stop], 0, len(scores)))
            said[inside] = np.repeat(word.units, np.diff(word.edges.clip(0, len(scores))))
        by_unit = scores.reshape(len(scores), -1, PARTS)
        reference = by_unit[np.arange(len(scores)), said].max(1, keepdims=True)
        self._relative = np.maximum(scores - reference, -np.float32(worst), dtype=np.float32)
        self._relative[said != SILENCE] += np.float32(slack)
        self._slack_left = slack * np.cumsum(np.append(said != SILENCE, 0)[::-1])[::-1]
        self._units_of = units_of
        pause = self._relative[:, PARTS * SILENCE : PARTS * (SILENCE + 1)].max(1)
        self.start: Ends = np.append(0, np.cumsum(pause, dtype=float))

    def slack_after(self, frame: int) -> float:
        """What any words will still gain from this frame on. A whole sentence has had it all."""
        return float(self._slack_left[frame])

    def after_any(self, ends: Ends, readings: Iterable[Reading]) -> Ends:
        """With the words of whichever reading fits best, each in any pronunciation and perhaps with a pause."""
        reached: dict[Reading, Ends] = {(): ends}
        best = np.full(len(ends), -np.inf)
        for reading in readings:
            for length, word in enumerate(reading, 1):
                if reading[:length] not in reached:
                    reached[reading[:length]] = self._after_word(reached[reading[: length - 1]], word)
            best = np.maximum(best, reached[reading])
        return best

    def _after_word(self, ends: Ends, word: str) -> Ends:
        ways = [_after_units(ends, np.array(units), self._relative, _BEAM) for units in self._units_of(word)]
        return self.start + np.maximum.accumulate(reduce(np.maximum, ways) - self.start) if ways else ends


@jit(nogil=True)
def _after_units(ends: Ends, units: Array, scores: Array, beam: float) -> Ends:
    """Viterbi's recursion through the units' parts, which may be entered after any of the `ends` within the beam."""
    columns = np.empty(PARTS * len(units), np.int64)
    for part in range(len(columns)):
        columns[part] = PARTS * units[part // PARTS] + part % PARTS
    inside = np.full(len(columns) + 1, -np.inf)
    after = np.full(len(ends), -np.inf)
    near = np.flatnonzero(ends >= ends.max() - beam)
    for frame in range(near[0], min(near[-1] + _LONGEST_WORD, len(scores))):
        inside[0] = ends[frame]
        for part in range(len(columns), 0, -1):
            inside[part] = max(inside[part], inside[part - 1]) + scores[frame, columns[part - 1]]
        after[frame + 1] = inside[-1]
    return after
