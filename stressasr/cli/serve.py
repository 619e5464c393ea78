"""Serve OpenAI's transcription route, Vosk's WebSocket, Wyoming, our own routes, and a page to practise on.

example: stressasr serve --model medium --port 8000"""

import argparse
import os

from stressasr.cli import options
from stressasr.common.errors import InputError

_KEY_VARIABLE = "STRESSASR_API_KEY"
_STREAMS_A_JOB = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="to listen on (default: this machine alone)")
    parser.add_argument(
        "--port", type=options.whole, default=8000, metavar="N", help="0 takes a free one (default: 8000)"
    )
    parser.add_argument("--wyoming", type=options.whole, metavar="N", help="also serve Home Assistant, on this port")
    parser.add_argument("--jobs", type=options.positive, metavar="N", help="cores to use (default: all)")
    about = "of a live stream that does not name its own (default: 16000)"
    parser.add_argument("--sample-rate", type=options.positive, default=16_000, metavar="HZ", help=about)
    options.add_model(parser)
    options.add_language(parser, recognises=True)
    options.add_grammars(parser, compiled=True)
    options.add_lexicon(parser)
    parser.add_argument("--reject", action="store_true", help="under a grammar, give no words unless `match` is full")
    parser.add_argument("--verbatim", action="store_true", help="have Whisper keep fillers and repetitions")
    options.add_device(parser)
    access = parser.add_argument_group("who is let in")
    access.add_argument("--api-key", metavar="KEY", help=f"that clients must send (default: ${_KEY_VARIABLE})")
    about = "listen on another address than loopback with no key; Wyoming has none"
    access.add_argument("--allow-no-key", action="store_true", help=about)
    about = "let in the pages of this site, such as https://school.example; may be repeated"
    access.add_argument("--allow-origin", action="append", default=[], metavar="URL", help=about)
    limits = parser.add_argument_group("limits")
    limits.add_argument("--max-upload", type=options.above_zero, default=100, metavar="MB", help="default: 100")
    about = "of an upload's audio (default: 120)"
    limits.add_argument("--max-minutes", type=options.above_zero, default=120, metavar="M", help=about)
    about = "uploads that may wait (default: 64)"
    limits.add_argument("--max-queue", type=options.whole, default=64, metavar="N", help=about)
    about = f"live streams (default: {_STREAMS_A_JOB} for each job)"
    limits.add_argument("--max-streams", type=options.positive, metavar="N", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.corpus.limits import MAX_SECONDS
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.server.access import Access, is_loopback
    from stressasr.server.app import Serving, serve
    from stressasr.server.limits import MEGABYTE, Limits

    key = args.api_key or os.environ.get(_KEY_VARIABLE) or None
    if not (args.allow_no_key or is_loopback(args.host)):
        if key is None:
            raise InputError(f"others can reach {args.host}; give --api-key or set {_KEY_VARIABLE}, or --allow-no-key")
        if args.wyoming is not None:
            raise InputError(f"Wyoming has no keys, so all who can reach {args.host} could use it; add --allow-no-key")
    if 60 * args.max_minutes > MAX_SECONDS:
        raise InputError(f"--max-minutes is at most {MAX_SECONDS // 60}")
    jobs = args.jobs or len(os.sched_getaffinity(0))
    streams = args.max_streams or _STREAMS_A_JOB * jobs
    limits = Limits(round(args.max_upload * MEGABYTE), 60 * args.max_minutes, args.max_queue, streams)
    access = Access(key, [origin.rstrip("/").lower() for origin in args.allow_origin])
    flags = DecodeOptions(**options.recognizer_flags(args), engine="cpu")
    serve(flags, Serving(args.host, args.port, args.wyoming, jobs, args.sample_rate, access, limits))
    return 0
