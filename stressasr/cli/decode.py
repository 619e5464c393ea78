"""Recognise speech, or stored scores. The INPUT - is a live stream on standard input.

example: stressasr decode talk.mp3 recordings/ --format json"""

import argparse
import json
import os
from collections.abc import Iterator, Sequence, Sized
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stressasr import __version__
from stressasr.cli import options
from stressasr.cli.batch import check_output, write_texts
from stressasr.cli.decoding import FILE_FLAGS, add_decoding_arguments, load_transcriber, rendered, target_of
from stressasr.cli.live import decode_stream
from stressasr.common.errors import StressAsrError

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance
    from stressasr.jobs.workers import Job, Workers

_K2_SHARDS = 5  # times as long, to fill its batches


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoding_arguments(parser)
    options.add_results(parser, "text", "json", "ctm", "textgrid", "table", "lhotse")
    parser.add_argument("--stats", type=Path, metavar="FILE", help="write the search's time and settings as JSON")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://head:8786")
    about = "of a live stream of raw 16-bit samples (default: 16000)"
    parser.add_argument("--sample-rate", type=options.positive, default=16_000, metavar="HZ", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.common.files import write_text
    from stressasr.corpus.inputs import stream_utterances
    from stressasr.jobs.run import SHARD_SECONDS, run_shards
    from stressasr.jobs.store import ShardStore

    if Path("-") in args.inputs:
        return decode_stream(args)
    utterances = stream_utterances(args.inputs, args.allow_pipes, scores=True)
    most = len(utterances) if isinstance(utterances, Sized) else 1 + args.jobs
    check_output(args, most)
    stats, total = {"audio_seconds": 0.0, "search_seconds": 0.0}, 0
    with _workers(args, min(args.jobs, most)) as workers:
        store = ShardStore(args.output, workers.about["fingerprint"]) if args.output else None
        settings = workers.about["settings"]

        def texts() -> Iterator[tuple[str, str]]:
            nonlocal total
            seconds = SHARD_SECONDS * (_K2_SHARDS if settings["engine"] == "k2" else 1)
            for outcome in run_shards(workers, utterances, seconds, store):
                total += 1
                if not isinstance(outcome, StressAsrError):
                    stats.update({name: stats[name] + outcome[name] for name in stats})
                    yield outcome["id"], outcome["text"]

        done = write_texts(args, texts(), target_of(args.format))
    if store and done == total:
        store.drop_stale()
    if args.stats and done:
        write_text(args.stats, json.dumps(stats | settings) + "\n")
    return options.exit_status(done, total)


def _workers(args: argparse.Namespace, processes: int) -> AbstractContextManager["Workers"]:
    from stressasr.jobs.cluster import cluster_workers
    from stressasr.jobs.workers import local_workers

    if args.scheduler is None:
        return local_workers(partial(_job, args), processes)
    # A cluster's workers have other working folders.
    paths = {name: path.absolute() for name in FILE_FLAGS if (path := getattr(args, name))}
    model = args.model if args.model in ("small", "large") else os.path.abspath(args.model)
    return cluster_workers(partial(_job, argparse.Namespace(**vars(args) | paths | {"model": model})), args.scheduler)


def _job(args: argparse.Namespace) -> "Job":
    from stressasr.jobs.workers import Job

    transcriber = load_transcriber(args)
    decoder = transcriber.decoder

    def outcome(utterance: "Utterance", found: Any) -> dict[str, Any] | StressAsrError:
        if isinstance(found, StressAsrError):
            return found
        result, seconds = found
        text = rendered(result, utterance, args.format)
        return {"id": result.id, "text": text, "audio_seconds": result.duration, "search_seconds": seconds}

    def work(shard: Sequence["Utterance"]) -> list[Any]:
        return list(map(outcome, shard, transcriber.transcribe_all(shard, words_only=args.format == "text")))

    settings = {"beam": decoder.beam, "max_active": decoder.max_active, "engine": decoder.engine.name}
    return Job(work, {"settings": settings, "fingerprint": f"{__version__} {args.format} {transcriber.fingerprint}"})
