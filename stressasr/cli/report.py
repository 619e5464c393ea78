"""Write an HTML page with the text, its scores, what to mend, and the audio. With no transcript, it is recognised.

example: stressasr report pupil.wav --text "They record a record" -o report.html"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_text(parser)
    options.add_model(parser)
    options.add_language(parser)
    options.add_lexicon(parser)
    options.add_device(parser)
    about = "the page; or a folder, which gets report.html, index.html and class.csv (default: standard output)"
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.cli.batch import single_voice_utterances
    from stressasr.pipeline.files import with_transcript
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.reports import report_paths, write_report

    flags = DecodeOptions(**options.recognizer_flags(args, "channel"), phones="model")
    other_inputs = [*flags.input_files(), args.transcript]
    utterances = single_voice_utterances(args, lambda _: report_paths(args.output), other_inputs)
    utterances = with_transcript(utterances, args.text, args.transcript)
    done = write_report(utterances, flags, text=args.text, tiers=args.tiers, output=args.output)
    return options.exit_status(done, len(utterances))
