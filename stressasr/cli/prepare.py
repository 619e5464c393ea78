"""Turn a corpus, or a part of it, into Lhotse manifests or a Kaldi data folder.

example: stressasr prepare LibriSpeech/train-clean-5 -o data/train"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stressasr.cli import options

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_tiers(parser)
    parser.add_argument("--speakers", type=Path, metavar="FILE", help="keep only the speakers that the file lists")
    parser.add_argument("--every", type=options.positive, default=1, metavar="N", help="keep one utterance in N")
    about = "keep only what `decode --format lhotse` gave at least this mean confidence"
    parser.add_argument("--min-confidence", type=float, metavar="P", help=about)
    about = "deal the corpus into N parts and keep these, as in 1,2/10"
    parser.add_argument("--parts", type=_parts, metavar="K/N", help=about)
    about = "what no two parts share (default: speaker)"
    parser.add_argument("--by", choices=("speaker", "sentence"), default="speaker", help=about)
    parser.add_argument("--format", choices=("lhotse", "kaldi"), default="lhotse", help="default: lhotse")
    options.add_output(parser)


def _parts(text: str) -> tuple[int, set[int]]:
    kept, _, total = text.rpartition("/")
    parts = options.positive(total)
    chosen = set(map(options.positive, kept.split(",")))
    if max(chosen) > parts:
        raise argparse.ArgumentTypeError(f"there is no part {max(chosen)} among {parts}")
    return parts, chosen


def run(args: argparse.Namespace) -> int:
    from stressasr.common.errors import InputError
    from stressasr.common.progress import listed as some_of
    from stressasr.common.progress import log
    from stressasr.corpus import kaldi_export, lhotse_export
    from stressasr.corpus.guard import Guard
    from stressasr.corpus.inputs import find_utterances, single_voices
    from stressasr.corpus.transcripts.lookup import text_of
    from stressasr.jobs.run import run_job
    from stressasr.pipeline.turns import split_into_turns

    listed = find_utterances(args.inputs, args.allow_pipes)
    utterances = _chosen(split_into_turns(single_voices(listed, args.channel), args.tiers), args)
    for_lhotse = args.format == "lhotse"
    names = lhotse_export.MANIFEST_FILES if for_lhotse else kaldi_export.TABLE_FILES
    converted_path = lhotse_export.converted_path if for_lhotse else kaldi_export.converted_path
    guard = Guard(
        [*(args.output / name for name in names), *(converted_path(item, args.output) for item in utterances)]
    )
    guard.check([args.speakers])
    guard.check_corpus(args.inputs, listed)
    if not for_lhotse and (args.output / "segments").exists():
        raise InputError(f"{args.output} holds the segments of another corpus; name a new or empty folder")
    cut_maker = lhotse_export.CutMaker(args.output)

    without_text: list[str] = []

    def describe(utterance: "Utterance") -> Any:
        text = text_of(utterance)
        if not (text and text.strip()):
            without_text.append(utterance.id)
        utterance = replace(utterance, text=text and " ".join(text.split()))
        return cut_maker.cut_of(utterance) if for_lhotse else kaldi_export.for_kaldi(utterance, args.output)

    items = list(run_job(lambda: describe, utterances))
    if items:
        write = lhotse_export.write_manifests if for_lhotse else kaldi_export.write_kaldi_folder
        write(items, args.output)
        log.info("wrote %s: %d utterances, %.2f hours", args.output, len(items), sum(i.duration for i in items) / 3600)
    if without_text:
        log.warning(
            "%d of %d utterances have no text: %s", len(without_text), len(utterances), some_of(without_text, 3)
        )
    return options.exit_status(len(items), len(utterances))


def _chosen(utterances: list["Utterance"], args: argparse.Namespace) -> list["Utterance"]:
    from stressasr.common.errors import InputError
    from stressasr.common.text import read_text
    from stressasr.corpus.parts import keep_parts

    if args.speakers:
        wanted = set(read_text(args.speakers).split())
        utterances = [item for item in utterances if item.speaker in wanted or item.problem]
        if not utterances:
            raise InputError(f"no utterance is by a speaker in {args.speakers}")
    if args.min_confidence is not None:
        utterances = [item for item in utterances if item.problem or (item.confidence or -1) >= args.min_confidence]
        if not utterances:
            raise InputError(f"no utterance has words with a mean confidence of {args.min_confidence} or more")
    if args.parts:
        utterances = keep_parts(utterances, args.by, *args.parts)
    return utterances[:: args.every]
