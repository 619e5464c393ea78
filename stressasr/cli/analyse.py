"""Align speech, and measure what stress does to duration, intensity, tilt and pitch; and the vowels' self-loops.

example: stressasr analyse recordings/ --plot stress.png"""

import argparse
from pathlib import Path

from stressasr.cli import options
from stressasr.common.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_tiers(parser)
    options.add_model(parser)
    options.add_language(parser)
    options.add_lexicon(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the histograms as .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    from stressasr.cli.batch import single_voice_utterances
    from stressasr.phonetics.contrasts import Contrasts
    from stressasr.pipeline.measures import measure_utterances
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.report.analysis import plot, tables

    if args.plot and args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot draw {args.plot}; end its name in .png, .svg or .pdf")
    flags = DecodeOptions(**options.recognizer_flags(args, "channel"))
    utterances = single_voice_utterances(args, lambda _: [args.plot], flags.input_files())
    measured = measure_utterances(utterances, flags, tiers=args.tiers, jobs=args.jobs)
    if not any(measured):
        raise InputError("nothing to analyse: no word was aligned")
    contrasts = Contrasts.of(measured)
    print(tables(contrasts, [phone for phones in measured for phone in phones]), end="")
    if args.plot:
        plot(contrasts, args.plot)
    return options.exit_status(len(measured), len(utterances))
