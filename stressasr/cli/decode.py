"""Recognise speech, or stored scores. The INPUT - is a live stream on standard input.

example: stressasr decode talk.mp3 recordings/ --format json"""

import argparse
from pathlib import Path

from stressasr.cli import options
from stressasr.cli.live import decode_stream
from stressasr.common.errors import InputError
from stressasr.common.progress import log

_RAW_RATE = 16_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_decoding(parser)
    options.add_results(
        parser, "text", "json", "ctm", "textgrid", "table", "lhotse", "srt", "vtt", "eaf", "txt", "mfa", several=True
    )
    options.add_phones(parser)
    parser.add_argument("--reject", action="store_true", help="under a grammar, give no words unless `match` is full")
    options.add_by_recording(parser)
    parser.add_argument("--stats", type=Path, metavar="FILE", help="write the search's time and settings as JSON")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://head:8786")
    about = "of a live stream of raw 16-bit samples (default: 16000)"
    parser.add_argument("--sample-rate", type=options.positive, default=_RAW_RATE, metavar="HZ", help=about)
    about = "of a live stream, also print at once the words that may still change"
    parser.add_argument("--provisional", action="store_true", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.pipeline.files import decode_files

    if Path("-") in args.inputs:
        return decode_stream(args)
    if args.provisional:
        raise InputError("--provisional is for a live stream; give - as the INPUT")
    if args.sample_rate != _RAW_RATE:
        log.warning("--sample-rate is for raw samples on standard input; each file is read at its own rate")
    done, failed = decode_files(
        args.inputs,
        format=options.formats_of(args),
        output=args.output,
        by_recording=args.by_recording,
        jobs=args.jobs,
        scheduler=args.scheduler,
        stats=args.stats,
        allow_pipes=args.allow_pipes,
        **options.recognizer_flags(args),
    )
    return options.exit_status(done, done + failed)
