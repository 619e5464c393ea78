"""A stream that is fed from standard input, and what each step of it brings."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

from stressasr.common.errors import StressAsrError
from stressasr.corpus.limits import check_long_enough
from stressasr.corpus.live import end_input
from stressasr.corpus.samples import Samples
from stressasr.grammar.tags import joined_slots
from stressasr.pipeline.live.stream import Stream
from stressasr.results.types import Result, Word

LIVE_ID = "stdin"
_FEEDS_A_SECOND = 5  # so that no two sentences end in one
_GRACE = 3.0  # seconds for the audio that has come before a signal; `docker stop` waits ten


class Update(NamedTuple):
    words: list[Word]  # that have become certain
    ended: Result | None  # the sentence, if the speaker has finished
    provisional: list[Word] | None  # if they are wanted and have changed


class Feeder:
    """Feeds a stream until its input ends. A signal is how a microphone's ends."""

    def __init__(self, stream: Stream, blocks: Iterator[Samples], rate: int, *, wants_provisional: bool) -> None:
        self.stream = stream
        self.failure: StressAsrError | None = None  # of the input, after some of it was heard
        size = rate // _FEEDS_A_SECOND
        self._blocks = (block[first : first + size] for block in blocks for first in range(0, len(block), size))
        self._wants_provisional = wants_provisional
        self._guess: list[str] = []
        self._deadline = math.inf

    def stop(self, number: int) -> None:
        """The input ends here, and what it has given still counts. A second Ctrl-C interrupts."""
        if self._deadline == math.inf:
            is_impatient = number == signal.SIGINT and self.stream.duration > 0
            self._deadline = time.monotonic() + (0 if is_impatient else _GRACE)
            end_input(sys.stdin.fileno())
        elif number == signal.SIGINT:
            raise KeyboardInterrupt

    def updates(self) -> Iterator[Update]:
        try:
            for block in self._blocks:
                update = self._update(self.stream.feed(block))
                if update.words or update.ended or update.provisional is not None:
                    yield update
                if time.monotonic() >= self._deadline:
                    break
        except StressAsrError as error:
            if not self.stream.duration:
                raise
            self.failure = error
        words = self.stream.finish()
        check_long_enough(round(1000 * self.stream.duration), 1000)
        yield self._update(words)

    def _update(self, words: list[Word]) -> Update:
        provisional = self.stream.provisional if self._wants_provisional else []
        guess = [word.word for word in provisional]
        has_changed = guess != self._guess or bool(words and guess)
        self._guess = guess
        return Update(words, next(iter(self.stream.sentences), None), provisional if has_changed else None)

    def result_of(self, words: list[Word]) -> Result:
        """Of the audio so far."""
        return Result(
            LIVE_ID, self.stream.duration, words, warnings=list(self.stream.warnings), language=self.stream.language
        )

    def whole(self) -> Result:
        """Of all the input. It matches a grammar as all of its sentences do, or else in part."""
        updates = list(self.updates())
        result = self.result_of([word for update in updates for word in update.words])
        sentences = [update.ended for update in updates if update.ended]
        if matches := {sentence.match for sentence in sentences}:
            result.match = matches.pop() if len(matches) == 1 else "partial"
        if any(sentence.tags is not None for sentence in sentences):
            result.tags = [tag for sentence in sentences for tag in sentence.tags or ()]
        result.slots = joined_slots([sentence.slots for sentence in sentences])
        result.warnings = list(dict.fromkeys(message for one in (result, *sentences) for message in one.warnings))
        return result
