"""Each edge at the median of its posterior, under the sums of products at the speaker's rate.

A best path puts an edge wherever one frame tips the scales. Where the audio cannot say, as in noise, the other paths
and the expected lengths can.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.duration.predictor import DurationPredictor, log_likelihoods
from stressasr.duration.rate import speaking_rate
from stressasr.features.frames import FRAMES_PER_SECOND
from stressasr.lexicon.units import SILENCE
from stressasr.search.reading import SpokenWord, predicted_durations

REACH = 10  # frames that an edge may move
_PHRASE_WORDS = 25  # after which a pause begins a phrase with a rate of its own
_LOWEST = -8.0  # of a duration's log-probability, so that a drawn-out phone pulls no further
_TINY = 1e-300


@dataclass(frozen=True)
class EdgeSettler:
    """Threads may share it.

    Args:
        scores_of: from log-posteriors to an aligner's scores, whose last columns are a filler's.
        predictor: the model's sums of products.
        acoustic_scale: below 1, since neighbouring frames repeat their evidence.
        duration_scale: of the durations' log-probability.
        follows_rate: whether those are the speaker's, or the average reader's.
    """

    scores_of: Callable[[Array], Array]
    predictor: DurationPredictor
    acoustic_scale: float
    duration_scale: float
    follows_rate: bool = True

    def __call__(self, words: Sequence[SpokenWord], log_posteriors: Array) -> list[SpokenWord]:
        settled: list[SpokenWord] = []
        for phrase in _phrases(words):
            first = max(phrase[0].frames.start - REACH, 0)
            scores = self.scores_of(log_posteriors[first : phrase[-1].frames.stop + REACH])
            settled += self._settled(phrase, scores, first)
        return settled

    def _settled(self, words: Sequence[SpokenWord], scores: Array, first: int) -> Iterator[SpokenWord]:
        """The `scores` begin at the frame `first`. A pause comes before and after all, though it may be empty."""
        edges = [0]
        units: list[int] = []
        places = []
        for word in words:
            if not units or word.frames.start - first > edges[-1]:
                units.append(SILENCE)
                edges.append(word.frames.start - first)
            places.append(slice(len(units), len(units) + len(word.edges)))
            units += word.units.tolist()
            edges += (word.edges[1:] - first).tolist()
        segments = np.array([*units, SILENCE])
        bounds = np.array([*edges, len(scores)])
        durations = self.duration_scale * self._log_durations(words, segments, np.diff(bounds))
        found = first + _median_edges(scores, segments, bounds, self.acoustic_scale, durations)
        return (replace(word, edges=found[own]) for word, own in zip(words, places, strict=True))

    def _log_durations(self, words: Sequence[SpokenWord], units: Array, frames: Array) -> Array:
        """[segments, 4 * REACH + 1]: of each length that a phone may get; 0 for a pause."""
        predicted = predicted_durations(self.predictor, words)
        is_phone = units != SILENCE
        rate = speaking_rate(FRAMES_PER_SECOND * predicted[:, 0], frames[is_phone]) if self.follows_rate else 1.0
        lengths = np.maximum(frames[is_phone] + np.arange(-2 * REACH, 2 * REACH + 1)[:, None], 1)
        table = np.zeros((len(units), 4 * REACH + 1))
        table[is_phone] = np.maximum(log_likelihoods(predicted, lengths, FRAMES_PER_SECOND / rate), _LOWEST).T
        return table


def _phrases(words: Sequence[SpokenWord]) -> Iterator[Sequence[SpokenWord]]:
    """They part at pauses so long that no edge can reach across."""
    first = 0
    for index in range(1, len(words)):
        pause = words[index].frames.start - words[index - 1].frames.stop
        if pause > 2 * REACH and (index - first >= _PHRASE_WORDS or pause > 2 * FRAMES_PER_SECOND):
            yield words[first:index]
            first = index
    if words:
        yield words[first:]


@jit()
def _median_edges(scores: Array, units: Array, edges: Array, scale: float, durations: Array) -> Array:
    """By the forward-backward algorithm, over the places within REACH of each edge but the first and the last."""
    places = 2 * REACH + 1
    weights = np.zeros((len(units), places, places), np.float32)
    forward = np.zeros((len(edges), places))
    forward[0, REACH] = 1
    for index in range(len(units)):
        logs = scale * _segment_scores(scores, units[index], edges[index], edges[index + 1])
        for start in range(places):
            for end in range(places):
                logs[start, end] += durations[index, end - start + 2 * REACH]
        best = logs[REACH, REACH]  # the path that is given, so that at least that one survives
        for start in range(places):
            for end in range(places):
                if logs[start, end] > best - 30:
                    weights[index, start, end] = np.exp(min(logs[start, end] - best, 60.0))
                    forward[index + 1, end] += forward[index, start] * weights[index, start, end]
        forward[index + 1] = forward[index + 1] / forward[index + 1].sum()
    medians = edges.copy()
    backward = np.zeros(places)
    backward[REACH] = 1
    for index in range(len(units) - 1, 0, -1):
        backward = (weights[index] * backward).sum(1)
        backward /= backward.sum() + _TINY
        cumulative = np.cumsum(forward[index] * backward)
        if not cumulative[-1] > 0:
            return edges
        medians[index] += np.searchsorted(cumulative, cumulative[-1] / 2) - REACH
    return medians


@jit()
def _segment_scores(scores: Array, unit: int, start: int, end: int) -> Array:
    """[places, places]: from each place near its start to each near its end, by the best way through its parts."""
    places = 2 * REACH + 1
    found = np.full((places, places), -np.inf)
    last = min(end + REACH, len(scores))
    for first in range(max(start - REACH, 0), min(start + REACH, last) + 1):
        total = 0.0 if unit == SILENCE else -np.inf  # a pause may be empty
        opening = 0.0
        middle = -np.inf
        for frame in range(first, last + 1):
            if frame >= end - REACH:
                found[first - start + REACH, frame - end + REACH] = total
            if frame == last:
                break
            own = scores[frame, PARTS * unit : PARTS * (unit + 1)]
            if unit == SILENCE:  # what the aligner left out of its words may be speech
                total += max(own[0], own[1], own[2], scores[frame, -1] if start <= frame < end else -np.inf)
            else:
                total = max(total, middle) + own[2]
                middle = max(middle, opening if frame > first else -np.inf) + own[1]
                opening += own[0]
    return found
