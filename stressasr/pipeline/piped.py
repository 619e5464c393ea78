"""From audio on standard input to words as they become certain: what `stressasr decode -` does."""

import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stressasr.common.signals import ENDING, on_signals
from stressasr.corpus.guard import Guard
from stressasr.corpus.live import read_live
from stressasr.corpus.outputs import check_output, output_paths, write_texts
from stressasr.corpus.utterance import Utterance
from stressasr.pipeline.live.lines import json_lines, one_line, running_lines
from stressasr.pipeline.live.updates import LIVE_ID, Feeder
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.pipeline.rendering import output_name, rendered

_PRINTED_AS_THEY_COME = ("text", "json", "ctm")


def decode_piped(
    options: DecodeOptions,
    *,
    sample_rate: int,
    channel: int | None,
    format: str,
    output: Path | None,
    provisional: bool,
) -> None:
    """Recognise standard input until it ends, or a signal ends it.

    Args:
        options: the model and the grammar.
        sample_rate: of raw samples; a WAV header overrides it.
        channel: the one to hear, if not the mix.
        format: of the result.
        output: the folder for it, if it is not to be printed.
        provisional: also print the words that may still change.
    """
    target = output_name(format)
    Guard(output_paths(target, output, [LIVE_ID])).check(options.input_files())
    check_output(target, output, 1)
    recognizer = Recognizer(options).prepared(for_decoding=True)
    source: Any = sys.stdin.buffer
    rate, blocks = read_live(source, sample_rate, channel)
    feeder = Feeder(recognizer.stream(sample_rate=rate), blocks, rate, wants_provisional=provisional)
    utterance = Utterance(LIVE_ID, channels=(channel or 0,))
    with on_signals((signal.SIGINT, *ENDING), feeder.stop):
        if output is None and format in _PRINTED_AS_THEY_COME:
            write_texts(((LIVE_ID, text) for text in _texts(feeder, utterance, format, provisional)), target, None)
        else:
            _write_whole(rendered(feeder.whole(), utterance, format), target, output)
    if feeder.failure:
        raise feeder.failure


def _texts(feeder: Feeder, utterance: Utterance, format: str, provisional: bool) -> Iterator[str]:
    updates = feeder.updates()
    if format == "json":
        return (line for update in updates for line in json_lines(update, feeder.result_of))
    if format == "ctm":
        return (rendered(feeder.result_of(update.words), utterance, format) for update in updates)
    return running_lines(updates) if provisional else one_line(updates)


def _write_whole(text: str, target: str, folder: Path | None) -> None:
    """Live audio cannot be heard again, so what the folder does not take is printed."""
    done = 0
    try:
        done = write_texts([(LIVE_ID, text)], target, folder)
    finally:
        if folder is not None and not done:
            write_texts([(LIVE_ID, text)], target, None)
