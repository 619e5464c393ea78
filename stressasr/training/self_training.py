"""A network that goes on learning from its own alignments of a little speech, in its own units."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from stressasr.acoustic.network import NetworkModel
from stressasr.acoustic.protocol import AcousticModel
from stressasr.common.errors import InputError
from stressasr.corpus.samples import Samples
from stressasr.features.inputs import Measurements
from stressasr.lexicon.lexicon import Variant
from stressasr.model.model import Model
from stressasr.training.examples import Example
from stressasr.training.neural import Trainer
from stressasr.training.realign import align_with

_ROUNDS = 2  # of aligning and training
_EPOCHS = 2  # of a round


class Stretch(NamedTuple):
    """Speech that has just these words."""

    samples: Samples
    variants: list[list[Variant]]  # of each word


def check_adaptable(model: Model) -> NetworkModel:
    if not isinstance(model.acoustic, NetworkModel) or model.acoustic.weights.shape.encoded:
        raise InputError("--adapt takes a network that is not on top of an encoder, such as that of `small`")
    return model.acoustic


def self_trained(model: Model, stretches: Sequence[Stretch], threads: int = 1) -> AcousticModel:
    """A scorer that serves alignment, in the place of the model's."""
    shape = replace(check_adaptable(model).weights.shape, search_head=False)
    inventory = model.inventory
    examples = [
        Example(str(index), Measurements.of(samples), [], variants) for index, (samples, variants) in enumerate(stretches)
    ]
    for seed in range(_ROUNDS):
        align_with(model, examples, inventory, threads)
        trainer = Trainer(examples, inventory, shape, model.device, seed=seed, threads=threads)
        trainer.start_from(model)
        with tempfile.TemporaryDirectory() as folder:
            trainer.run(_EPOCHS, Path(folder, "checkpoint"), "")
        model = replace(model, acoustic=NetworkModel(trainer.network.weights(), inventory, model.device))
    return model.acoustic
