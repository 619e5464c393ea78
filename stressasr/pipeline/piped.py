"""From audio on standard input to words as they become certain: what `stressasr decode -` does."""

import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stressasr.common.signals import ENDING, on_signals
from stressasr.corpus.guard import Guard
from stressasr.corpus.live import read_live
from stressasr.corpus.utterance import Utterance
from stressasr.pipeline.live.lines import json_lines, one_line, running_lines
from stressasr.pipeline.live.updates import LIVE_ID, Feeder
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.outputs import Outputs
from stressasr.pipeline.recognizer import Recognizer
from stressasr.pipeline.rendering import rendered

_PRINTED_AS_THEY_COME = ("text", "json", "ctm")


def decode_piped(
    options: DecodeOptions,
    *,
    sample_rate: int,
    channel: int | None,
    format: str | Sequence[str],
    output: Path | None,
    provisional: bool,
) -> None:
    """Recognise standard input until it ends, or a signal ends it.

    Args:
        options: the model and the grammar.
        sample_rate: of raw samples; a WAV header overrides it.
        channel: the one to hear, if not the mix.
        format: of the result, or several.
        output: the folder for it, if it is not to be printed.
        provisional: also print the words that may still change.
    """
    outputs = Outputs.of(format, output)
    Guard(outputs.paths([LIVE_ID])).check(options.input_files())
    outputs.check(1)
    recognizer = Recognizer(options).prepared(for_decoding=True)
    source: Any = sys.stdin.buffer
    rate, blocks = read_live(source, sample_rate, channel)
    feeder = Feeder(recognizer.stream(sample_rate=rate), blocks, rate, wants_provisional=provisional)
    utterance = Utterance(LIVE_ID, channels=(channel or 0,))
    with on_signals((signal.SIGINT, *ENDING), feeder.stop):
        if output is None and outputs.kinds[0] in _PRINTED_AS_THEY_COME:
            outputs.write((LIVE_ID, [text]) for text in _texts(feeder, utterance, outputs.kinds[0], provisional))
        else:
            _write_whole(outputs.texts(feeder.whole(), utterance), outputs)
    if feeder.failure:
        raise feeder.failure


def _texts(feeder: Feeder, utterance: Utterance, format: str, provisional: bool) -> Iterator[str]:
    updates = feeder.updates()
    if format == "json":
        return (line for update in updates for line in json_lines(update, feeder.result_of))
    if format == "ctm":
        return (rendered(feeder.result_of(update.words), utterance, format) for update in updates)
    return running_lines(updates) if provisional else one_line(updates)


def _write_whole(texts: Sequence[str], outputs: Outputs) -> None:
    """Live audio cannot be heard again, so what the folder does not take is printed."""
    done = 0
    try:
        done = outputs.write([(LIVE_ID, texts)])
    finally:
        if outputs.folder is not None and not done:
            replace(outputs, folder=None).write([(LIVE_ID, texts)])
