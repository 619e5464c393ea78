"""Fit every duration model to TextGrids, or to speech that is aligned first; or predict durations from text.

example: stressasr durations grids/ -o study/
         stressasr durations --predict "They record a record." --predictor study/predictor.json"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from stressasr.cli import options
from stressasr.common.errors import InputError
from stressasr.results.types import Result

if TYPE_CHECKING:
    from stressasr.corpus.guard import Guard
    from stressasr.lexicon.language import Language

_HELD_OUT = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "TextGrids with a tier of phones, the JSON of `align -o`, or speech with transcripts"
    parser.add_argument("inputs", nargs="*", type=Path, metavar="INPUT", help=about)
    about = f"try the models on these (default: on one utterance in {_HELD_OUT}, which is then not fitted)"
    parser.add_argument("--held-out", nargs="+", type=Path, default=[], metavar="INPUT", help=about)
    parser.add_argument("--language", metavar="L", help="of the TextGrids (default: worked out from their phones)")
    parser.add_argument("--predict", metavar="TEXT", help="print each phone's expected duration, and fit nothing")
    parser.add_argument("--predictor", type=Path, metavar="FILE", help="for --predict (default: the model's)")
    options.add_tiers(parser)
    options.add_model(parser)
    options.add_lexicon(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    about = "write the plots, the predictor, and tables of rates and self-loops there"
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help=about)


def run(args: argparse.Namespace) -> int:
    if bool(args.inputs) == (args.predict is not None):
        raise InputError("give either an INPUT to fit to, or a text with --predict")
    return _fit(args) if args.inputs else _predict(args)


def _predict(args: argparse.Namespace) -> int:
    from stressasr.duration.predictor import DurationPredictor
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.recognizer import Recognizer

    recognizer = Recognizer(DecodeOptions(**options.recognizer_flags(args, "language")))
    predictor = DurationPredictor.load(args.predictor) if args.predictor else recognizer.model.folder.predictor()
    for word, phone, seconds in predictor.read_aloud(args.predict, recognizer.lang):
        print(f"{word}\t{phone}\t{1000 * seconds:.0f}")
    return 0


def _fit(args: argparse.Namespace) -> int:
    from stressasr.lexicon.language import load_language
    from stressasr.phonetics.duration_study import DurationStudy
    from stressasr.report.duration_tables import summary, write_study

    if args.output:
        _check_output(args)
    results, language, failures = _alignments(args, args.inputs, args.language and load_language(args.language))
    if args.held_out:
        held_out, _, more = _alignments(args, args.held_out, language)
    else:
        results, held_out, more = *_split(results), 0
    study = DurationStudy(results, language)
    tried = study.segments(held_out)
    print(summary(study, tried))
    if args.output:
        write_study(study, tried, args.output)
    return 1 if failures + more else 0


def _guard_of(args: argparse.Namespace) -> "Guard":
    from stressasr.corpus.guard import Guard
    from stressasr.report.duration_tables import STUDY_FILES

    return Guard(args.output / name for name in (STUDY_FILES if args.output else ()))


def _check_output(args: argparse.Namespace) -> None:
    from stressasr.lexicon.language import pack_paths
    from stressasr.pipeline.options import DecodeOptions

    guard = _guard_of(args)
    guard.check([args.predictor, *DecodeOptions(**options.recognizer_flags(args, "language")).input_files()])
    guard.check(pack_paths(args.language) if args.language else ())
    guard.check_corpus([*args.inputs, *args.held_out])


def _split(results: list[Result]) -> tuple[list[Result], list[Result]]:
    if len(results) < _HELD_OUT:  # a few long recordings
        size = max(1, min(20, sum(len(result.words) for result in results) // _HELD_OUT))
        results = [
            Result(f"{r.id} {n}", 0, r.words[n : n + size]) for r in results for n in range(0, len(r.words), size)
        ]
    return [result for index, result in enumerate(results, 1) if index % _HELD_OUT], results[_HELD_OUT - 1 :: _HELD_OUT]


def _alignments(
    args: argparse.Namespace, inputs: Sequence[Path], language: "Language | None"
) -> tuple[list[Result], "Language", int]:
    """With their language, and how many items failed."""
    from stressasr.phonetics import alignment_files as files

    if paths := [found for path in inputs for found in files.alignment_paths(path)]:
        _guard_of(args).check(paths)
        utterances, failures = files.read_alignments(paths)
        language = language or files.language_of(utterances, inputs[0])
        return files.as_results(utterances, language), language, failures
    from stressasr.corpus.inputs import find_utterances, single_voices
    from stressasr.model.model import Model
    from stressasr.pipeline.files import align_utterances
    from stressasr.pipeline.options import DecodeOptions

    found = single_voices(find_utterances(inputs))
    _guard_of(args).check_corpus(inputs, found)
    flags = DecodeOptions(**options.recognizer_flags(args, "language"), engine="cpu", phones="model")
    results = [result for _, result in align_utterances(found, flags, tiers=args.tiers, jobs=args.jobs)]
    return results, Model.open(args.model).lang.language, len(found) - len(results)
