"""Align speech, and measure what stress does to duration, intensity, tilt and pitch; and the vowels' self-loops.

example: stressasr analyse recordings/ --plot stress.png"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from stressasr.cli import options

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance
    from stressasr.phonetics.analysis import Token


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_model(parser)
    options.add_lexicon(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the histograms as .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    from stressasr.common.errors import StressAsrError
    from stressasr.corpus.inputs import find_utterances
    from stressasr.jobs.run import run_job
    from stressasr.phonetics.analysis import Contrasts
    from stressasr.report.analysis import plot, tables

    if args.plot and args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise StressAsrError(f"cannot draw {args.plot}; end its name in .png, .svg or .pdf")
    utterances = find_utterances(args.inputs, args.allow_pipes)
    measured = list(run_job(partial(_job, args), utterances, args.jobs))
    if not any(measured):
        raise StressAsrError("nothing to analyse: no word was aligned")
    contrasts = Contrasts.of(measured)
    print(tables(contrasts, [token for tokens in measured for token in tokens]), end="")
    if args.plot:
        plot(contrasts, args.plot)
    return options.exit_status(len(measured), len(utterances))


def _job(args: argparse.Namespace) -> Callable[["Utterance"], list["Token"]]:
    from stressasr.acoustic.model import Model
    from stressasr.corpus.audio import load_audio
    from stressasr.corpus.transcripts import required_transcript
    from stressasr.features.frames import SAMPLE_RATE
    from stressasr.phonetics.analysis import measure_tokens
    from stressasr.search.engines import choose_device
    from stressasr.transcriber import Choices, Transcriber

    listener = Transcriber(Model(args.model, choose_device(args.device)), Choices(args.lexicon)).listener
    _ = listener.model.encoder
    return lambda item: measure_tokens(listener, item.id, load_audio(item, SAMPLE_RATE), required_transcript(item))
