"""Train a model from a flat start. Run again, it goes on from its checkpoint, DIR.checkpoint.

example: stressasr train data/train --lang lang/ --lm lm.arpa.gz -o model/"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    about = "a folder from `stressasr lang` (default: the English one of the model `small`)"
    parser.add_argument("--lang", type=Path, metavar="DIR", help=about)
    parser.add_argument(
        "--lm", type=Path, metavar="ARPA", help="the model's n-gram model (default: from the transcripts)"
    )
    parser.add_argument("--epochs", type=options.positive, default=26, metavar="N", help="default: 26")
    parser.add_argument(
        "--width", type=options.positive, default=256, metavar="N", help="of the network (default: 256)"
    )
    parser.add_argument("--blocks", type=options.positive, default=10, metavar="N", help="its depth (default: 10)")
    parser.add_argument("--no-stress-features", action="store_true", help="leave out pitch, intensity and tilt")
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.acoustic.model import Model
    from stressasr.acoustic.network import NetworkShape
    from stressasr.corpus.inputs import find_utterances
    from stressasr.grammar.arpa import read_arpa
    from stressasr.lexicon.lang import Lang
    from stressasr.search.engines import choose_device
    from stressasr.training.train import train_model

    choose_device(args.device)
    lang = Lang.load(args.lang) if args.lang else Model("small").lang
    lm = read_arpa(args.lm) if args.lm else None
    shape = NetworkShape(lang.inventory.phone_ids, args.width, args.blocks, not args.no_stress_features)
    utterances = find_utterances(args.inputs, args.allow_pipes)
    return 1 if train_model(utterances, lang, lm, shape, args.epochs, args.device, args.output) else 0
