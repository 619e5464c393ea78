"""What the commands that read a corpus share."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from stressasr.cli import options

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance


def single_voice_utterances(
    args: argparse.Namespace,
    outputs: Callable[[Sequence[str]], Iterable[Path | None]],
    other_inputs: Iterable[Path | None] = (),
    *,
    scores: bool = False,
    reads_transcripts: bool = True,
) -> list["Utterance"]:
    """The utterances of INPUT, once it is known that no output is an input. `outputs` is given their ids."""
    from stressasr.corpus.guard import Guard
    from stressasr.corpus.inputs import find_utterances, single_voices

    listed = find_utterances(args.inputs, args.allow_pipes, scores)
    utterances = single_voices(listed, args.channel)
    guard = Guard(outputs([utterance.id for utterance in utterances]))
    guard.check(other_inputs)
    guard.check_corpus(args.inputs, listed, reads_transcripts=reads_transcripts)
    return utterances


def add_alignment_arguments(parser: argparse.ArgumentParser, more_formats: Sequence[str] = ()) -> None:
    options.add_inputs(parser)
    options.add_text(parser)
    options.add_model(parser)
    options.add_language(parser)
    options.add_lexicon(parser)
    options.add_adapt(parser)
    options.add_duration(parser)
    options.add_engine(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    options.add_results(
        parser, "json", "ctm", "textgrid", "table", "srt", "vtt", "eaf", "txt", "mfa", *more_formats, several=True
    )
    options.add_phones(parser)
    options.add_by_recording(parser)
    parser.add_argument(
        "--tokens", type=Path, metavar="FILE", help="those of `--model ctc:NAME`, if none lie beside it"
    )
    options.add_normalise_samples(parser)


def run_alignment(args: argparse.Namespace) -> int:
    from stressasr.pipeline.files import align_files

    done, failed = align_files(
        args.inputs,
        text=args.text,
        transcript=args.transcript,
        tiers=args.tiers,
        stress=args.command == "stress",
        assess=args.command == "assess",
        adapt=args.adapt,
        format=options.formats_of(args),
        output=args.output,
        by_recording=args.by_recording,
        jobs=args.jobs,
        allow_pipes=args.allow_pipes,
        **options.recognizer_flags(args),
    )
    return options.exit_status(done, done + failed)
