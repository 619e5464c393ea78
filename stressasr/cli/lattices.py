"""Recognise speech, and write what else may have been said: n-best lists, lattices, or the path nearest the transcript.

example: stressasr lattices recordings/ --format nbest -n 20"""

import argparse
import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from stressasr.cli import options
from stressasr.cli.batch import single_voice_utterances
from stressasr.common.errors import InputError

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.search.lattice.lattice import Lattice

_FILES = {"nbest": "nbest.txt", "json": "nbest.jsonl", "oracle": "text", "kaldi": "lattices.txt", "openfst": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_decoding(parser)
    about = "keep the paths that cost at most this much more than the best (default: 7)"
    parser.add_argument("--lattice-beam", type=options.above_zero, default=7.0, metavar="B", help=about)
    parser.add_argument("-n", type=options.positive, default=10, help="the length of an n-best list (default: 10)")
    options.add_results(parser, *_FILES)


def run(args: argparse.Namespace) -> int:
    from stressasr.jobs.run import run_job
    from stressasr.pipeline.options import DecodeOptions

    if args.format in ("kaldi", "openfst") and args.output is None:
        raise InputError(f"lattices in the format {args.format} take more than one file; name a folder with -o")
    flags = DecodeOptions(**options.recognizer_flags(args, "channel"))
    utterances = single_voice_utterances(args, partial(_outputs, args), flags.input_files(), scores=True)
    with flags.shared_among(args.jobs) as shared:
        done = _write(args, run_job(partial(_job, args, shared), utterances, args.jobs))
    return options.exit_status(done, len(utterances))


def _outputs(args: argparse.Namespace, ids: Sequence[str]) -> list[Path]:
    from stressasr.graph.decoding import WORDS_FILE
    from stressasr.results.formats import file_name

    file = _FILES[args.format]
    names = [file] if file else [file_name(name, ".fst") for name in ids]
    if args.format == "kaldi":
        names.append(WORDS_FILE)
    return [args.output / name for name in names] if args.output else []


def _write(args: argparse.Namespace, outcomes: Iterator[tuple[str, "str | Lattice"]]) -> int:
    import itertools

    from stressasr.common.files import atomic_file, write_text
    from stressasr.corpus.outputs import text_writer
    from stressasr.graph.decoding import WORDS_FILE, symbol_table
    from stressasr.results.formats import file_name

    if (first := next(outcomes, None)) is None:
        return 0
    done = 0
    ids = dict[str, int]()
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
    return done


def _job(args: argparse.Namespace, flags: "DecodeOptions") -> Callable[["Utterance"], tuple[str, "str | Lattice"]]:
    from stressasr.corpus.transcripts.lookup import required_text
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.results.formats import one_field

    recognizer = Recognizer(flags).prepared(for_decoding=True)

    def work(utterance: "Utterance") -> tuple[str, "str | Lattice"]:
        said = recognizer.lang.words_of(required_text(utterance)) if args.format == "oracle" else []
        lattice = recognizer.lattice(utterance, beam=args.lattice_beam)
        name = one_field(utterance.id)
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
