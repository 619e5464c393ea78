"""Counts a model's durations again, on its own alignments. Training leaves those of the mixtures that it learnt from.

recount.py MODEL DATA...
"""

import sys
from pathlib import Path

from stressasr.corpus.inputs import find_utterances
from stressasr.model.folder import DURATIONS_FILE
from stressasr.model.model import Model
from stressasr.training.edges import tighten
from stressasr.training.examples import load_examples
from stressasr.training.realign import align_with, count_durations


def main(folder: Path, *data: Path) -> None:
    model = Model.open(folder)
    units = len(model.inventory)
    model.folder.durations = count_durations([], units)
    examples, _ = load_examples(find_utterances(data), model.lang)
    align_with(model, examples, model.inventory)
    tighten(examples)
    count_durations(examples, units).save(folder / DURATIONS_FILE)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
