"""`decode -`: words from standard input, as they become certain."""

import argparse
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from stressasr.cli.batch import write_texts
from stressasr.cli.decoding import load_transcriber, rendered, target_of
from stressasr.common.errors import StressAsrError
from stressasr.results.types import Result, Word

if TYPE_CHECKING:
    from stressasr.streaming import Stream

_ID = "stdin"


def decode_stream(args: argparse.Namespace) -> int:
    from stressasr.corpus.live import read_live
    from stressasr.corpus.utterance import Utterance
    from stressasr.streaming import Stream

    if len(args.inputs) > 1 or args.engine == "k2" or any((args.tokens, args.rescore, args.scheduler, args.stats)):
        raise StressAsrError("a live stream goes with no other INPUT, k2, --tokens, --rescore, --scheduler or --stats")
    if sys.stdin is None or sys.stdin.isatty():
        raise StressAsrError("pipe audio in, as in `arecord -f S16_LE -r 16000 -t raw | stressasr decode -`")
    transcriber = load_transcriber(argparse.Namespace(**vars(args) | {"engine": "cpu"}))
    source: Any = sys.stdin.buffer
    rate, blocks = read_live(source, args.sample_rate)
    stream = Stream(transcriber, rate)
    batches = _batches(stream, blocks)

    def text_of(words: list[Word]) -> tuple[str, str]:
        return _ID, rendered(Result(_ID, stream.duration, words), Utterance(_ID), args.format)

    if args.output is not None or args.format not in ("text", "json", "ctm"):
        texts = iter([text_of([word for words in batches for word in words])])
    else:
        texts = _one_line(batches) if args.format == "text" else map(text_of, batches)
    write_texts(args, texts, target_of(args.format))
    return 0


def _batches(stream: "Stream", blocks: Iterator[Any]) -> Iterator[list[Word]]:
    """Ctrl-C is how a microphone's stream ends, so its last words still count."""
    from stressasr.corpus.limits import check_long_enough

    while True:
        try:
            block = next(blocks)
        except (StopIteration, KeyboardInterrupt):
            break
        if words := stream.feed(block):
            yield words
    words = stream.finish()
    check_long_enough(round(1000 * stream.duration), 1000)
    yield words


def _one_line(batches: Iterator[list[Word]]) -> Iterator[tuple[str, str]]:
    for index, words in enumerate(batches):
        yield _ID, _ID * (not index) + "".join(f" {word.word}" for word in words)
    yield _ID, "\n"
