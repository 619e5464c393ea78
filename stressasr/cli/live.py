"""`decode -`: words from standard input, as they become certain."""

import argparse
import json
import math
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stressasr.cli import options
from stressasr.common.errors import StressAsrError
from stressasr.common.signals import ENDING, on_signals
from stressasr.results.types import Result, Word

if TYPE_CHECKING:
    from stressasr.pipeline.stream import Stream

_ID = "stdin"
_FEEDS_A_SECOND = 5  # so that no two sentences end in one
_GRACE = 3.0  # seconds for the audio that has come before a signal; `docker stop` waits ten
_ERASE_LINE = "\r\x1b[K"


class _Update(NamedTuple):
    words: list[Word]  # that have become certain
    ended: Result | None  # the sentence, if the speaker has finished
    provisional: list[Word] | None  # if they are wanted and have changed


def decode_stream(args: argparse.Namespace) -> int:
    from stressasr.corpus.guard import Guard
    from stressasr.corpus.live import read_live
    from stressasr.corpus.outputs import check_output, output_paths, write_texts
    from stressasr.corpus.utterance import Utterance
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.pipeline.rendering import output_name, rendered

    _check_flags(args)
    flags = DecodeOptions(**options.recognizer_flags(args, "engine", "channel"), engine="cpu")
    target = output_name(args.format)
    Guard(output_paths(target, args.output, [_ID])).check(flags.input_files())
    check_output(target, args.output, 1)
    recognizer = Recognizer(flags).prepared(for_decoding=True)
    source: Any = sys.stdin.buffer
    rate, blocks = read_live(source, args.sample_rate, args.channel)
    listener = _Listener(recognizer.stream(sample_rate=rate), _in_feeds(blocks, rate), args.provisional)
    utterance = Utterance(_ID, channels=(args.channel or 0,))

    def text_of(result: Result) -> tuple[str, str]:
        return _ID, rendered(result, utterance, args.format)

    def heard(words: list[Word]) -> Result:
        return Result(_ID, listener.stream.duration, words)

    with on_signals((signal.SIGINT, *ENDING), listener.stop):
        updates = listener.updates()
        texts: Iterator[tuple[str, str]]
        if args.output is not None or args.format not in ("text", "json", "ctm"):
            _write_whole(text_of(_whole(list(updates), listener.stream.duration)), target, args.output)
            texts = iter(())
        elif args.format == "json":
            texts = ((_ID, line) for update in updates for line in _json_lines(update, heard))
        elif args.format == "ctm":
            texts = (text_of(heard(update.words)) for update in updates)
        else:
            texts = _running_lines(updates) if args.provisional else _one_line(updates)
        write_texts(texts, target, None)
    if listener.failure:
        raise listener.failure
    return 0


def _write_whole(text: tuple[str, str], target: str, folder: Path | None) -> None:
    """Live audio cannot be heard again, so what the folder does not take is printed."""
    from stressasr.corpus.outputs import write_texts

    done = 0
    try:
        done = write_texts([text], target, folder)
    finally:
        if folder is not None and not done:
            write_texts([text], target, None)


def _check_flags(args: argparse.Namespace) -> None:
    others = (args.tokens, args.rescore, args.scheduler, args.stats, args.by_recording)
    if len(args.inputs) > 1 or args.engine == "k2" or args.channel == "each" or any(others):
        raise StressAsrError(
            "a live stream goes with no other INPUT, k2, `--channel each`, --tokens, --rescore, --scheduler, --stats "
            "or --by-recording"
        )
    if args.provisional and (args.output is not None or args.format not in ("text", "json")):
        raise StressAsrError("--provisional prints text or json; leave out -o and other formats")
    if sys.stdin is None or sys.stdin.isatty():
        raise StressAsrError("pipe audio in, as in `arecord -f S16_LE -r 16000 -t raw | stressasr decode -`")


def _in_feeds(blocks: Iterator[Any], rate: int) -> Iterator[Any]:
    size = rate // _FEEDS_A_SECOND
    return (block[first : first + size] for block in blocks for first in range(0, len(block), size))


class _Listener:
    """Feeds a stream until its input ends. A signal is how a microphone's ends."""

    def __init__(self, stream: "Stream", blocks: Iterator[Any], wants_provisional: bool) -> None:
        self.stream = stream
        self.failure: StressAsrError | None = None  # of the input, after some of it was heard
        self._blocks = blocks
        self._wants_provisional = wants_provisional
        self._guess: list[str] = []
        self._deadline = math.inf

    def stop(self, number: int) -> None:
        """The input ends here, and what it has given still counts. A second Ctrl-C interrupts."""
        from stressasr.corpus.live import end_input

        if self._deadline == math.inf:
            is_impatient = number == signal.SIGINT and self.stream.duration > 0
            self._deadline = time.monotonic() + (0 if is_impatient else _GRACE)
            end_input(sys.stdin.fileno())
        elif number == signal.SIGINT:
            raise KeyboardInterrupt

    def updates(self) -> Iterator[_Update]:
        from stressasr.corpus.limits import check_long_enough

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

    def _update(self, words: list[Word]) -> _Update:
        provisional = self.stream.provisional if self._wants_provisional else []
        guess = [word.word for word in provisional]
        has_changed = guess != self._guess or bool(words and guess)
        self._guess = guess
        return _Update(words, next(iter(self.stream.sentences), None), provisional if has_changed else None)


def _whole(updates: list[_Update], duration: float) -> Result:
    """It matches a grammar as all of its sentences do, or else in part."""
    result = Result(_ID, duration, [word for update in updates for word in update.words])
    sentences = [update.ended for update in updates if update.ended]
    if matches := {sentence.match for sentence in sentences}:
        result.match = matches.pop() if len(matches) == 1 else "partial"
    if any(sentence.tags is not None for sentence in sentences):
        result.tags = [tag for sentence in sentences for tag in sentence.tags or ()]
    return result


def _json_lines(update: _Update, heard: Callable[[list[Word]], Result]) -> Iterator[str]:
    objects = []
    if update.words or update.ended or update.provisional is None:
        certain = heard(update.words)
        if update.ended:
            certain.match = update.ended.match
            certain.tags = update.ended.tags
        objects.append(certain.to_dict() | ({"ended": True} if update.ended else {}))
    if update.provisional is not None:
        objects.append(heard(update.provisional).to_dict() | {"provisional": True})
    return (json.dumps(one, ensure_ascii=False) + "\n" for one in objects)


def _one_line(updates: Iterator[_Update]) -> Iterator[tuple[str, str]]:
    for index, update in enumerate(updates):
        yield _ID, ("" if index else _ID) + "".join(f" {word.word}" for word in update.words)
    yield _ID, "\n"


def _running_lines(updates: Iterator[_Update]) -> Iterator[tuple[str, str]]:
    """The sentence so far, with its provisional words in brackets. On a terminal, each line replaces the last."""
    is_terminal = sys.stdout.isatty()
    certain: list[str] = []
    for update in updates:
        certain += [word.word for word in update.words]
        guess = " ".join(word.word for word in update.provisional or ())
        line = " ".join([_ID, *certain, *([] if update.ended else [f"[{guess}]"])])
        if update.ended:
            yield _ID, _ERASE_LINE * is_terminal + line + "\n"
            certain = []
        elif is_terminal:
            yield _ID, _ERASE_LINE + line[1 - shutil.get_terminal_size().columns :]
        elif certain or guess:
            yield _ID, line + "\n"
    yield _ID, _ERASE_LINE * is_terminal
