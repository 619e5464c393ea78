"""A network that goes on learning from its own alignments of a little speech, in its own units.

A network that aligns for itself lets its words creep into the pauses. So those stay where the first alignment had them.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.network import NetworkModel
from stressasr.acoustic.protocol import AcousticModel
from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.duration.automata import PARTS
from stressasr.features.frames import FRAMES_PER_SECOND
from stressasr.features.inputs import Measurements
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.units import SILENCE
from stressasr.model.model import Model
from stressasr.training.examples import Example
from stressasr.training.neural import Trainer
from stressasr.training.realign import realign

_ROUNDS = 2  # of aligning and training
_EPOCHS = 1  # of a round
_OTHER_CLASS_COST = 30.0  # of a frame of speech in a pause, or of silence in a word


class Stretch(NamedTuple):
    """Speech that has just these words."""

    samples: Samples
    variants: list[list[Variant]]  # of each word
    spans: Array  # float [words, 2]: when each was said, in seconds


def check_adaptable(model: Model) -> NetworkModel:
    if not isinstance(model.acoustic, NetworkModel) or model.acoustic.weights.shape.encoded:
        raise InputError("--adapt takes a network that is not on top of an encoder, such as that of `small`")
    return model.acoustic


def self_trained(model: Model, stretches: Sequence[Stretch], threads: int = 1) -> AcousticModel:
    """A scorer that serves alignment, in the place of the model's."""
    scorer = check_adaptable(model)
    shape = replace(scorer.weights.shape, search_head=False)
    inventory = model.inventory
    examples = [Example(str(at), Measurements.of(one.samples), [], one.variants) for at, one in enumerate(stretches)]

    def score(example: Example) -> Array:
        scores = scorer.log_posteriors(example.measured) - scorer.log_prior
        edges = np.rint(FRAMES_PER_SECOND * stretches[int(example.id)].spans).ravel()
        is_pause = np.searchsorted(edges, np.arange(len(scores)), "right") % 2 == 0
        is_silence = np.arange(scores.shape[1]) // PARTS == SILENCE
        return scores - np.float32(_OTHER_CLASS_COST) * (is_pause[:, None] != is_silence)

    for seed in range(_ROUNDS):
        realign(examples, score, inventory, model.folder.durations, threads)
        trainer = Trainer(examples, inventory, shape, model.device, seed=seed, threads=threads)
        trainer.start_from(replace(model, acoustic=scorer))
        with tempfile.TemporaryDirectory() as folder:
            trainer.run(_EPOCHS, Path(folder, "checkpoint"), "")
        scorer = NetworkModel(trainer.network.weights(), inventory, model.device)
    return scorer
