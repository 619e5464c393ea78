"""Write a CSV with a row for each vowel: its duration, stress, pitch, intensity, tilt and formants.

example: stressasr measure speakers/ -o vowels/"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_text(parser)
    grids = parser.add_mutually_exclusive_group()
    about = "measure at the phones of the TextGrids there (default: of those beside the audio, if they have phones)"
    grids.add_argument("--grids", type=Path, metavar="DIR", help=about)
    grids.add_argument("--realign", action="store_true", help="align even where a TextGrid has phones")
    parser.add_argument("--all-phones", action="store_true", help="give a row for each consonant too")
    options.add_model(parser)
    options.add_language(parser)
    options.add_lexicon(parser)
    options.add_adapt(parser)
    options.add_phones(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    about = "a .csv file; or a folder, which gets vowels.csv and a chart for each speaker (default: standard output)"
    parser.add_argument("-o", "--output", type=Path, metavar="PATH", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.corpus.guard import Guard
    from stressasr.corpus.inputs import find_utterances
    from stressasr.pipeline.files import with_transcript
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.vowels import Measuring, table_path, write_vowels

    flags = DecodeOptions(**options.recognizer_flags(args))
    utterances = with_transcript(find_utterances(args.inputs, args.allow_pipes), args.text, args.transcript)
    guard = Guard([table_path(args.output)])
    guard.check(flags.input_files())
    guard.check_corpus(args.inputs, utterances)
    plan = Measuring(args.text, args.tiers, args.grids, args.realign, args.all_phones, args.adapt, args.jobs)
    return options.exit_status(write_vowels(utterances, flags, plan, args.output), len(utterances))
