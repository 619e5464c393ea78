"""Recognise speech, or stored scores.

example: stressasr decode talk.mp3 recordings/ --format json"""

import argparse
import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stressasr.cli import options
from stressasr.cli.batch import write_results
from stressasr.results.types import Result

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_model(parser)
    options.add_grammars(parser, compiled=True)
    options.add_lexicon(parser)
    parser.add_argument("--engine", choices=("auto", "cpu", "k2"), default="auto", help="auto: k2 on CUDA, else cpu")
    options.add_device(parser)
    parser.add_argument("--beam", type=float, metavar="B", help="wider is slower and surer (default: the model's)")
    options.add_jobs(parser)
    options.add_results(parser, "text", "json", "ctm", "textgrid", "table")
    parser.add_argument("--stats", type=Path, metavar="FILE", help="write the search's time and settings as JSON")


def run(args: argparse.Namespace) -> int:
    from stressasr.common.files import write_text
    from stressasr.corpus.inputs import find_utterances
    from stressasr.jobs.local import run_job

    utterances = find_utterances(args.inputs, args.allow_pipes, scores=True)
    stats: dict[str, Any] = {"audio_seconds": 0.0, "search_seconds": 0.0}

    def results() -> Iterator[Result]:
        for result, search in run_job(partial(_job, args), utterances, args.jobs):
            stats.update(search, search_seconds=stats["search_seconds"] + search["search_seconds"])
            stats["audio_seconds"] += result.duration
            yield result

    status = write_results(args, results(), len(utterances))
    if args.stats and status < 2:
        write_text(args.stats, json.dumps(stats) + "\n")
    return status


def _job(args: argparse.Namespace) -> Callable[["Utterance"], tuple[Result, dict[str, Any]]]:
    from stressasr.recognizer import Recognizer

    names = ("lexicon", "graph", "lm", "words", "grammar", "duration", "engine", "device", "beam")
    recognizer = Recognizer.load(args.model, **{name: getattr(args, name) for name in names})
    recognizer._prepare_search()
    return recognizer._decode_timed
