"""A beam search over a text decoder's tokens. A constraint says what may be written, and the frames have a say."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from stressasr.search.text.first_pass import FirstPass
from stressasr.search.text.frame_scorer import FrameScorer
from stressasr.search.text.tasks import Node, Task, moved
from stressasr.search.text.texts import Constraint, PlacedWord, Step, Text, Words
from stressasr.text.protocol import DecoderState

_MOST_TOKENS = 240
_FRAMES_A_TOKEN = 6  # faster than anyone speaks, even where a character takes several
_SPARE_TOKENS = 8
_TRAIL = 4  # tokens back, at which a text may still turn out to have had a better twin

_Trail = tuple[tuple[Hashable, float], ...]  # a text's last keys, each with the score that it had there


@dataclass(frozen=True)
class BeamSettings:
    frames_weight: float  # beside the decoder's log-probabilities
    rows: int  # the most texts that are kept by each of the two rankings
    beam: float  # by which a text may trail the best
    beam_after_end: float = 2.0  # by which it may trail a whole one
    context: int | None = 2  # of texts that agree in so many last words, only the best is kept; None compares all


class _Candidate(NamedTuple):
    score: float
    text: Text
    node: Node  # of the text without its last token
    trail: _Trail


class BeamSearch:
    """The search of one clip.

    A text's score adds the decoder's log-probability, the fit of its finished words to the frames, and the constraint's
    costs. Only a finished word is judged by the frames, which favours texts that put that off. So a second ranking
    ignores the frames, and the best of both are kept.

    Args:
        constraint: what may be written.
        frames: the clip's scores.
        first_pass: its words, which serve as a draft.
        settings: the weight of the frames, and the width of the beam.
    """

    def __init__(
        self, constraint: Constraint, frames: FrameScorer, first_pass: FirstPass, settings: BeamSettings
    ) -> None:
        self._constraint = constraint
        self._frames = frames
        self._first_pass = first_pass
        self._settings = settings

    def best(self, opening: DecoderState, start: Hashable) -> Task[Text | None]:
        """The best whole text from the constraint's state `start`, with no end token; or None if none was found."""
        ends = self._frames.start
        nodes = [Node(opening)]
        kept = [_Candidate(0.0, Text(Words((), start, 0.0, ends, int(ends.argmax())), is_guide=True), nodes[0], ())]
        best: tuple[float, Text | None] = (-np.inf, None)
        for _ in range(min(_SPARE_TOKENS + len(ends) // _FRAMES_A_TOKEN, _MOST_TOKENS) + 1):
            candidates = []
            for (_, text, _, trail), node in zip(kept, nodes, strict=True):
                log_probs = node.state.log_probs
                highest = float(log_probs.max())
                finished = cache(partial(self._finished, text))
                if self._constraint.may_end(text, log_probs):
                    endings = self._endings(text, finished(), float(log_probs[-1]), highest)
                    best = max([best, *endings], key=lambda one: one[0])
                steps = self._constraint.steps(text, finished, log_probs)
                candidates += [self._candidate(step, node, trail, highest) for step in steps]
            if not (kept := self._pruned(candidates, best[0])):
                break
            nodes = yield from moved([(one.node, one.text.tokens[-1]) for one in kept], partial(self._draft, kept))
        return best[1]

    def _finished(self, text: Text) -> list[Words]:
        if not text.letters:
            return [text.words]
        found = []
        for readings, cost, state, spelling, after in self._constraint.finishes(text):
            before = after or text.words
            ends = self._frames.after_any(before.ends, readings)
            frame = int(ends.argmax())
            if ends[frame] > -np.inf:  # or the frames have no room for it
                first = min([text.first, *(one.first for one in text.words.placed[len(before.placed) :])])
                placed = (PlacedWord(word, first, len(text.tokens) - 1, spelling) for word in readings[0])
                found.append(Words((*before.placed, *placed), state, before.cost + cost, ends, frame, before))
        return found

    def _endings(
        self, text: Text, finished: Sequence[Words], log_prob: float, highest: float
    ) -> Iterator[tuple[float, Text]]:
        text = text._replace(shortfall=text.shortfall + highest - log_prob)
        for words in finished:
            cost = words.cost + self._constraint.ending_cost(words)
            if cost < np.inf and words.ends[-1] > -np.inf:
                fit = self._settings.frames_weight * float(words.ends[-1])
                yield text.log_prob + log_prob + fit - cost, text.after(words)

    def _candidate(self, step: Step, node: Node, trail: _Trail, highest: float) -> _Candidate:
        text = step.text
        words = text.words
        log_prob = text.log_prob + step.log_prob
        shortfall = text.shortfall + highest - float(node.state.log_probs[step.token])
        tokens = (*text.tokens, step.token)
        text = text._replace(tokens=tokens, log_prob=log_prob, shortfall=shortfall, costs=(*text.costs, step.cost))
        score = log_prob + self._settings.frames_weight * words.fit - words.cost - step.ahead
        key = (words.state, words.last(self._settings.context), words.frame, text.letters, text.is_read, text.marks)
        return _Candidate(score, text, node, (*trail[1 - _TRAIL :], (key, score)))

    def _pruned(self, candidates: list[_Candidate], best_whole: float) -> list[_Candidate]:
        """The best comes first."""
        alive = [one for one in candidates if self._prospect(one) >= best_whole - self._settings.beam_after_end]
        unbeaten = _without_worse_twins(alive)
        kept = self._best_of(unbeaten, lambda one: one.score) | self._best_of(unbeaten, self._score_without_frames)
        if guide := max((one for one in alive if one.text.is_guide), key=lambda one: one.score, default=None):
            key = guide.trail[-1][0]
            kept[key if key in kept and kept[key].text.tokens == guide.text.tokens else None] = guide
        return list(kept.values())

    def _score_without_frames(self, candidate: _Candidate) -> float:
        return candidate.score - self._settings.frames_weight * candidate.text.words.fit

    def _best_of(
        self, candidates: Iterable[_Candidate], score_of: Callable[[_Candidate], float]
    ) -> dict[Hashable, _Candidate]:
        ranked = sorted(candidates, key=score_of, reverse=True)
        best: dict[Hashable, _Candidate] = {}
        for one in ranked:
            if len(best) < self._settings.rows and score_of(one) >= score_of(ranked[0]) - self._settings.beam:
                best.setdefault(one.trail[-1][0], one)
        return best

    def _prospect(self, candidate: _Candidate) -> float:
        """Its score as a whole text, if the rest fitted the frames as the first pass's words do."""
        return candidate.score + self._settings.frames_weight * self._frames.slack_after(candidate.text.words.frame)

    def _draft(self, kept: Sequence[_Candidate], place: int, length: int) -> list[int]:
        return self._first_pass.draft(kept[place].text, length)


def _without_worse_twins(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """Twins have passed through one key, perhaps at different steps, as `Well, he` and `Well he` do."""
    best_at: dict[Hashable, float] = {}
    for candidate in candidates:
        for key, score in candidate.trail:
            best_at[key] = max(score, best_at.get(key, score))
    return [one for one in candidates if all(score == best_at[key] for key, score in one.trail)]
