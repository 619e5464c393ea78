"""What `decode`, `align` and `stress` share: utterances in, results out."""

import argparse
import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from stressasr.cli import options
from stressasr.common.errors import StressAsrError
from stressasr.results.types import Result

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance


def write_results(args: argparse.Namespace, results: Iterable[Result], total: int) -> int:
    from stressasr.results.formats import FORMATS

    render, target = FORMATS[args.format]
    check_output(args, total)
    return options.exit_status(write_texts(args, ((result.id, render(result)) for result in results), target), total)


def check_output(args: argparse.Namespace, total: int) -> None:
    if args.format == "textgrid" and args.output is None and total > 1:
        raise StressAsrError("each utterance has a TextGrid of its own, so name a folder for them with -o")
    if args.output is not None:
        args.output.mkdir(parents=True, exist_ok=True)


def write_texts(args: argparse.Namespace, texts: Iterable[tuple[str, str]], target: str) -> int:
    """Takes ids with their texts, and counts them. If there are none, an earlier run's output stays as it was."""
    from stressasr.results.formats import result_writer

    texts, done = iter(texts), 0
    if (first := next(texts, None)) is not None:
        with result_writer(target, args.output) as write:
            for name, text in itertools.chain([first], texts):
                write(name, text)
                done += 1
    return done


def add_alignment_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_text(parser)
    options.add_model(parser)
    options.add_lexicon(parser)
    options.add_duration(parser)
    options.add_engine(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    options.add_results(parser, "json", "ctm", "textgrid", "table")


def run_alignment(args: argparse.Namespace) -> int:
    from stressasr.corpus.inputs import find_utterances
    from stressasr.jobs.run import run_job

    utterances = find_utterances(args.inputs, args.allow_pipes)
    results = run_job(partial(alignment_job, args), utterances, args.jobs)
    return write_results(args, map(warn_of_mismatches, results), len(utterances))


def alignment_job(args: argparse.Namespace) -> Callable[["Utterance"], Result]:
    from stressasr.corpus.transcripts import required_transcript
    from stressasr.recognizer import Recognizer

    recognizer = Recognizer.load(
        args.model, **{name: getattr(args, name) for name in ("lexicon", "duration", "engine", "device")}
    )
    method = recognizer.stress if args.command == "stress" else recognizer.align
    return lambda utterance: method(utterance, required_transcript(utterance) if args.text is None else args.text)


def warn_of_mismatches(result: Result) -> Result:
    from stressasr.common.progress import log

    for found in result.mismatches:
        if found.kind == "not_in_audio":
            problem = f"the audio lacks these words, from word {found.position + 1}: {found.text[:300]}"
        else:
            problem = "the transcript lacks what is said here"
        log.warning("%s, %.2f to %.2f s: %s", result.id, found.start, found.end, problem)
    return result
