"""Recognise speech, and write what else may have been said: n-best lists, lattices, or the path nearest the transcript.

example: stressasr lattices recordings/ --format nbest -n 20"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from stressasr.cli import options
from stressasr.cli.decoding import add_decoding_arguments, load_transcriber
from stressasr.common.errors import StressAsrError

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance
    from stressasr.search.lattice import Lattice

_FILES = {"nbest": "nbest.txt", "json": "nbest.jsonl", "oracle": "text", "kaldi": "lattices.txt", "openfst": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoding_arguments(parser)
    about = "keep the paths that cost at most this much more than the best (default: 7)"
    parser.add_argument("--lattice-beam", type=options.above_zero, default=7.0, metavar="B", help=about)
    parser.add_argument("-n", type=options.positive, default=10, help="the length of an n-best list (default: 10)")
    options.add_results(parser, *_FILES)


def run(args: argparse.Namespace) -> int:
    import itertools

    from stressasr.common.files import atomic_file, write_text
    from stressasr.corpus.inputs import find_utterances
    from stressasr.graph.decoding import WORDS_FILE, symbol_table
    from stressasr.jobs.run import run_job
    from stressasr.results.formats import file_name, text_writer

    if args.format in ("kaldi", "openfst") and args.output is None:
        raise StressAsrError(f"lattices in the format {args.format} take more than one file; name a folder with -o")
    utterances = find_utterances(args.inputs, args.allow_pipes, scores=True)
    outcomes = run_job(partial(_job, args), utterances, args.jobs)
    if (first := next(outcomes, None)) is None:
        return 2
    done, ids = 0, dict[str, int]()
    file = _FILES[args.format]
    with text_writer(args.output / file if args.output and file else None) as write:
        for name, made in itertools.chain([first], outcomes):
            done += 1
            if isinstance(made, str):
                write(made)
            elif args.format == "kaldi":
                write(made.to_kaldi(name, ids))
            else:
                with atomic_file(args.output / file_name(name, ".fst")) as temporary:
                    temporary.write_bytes(made.to_openfst())
        if args.format == "kaldi":
            write_text(args.output / WORDS_FILE, symbol_table(list(ids)))
    return options.exit_status(done, len(utterances))


def _job(args: argparse.Namespace) -> Callable[["Utterance"], tuple[str, "str | Lattice"]]:
    from stressasr.corpus.transcripts import required_transcript
    from stressasr.results.formats import one_field

    transcriber = load_transcriber(args)

    def work(utterance: "Utterance") -> tuple[str, "str | Lattice"]:
        said = transcriber.model.lang.words_of(required_transcript(utterance)) if args.format == "oracle" else []
        lattice, name = transcriber.lattice(utterance, args.lattice_beam), one_field(utterance.id)
        if args.format == "oracle":
            return name, f"{name} {lattice.oracle(said)}".rstrip() + "\n"
        if args.format == "nbest":
            ranked = enumerate(lattice.nbest(args.n), 1)
            return name, "".join(f"{name}-{rank} {text}".rstrip() + "\n" for rank, (text, _) in ranked)
        if args.format == "json":
            entries = [{"text": text, "cost": round(cost, 4)} for text, cost in lattice.nbest(args.n)]
            return name, json.dumps({"id": utterance.id, "nbest": entries}, ensure_ascii=False) + "\n"
        return utterance.id, lattice

    return work
