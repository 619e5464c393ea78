"""`decode -`: words from standard input, as they become certain."""

import argparse
import sys

from stressasr.cli import options
from stressasr.common.errors import InputError


def decode_stream(args: argparse.Namespace) -> int:
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.piped import decode_piped

    formats = options.formats_of(args)
    _check_flags(args, formats)
    decode_piped(
        DecodeOptions(**options.recognizer_flags(args, "engine", "channel"), engine="cpu"),
        sample_rate=args.sample_rate,
        channel=args.channel,
        format=formats,
        output=args.output,
        provisional=args.provisional,
    )
    return 0


def _check_flags(args: argparse.Namespace, formats: list[str]) -> None:
    others = (args.tokens, args.rescore, args.scheduler, args.stats, args.by_recording)
    if len(args.inputs) > 1 or args.engine == "k2" or args.channel == "each" or any(others):
        raise InputError(
            "a live stream goes with no other INPUT, k2, `--channel each`, --tokens, --rescore, --scheduler, --stats "
            "or --by-recording"
        )
    if args.provisional and (args.output is not None or formats[0] not in ("text", "json")):
        raise InputError("--provisional prints text or json; leave out -o and other formats")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("pipe audio in, as in `arecord -f S16_LE -r 16000 -t raw | stressasr decode -`")
