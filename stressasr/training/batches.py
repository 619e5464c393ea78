"""An epoch of batches: augmented utterances, laid end to end and cut into chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.utils.data import IterableDataset

from stressasr.acoustic.weights import STRIDE
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.inputs import MeanPrior, Measurements, network_inputs
from stressasr.lexicon.units import SILENCE
from stressasr.training.augment import augment, mask, no_speech, slow_down_half, stretches
from stressasr.training.everyday import Everyday
from stressasr.training.examples import Example

_CHUNK_LENGTHS = (128, 256, 256, 512)
_BATCHES_MIXED = 24  # chunks are shuffled among this many batches
_PIECE_FRAMES, _WORD_FRAMES = (40, 300), (40, 120)
_SLOW_SHARE = 0.12
_SAMPLE_SIZE = 1000  # examples


class Batch(NamedTuple):
    inputs: Tensor  # float32 [chunks, frames, features]
    targets: Tensor  # int64 [chunks, frames, 3]: the column, the phone before, and the one after
    real: Tensor  # bool [chunks, steps, 1]: false between recordings whose edges the network should know

    def parts(self, most_frames: int) -> list["Batch"]:
        count = min(-(-self.targets[..., 0].numel() // most_frames), len(self.inputs))
        return [Batch(*own) for own in zip(*(tensor.tensor_split(count) for tensor in self), strict=True)]


@dataclass(frozen=True)
class Epoch(IterableDataset[Batch]):
    """One pass over the examples. The same seed gives the same batches.

    Args:
        phone_ids: for each unit.
        prior: of the network's features.
        masks: how many of each kind SpecAugment makes.
        slow_speech: whether some is drawn out. With `everyday`, some always is.
    """

    examples: Sequence[Example]
    phone_ids: Sequence[int]
    prior: MeanPrior | None
    everyday: Everyday | None
    batch_frames: int
    masks: int
    slow_speech: bool
    seed: int

    def __iter__(self) -> Iterator[Batch]:
        random = np.random.default_rng(self.seed)
        repeats = [example.repeats for example in self.examples]
        order = random.permutation(np.repeat(np.arange(len(self.examples)), repeats))
        inputs = []
        targets = []
        held = 0
        for position, index in enumerate(order, 1):
            for piece, columns in self._inputs(self.examples[index], random):
                own = torch.from_numpy(piece)
                encoded = self.examples[index].encoded
                inputs.append(own if encoded is None else torch.cat([own, encoded.float()], 1))
                targets.append(torch.from_numpy(_with_neighbours(columns, np.array(self.phone_ids))))
                held += len(columns)
            if held >= _BATCHES_MIXED * self.batch_frames or (held and position == len(order)):
                yield from _batches(torch.cat(inputs), torch.cat(targets), self.batch_frames, self.masks, random)
                inputs = []
                targets = []
                held = 0

    def rough_length(self) -> int:
        """About how many batches it has, whatever its seed."""
        frames = sum(example.repeats * len(example.measured) for example in self.examples)
        if self.everyday is not None:
            random = np.random.default_rng(0)
            sample = self.examples[:: len(self.examples) // _SAMPLE_SIZE + 1]
            made = sum(len(columns) for example in sample for _, columns in self._inputs(example, random))
            frames = frames * made // sum(len(example.measured) for example in sample)
        return max(1, frames // self.batch_frames)

    def _inputs(self, example: Example, random: Generator) -> Iterator[tuple[Array, Array]]:
        if example.columns is None:
            return
        if example.encoded is not None:  # it was altered before it was encoded
            yield network_inputs(example.measured, self.prior), example.columns
        elif self.everyday:
            yield from self.everyday.pieces(example, self.prior, random)
        else:
            for measured, columns in _pieces(example.measured, example.columns, self.slow_speech, random):
                yield network_inputs(measured, self.prior), columns


def _pieces(
    measured: Measurements, columns: Array, slow_speech: bool, random: Generator
) -> Iterator[tuple[Measurements, Array]]:
    if is_slow := slow_speech and random.random() < _SLOW_SHARE:
        measured, columns = slow_down_half(measured, columns, random)
    measured, columns = augment(measured, columns, random)
    # A single word is normalised by itself alone, and the network must be used to that.
    if random.random() < (0.7 if is_slow else 0.25):
        for span in stretches(len(columns), _WORD_FRAMES if is_slow else _PIECE_FRAMES, random):
            yield measured[span], columns[span]
    else:
        yield measured, columns
    if random.random() < 0.05:
        frames = int(random.integers(*_PIECE_FRAMES))
        yield no_speech(frames, random), np.full(frames, SILENCE * PARTS + 1)


def _with_neighbours(columns: Array, phone_ids: Array) -> Array:
    segment = np.cumsum(np.diff(columns // PARTS, prepend=-1) != 0)
    phones = np.full(segment[-1] + 2, phone_ids[SILENCE])
    phones[segment] = phone_ids[columns // PARTS]
    return np.stack([columns, phones[segment - 1], phones[segment + 1]], axis=1).astype(np.int64)


def _batches(inputs: Tensor, targets: Tensor, batch_frames: int, masks: int, random: Generator) -> Iterator[Batch]:
    length = int(random.choice(_CHUNK_LENGTHS))
    chunks = max(1, len(inputs) // length)
    frames = (torch.from_numpy(random.permutation(chunks))[:, None] * length + torch.arange(length)) % len(inputs)
    for batch in frames.tensor_split(max(1, round(frames.numel() / batch_frames))):
        batch_inputs = inputs[batch]
        real = batch_inputs.view(len(batch), length // STRIDE, -1).any(2, keepdim=True)
        mask(batch_inputs, random, masks)
        yield Batch(batch_inputs, targets[batch], real)
