"""`decode -`: words from standard input, as they become certain."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from stressasr.cli import options
from stressasr.common.errors import StressAsrError
from stressasr.results.types import Result, Word

if TYPE_CHECKING:
    from stressasr.pipeline.stream import Stream

_ID = "stdin"


def decode_stream(args: argparse.Namespace) -> int:
    from stressasr.corpus.guard import Guard
    from stressasr.corpus.live import read_live
    from stressasr.corpus.utterance import Utterance
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.pipeline.rendering import output_name, rendered
    from stressasr.results.formats import check_output, output_paths, write_texts

    _check_flags(args)
    flags = DecodeOptions(**options.recognizer_flags(args, "engine", "channel"), engine="cpu")
    target = output_name(args.format)
    Guard(output_paths(target, args.output, [_ID])).check(flags.input_files())
    check_output(target, args.output, 1)
    recognizer = Recognizer(flags).prepared(for_decoding=True)
    source: Any = sys.stdin.buffer
    rate, blocks = read_live(source, args.sample_rate, args.channel)
    listener = _Listener(recognizer.stream(sample_rate=rate), blocks)
    utterance = Utterance(_ID, channels=(args.channel or 0,))

    def text_of(words: list[Word]) -> tuple[str, str]:
        return _ID, rendered(Result(_ID, listener.stream.duration, words), utterance, args.format)

    with listener.catching_ctrl_c():
        batches = listener.batches()
        if args.output is not None or args.format not in ("text", "json", "ctm"):
            texts = iter([text_of([word for words in batches for word in words])])
        else:
            texts = _one_line(batches) if args.format == "text" else map(text_of, batches)
        write_texts(texts, target, args.output)
    if listener.failure:
        raise listener.failure
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    others = (args.tokens, args.rescore, args.scheduler, args.stats, args.by_recording)
    if len(args.inputs) > 1 or args.engine == "k2" or args.channel == "each" or any(others):
        raise StressAsrError(
            "a live stream goes with no other INPUT, k2, `--channel each`, --tokens, --rescore, --scheduler, --stats "
            "or --by-recording"
        )
    if sys.stdin is None or sys.stdin.isatty():
        raise StressAsrError("pipe audio in, as in `arecord -f S16_LE -r 16000 -t raw | stressasr decode -`")


class _Listener:
    """Feeds a stream until its input ends. Ctrl-C is how a microphone's ends, so the words so far still count."""

    def __init__(self, stream: "Stream", blocks: Iterator[Any]) -> None:
        self.stream = stream
        self.failure: StressAsrError | None = None  # of the input, after some of it was heard
        self._blocks = blocks
        self._is_reading = False
        self._is_stopped = False

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """It then interrupts only the wait for input, and never the search or the writing. A second one does."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = signal.signal(signal.SIGINT, self._stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def _stop(self, *_: object) -> None:
        is_second = self._is_stopped
        self._is_stopped = True
        if self._is_reading or is_second:
            raise KeyboardInterrupt

    def batches(self) -> Iterator[list[Word]]:
        from stressasr.corpus.limits import check_long_enough

        while not self._is_stopped:
            try:
                self._is_reading = True
                block = next(self._blocks)
                self._is_reading = False
                words = self.stream.feed(block)
            except (StopIteration, KeyboardInterrupt):
                break
            except StressAsrError as error:
                if not self.stream.duration:
                    raise
                self.failure = error
                break
            finally:
                self._is_reading = False
            if words:
                yield words
        words = self.stream.finish()
        check_long_enough(round(1000 * self.stream.duration), 1000)
        yield words


def _one_line(batches: Iterator[list[Word]]) -> Iterator[tuple[str, str]]:
    for index, words in enumerate(batches):
        yield _ID, ("" if index else _ID) + "".join(f" {word.word}" for word in words)
    yield _ID, "\n"
