"""Tune a model's scales, and calibrate its confidence and stress probabilities, on speech it was not trained on.

example: stressasr tune data/dev --model model/"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    parser.add_argument("--model", type=Path, required=True, metavar="DIR", help="its model.json is rewritten")
    options.add_device(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.acoustic.model import Model
    from stressasr.corpus.inputs import find_utterances
    from stressasr.search.engines import choose_device
    from stressasr.tuning import tune

    utterances = find_utterances(args.inputs, args.allow_pipes)
    return options.exit_status(tune(Model(args.model, choose_device(args.device)), utterances), len(utterances))
