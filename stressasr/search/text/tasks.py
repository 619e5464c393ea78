"""Several searches that share a text decoder's steps, since many rows cost little more than one.

A task is a generator. It yields what it wants of the decoder, and is sent the answer.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from stressasr.common.progress import progress
from stressasr.text.protocol import Branch, Clip, DecoderState, Opening, TextDecoder

Outcome = TypeVar("Outcome")

FRAMES_AT_ONCE = 12_000  # of audio, whose keys and values the decoder holds
_CHEAP_ROWS = 8  # so many cost little more than one, so a step with fewer is filled up with drafts
_LONGEST_DRAFT = 4  # tokens


class Steps(NamedTuple):
    """What one search wants of a step of the decoder."""

    branches: list[Branch]
    draft: Callable[[int], list[int]]  # a guess at so many more tokens for the first of them


Task = Generator[Clip | Steps, Any, Outcome]
Stepper = Callable[[Sequence[Steps]], list[Any]]  # as `take_steps`, with its decoder

_stepper: ContextVar[Stepper | None] = ContextVar("stepper", default=None)


@contextmanager
def steps_taken_by(stepper: Stepper) -> Iterator[None]:
    """For this thread's searches in the block. A server joins their steps to those of other threads."""
    token = _stepper.set(stepper)
    try:
        yield
    finally:
        _stepper.reset(token)


def opened(clip: Clip) -> Task[Opening]:
    opening: Opening = yield clip
    return opening


@dataclass
class Node:
    """A text's state, with those of the longer texts that have been computed already."""

    state: DecoderState
    children: "dict[int, Node]" = field(default_factory=dict)


def moved(moves: Sequence[tuple[Node, int]], draft: Callable[[int, int], list[int]]) -> Task[list[Node]]:
    """The node after each node and its token.

    `draft` guesses, from a move's place, so many tokens after it. They spare later steps as far as they are right.
    """
    missing: dict[tuple[int, int], int] = {}
    for place, (node, token) in enumerate(moves):
        if token not in node.children:
            missing.setdefault((id(node), token), place)
    if places := list(missing.values()):
        branches = [Branch(moves[place][0].state, [moves[place][1]]) for place in places]
        answers = yield Steps(branches, partial(draft, places[0]))
        for place, (tokens, states) in zip(places, answers, strict=True):
            node = moves[place][0]
            for token, state in zip(tokens, states, strict=True):
                node = node.children.setdefault(token, Node(state))
    return [node.children[token] for node, token in moves]


def run_tasks(decoder: TextDecoder, tasks: Sequence[tuple[int, Task[Outcome]]]) -> list[Outcome]:
    """Their outcomes, in order. Each task comes with the most frames that it hears at once."""
    outcomes = dict(progress(_finished(decoder, tasks), "windows", len(tasks)))
    return [outcomes[index] for index in range(len(tasks))]


def _finished(
    decoder: TextDecoder, tasks: Sequence[tuple[int, Task[Outcome]]]
) -> Generator[tuple[int, Outcome], None, None]:
    waiting = deque(range(len(tasks)))
    answers: dict[int, Any] = {}  # for each task under way
    while waiting or answers:
        while waiting and (not answers or sum(tasks[one][0] for one in (*answers, waiting[0])) <= FRAMES_AT_ONCE):
            answers[waiting.popleft()] = None
        requests = {}
        for index in list(answers):
            try:
                requests[index] = tasks[index][1].send(answers.pop(index))
            except StopIteration as stop:
                yield index, stop.value
        answers = _answers_to(decoder, requests)


def _answers_to(decoder: TextDecoder, requests: dict[int, Clip | Steps]) -> dict[int, Any]:
    """For a clip, its opening; and for steps, what `take_steps` gives."""
    clips = {index: request for index, request in requests.items() if isinstance(request, Clip)}
    steps = {index: request for index, request in requests.items() if not isinstance(request, Clip)}
    answers: dict[int, Any] = dict(zip(clips, decoder.start(list(clips.values())) if clips else (), strict=True))
    if steps:
        stepper = _stepper.get() or partial(take_steps, decoder)
        answers.update(zip(steps, stepper(list(steps.values())), strict=True))
    return answers


def take_steps(decoder: TextDecoder, requests: Sequence[Steps]) -> list[Any]:
    """For each request, the tokens of each of its branches and their states."""
    spare_rows = _CHEAP_ROWS - sum(len(request.branches) for request in requests)
    length = min(spare_rows // len(requests), _LONGEST_DRAFT)
    branches = []
    for (first, *others), draft in requests:
        branches += [Branch(first.state, [*first.tokens, *draft(length)]) if length > 0 else first, *others]
    found = zip((branch.tokens for branch in branches), decoder.step(branches), strict=True)
    return [list(islice(found, len(request.branches))) for request in requests]
