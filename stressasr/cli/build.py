"""Go from a corpus to a model in one command: its lexicon, n-grams, training, tuning and a test.

example: stressasr build corpus/ --language de -o model/"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_tiers(parser)
    about = "a code such as de, espeak:VOICE, or the folder of a pack or a lang"
    parser.add_argument("--language", required=True, metavar="CODE", help=about)
    parser.add_argument("--lexicon", type=Path, metavar="FILE", help="the pronunciations (default: from espeak-ng)")
    options.add_skip_bad_lines(parser)
    about = "more text for the n-grams, with a sentence on each line"
    parser.add_argument("--sentences", nargs="+", type=Path, default=[], dest="texts", metavar="TEXT", help=about)
    about = "the Whisper that writes the words (default: small, if it knows the language)"
    parser.add_argument("--whisper", choices=("base", "small", "none"), help=about)
    parser.add_argument("--epochs", type=options.whole, metavar="N", help="default: by the size of the corpus")
    about = "threads to train and tune on; use it with OMP_NUM_THREADS=1 (default: 1)"
    parser.add_argument("--jobs", type=options.positive, default=1, metavar="N", help=about)
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.acoustic.devices import check_device
    from stressasr.cli.batch import single_voice_utterances
    from stressasr.common.progress import log, progress_in_pipes
    from stressasr.lexicon.language import pack_paths
    from stressasr.model.folder import model_files
    from stressasr.pipeline.turns import split_into_turns
    from stressasr.tuning.building import Building, build_model

    check_device(args.device)
    inputs = [args.lexicon, *args.texts, *pack_paths(args.language), *model_files("small")]
    utterances = split_into_turns(single_voice_utterances(args, lambda _: model_files(args.output), inputs), args.tiers)
    flags = Building(
        language=args.language,
        lexicon=args.lexicon,
        skip_bad_lines=args.skip_bad_lines,
        texts=args.texts,
        whisper=args.whisper,
        epochs=args.epochs,
        device=args.device,
        threads=args.jobs,
    )
    with progress_in_pipes():
        results, failures = build_model(utterances, flags, args.output)
    print(results, end="")
    log.info("wrote %s", args.output)
    return 1 if failures else 0
