"""An epoch of batches: augmented utterances, laid end to end and cut into chunks."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.inputs import Measurements, network_inputs
from stressasr.lexicon.units import SILENCE
from stressasr.training.augment import augment, mask, no_speech, slow_down
from stressasr.training.examples import Example

_CHUNK_LENGTHS = (128, 256, 256, 512)
_BATCHES_MIXED = 24  # chunks are shuffled among this many batches
_PIECE_FRAMES, _WORD_FRAMES = (40, 300), (40, 120)
_SLOW_SHARE = 0.12


def epoch_batches(
    examples: Sequence[Example], phone_ids: Sequence[int], batch_frames: int, slow_speech: bool, random: Generator
) -> Iterator[tuple[Tensor, Tensor]]:
    """Inputs [batch, frames, features], and targets [batch, frames, 3]: the column, the phone before, the one after."""
    inputs, targets, held = [], [], 0
    for position, index in enumerate(random.permutation(len(examples)), 1):
        for measured, columns in _pieces(examples[index], slow_speech, random):
            own = torch.from_numpy(network_inputs(measured))
            encoded = examples[index].encoded
            inputs.append(own if encoded is None else torch.cat([own, encoded.float()], 1))
            targets.append(torch.from_numpy(_with_neighbours(columns, np.array(phone_ids))))
            held += len(columns)
        if held >= _BATCHES_MIXED * batch_frames or (held and position == len(examples)):
            yield from _batches(torch.cat(inputs), torch.cat(targets), batch_frames, random)
            inputs, targets, held = [], [], 0


def _pieces(example: Example, slow_speech: bool, random: Generator) -> Iterator[tuple[Measurements, Array]]:
    if example.columns is None:
        return
    measured, columns = example.measured, example.columns
    if example.encoded is not None:  # it was altered before it was encoded
        yield measured, columns
        return
    if is_slow := slow_speech and random.random() < _SLOW_SHARE:
        first = int(random.integers(len(columns) // 2 + 1))
        half = slice(first, first + len(columns) // 2 + 1)  # so that the epoch grows no longer
        measured, columns = slow_down(measured[half], columns[half], random)
    measured, columns = augment(measured, columns, random)
    start = 0
    # A single word is normalised by itself alone, and the network must be used to that.
    if random.random() < (0.7 if is_slow else 0.25):
        while (end := start + int(random.integers(*_WORD_FRAMES if is_slow else _PIECE_FRAMES))) < len(columns) - 40:
            yield measured[start:end], columns[start:end]
            start = end
    yield measured[start:], columns[start:]
    if random.random() < 0.05:
        frames = int(random.integers(*_PIECE_FRAMES))
        yield no_speech(frames, random), np.full(frames, SILENCE * PARTS + 1)


def _with_neighbours(columns: Array, phone_ids: Array) -> Array:
    segment = np.cumsum(np.diff(columns // PARTS, prepend=-1) != 0)
    phones = np.full(segment[-1] + 2, phone_ids[SILENCE])
    phones[segment] = phone_ids[columns // PARTS]
    return np.stack([columns, phones[segment - 1], phones[segment + 1]], axis=1).astype(np.int64)


def _batches(inputs: Tensor, targets: Tensor, batch_frames: int, random: Generator) -> Iterator[tuple[Tensor, Tensor]]:
    length = int(random.choice(_CHUNK_LENGTHS))
    chunks = max(1, len(inputs) // length)
    frames = (torch.from_numpy(random.permutation(chunks))[:, None] * length + torch.arange(length)) % len(inputs)
    for batch in frames.tensor_split(max(1, round(frames.numel() / batch_frames))):
        batch_inputs = inputs[batch]
        mask(batch_inputs, random)
        yield batch_inputs, targets[batch]
