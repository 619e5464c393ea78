"""Align speech, and measure what stress does to duration, intensity, tilt and pitch; and the vowels' self-loops.

example: stressasr analyse recordings/ --plot stress.png"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from stressasr.cli import options

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance
    from stressasr.phonetics.analysis import Token
    from stressasr.pipeline.options import DecodeOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_model(parser)
    options.add_lexicon(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the histograms as .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    from stressasr.cli.batch import single_voice_utterances
    from stressasr.common.errors import StressAsrError
    from stressasr.jobs.run import run_job
    from stressasr.phonetics.analysis import Contrasts
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.report.analysis import plot, tables

    if args.plot and args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise StressAsrError(f"cannot draw {args.plot}; end its name in .png, .svg or .pdf")
    flags = DecodeOptions(**options.recognizer_flags(args, "channel"))
    utterances = single_voice_utterances(args, lambda _: [args.plot], flags.input_files())
    with flags.shared_among(args.jobs) as shared:
        measured = list(run_job(partial(_job, shared), utterances, args.jobs))
    if not any(measured):
        raise StressAsrError("nothing to analyse: no word was aligned")
    contrasts = Contrasts.of(measured)
    print(tables(contrasts, [token for tokens in measured for token in tokens]), end="")
    if args.plot:
        plot(contrasts, args.plot)
    return options.exit_status(len(measured), len(utterances))


def _job(flags: "DecodeOptions") -> Callable[["Utterance"], list["Token"]]:
    from stressasr.acoustic.protocol import Wanted
    from stressasr.common.errors import StressAsrError
    from stressasr.corpus.transcripts.lookup import required_text
    from stressasr.phonetics.analysis import measure_tokens
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.pipeline.segments import emissions_of, whole_audio

    recognizer = Recognizer(flags).prepared()

    def measure(utterance: "Utterance") -> list["Token"]:
        (emissions,) = emissions_of([whole_audio(utterance)], recognizer.model, Wanted(timing=True, prosody=True))
        if not (words := recognizer.lang.words_of(required_text(utterance))):
            raise StressAsrError("the transcript has no words")
        aligned = recognizer.annotator.aligner.align(
            emissions.log_posteriors, words, recognizer.lang.lexicon_for(words)
        )
        return measure_tokens(aligned.words, emissions, recognizer.model.acoustic.log_prior)

    return measure
