"""List what is wrong with a corpus: bad files, transcripts that fit their audio worst, and unknown words.

example: stressasr validate corpus/ --format csv -o checks/"""

import argparse

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_tiers(parser)
    options.add_model(parser)
    options.add_language(parser)
    options.add_lexicon(parser)
    options.add_device(parser)
    options.add_jobs(parser)
    options.add_results(parser, "text", "csv", several=True)


def run(args: argparse.Namespace) -> int:
    from stressasr.corpus.guard import Guard
    from stressasr.corpus.inputs import find_utterances
    from stressasr.corpus.outputs import check_output, write_texts
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.validation import validate
    from stressasr.report.validation import FORMATS

    flags = DecodeOptions(**options.recognizer_flags(args))
    utterances = find_utterances(args.inputs, args.allow_pipes)
    formats = dict(FORMATS[name] for name in options.formats_of(args))
    guard = Guard(args.output and args.output / file for file in formats)
    guard.check(flags.input_files())
    guard.check_corpus(args.inputs, utterances)
    for file in formats:
        check_output(file, args.output, 1)
    findings = validate(args.inputs, utterances, flags, tiers=args.tiers, jobs=args.jobs)
    for file, write in formats.items():
        write_texts([("", write(findings))], file, args.output)
    return options.exit_status(len(findings.recordings), len(utterances))
