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
from stressasr.training.augment import augment, mask, no_speech, slow_down_half, stretches
from stressasr.training.everyday import Everyday
from stressasr.training.examples import Example

_CHUNK_LENGTHS = (128, 256, 256, 512)
_BATCHES_MIXED = 24  # chunks are shuffled among this many batches
_PIECE_FRAMES, _WORD_FRAMES = (40, 300), (40, 120)
_SLOW_SHARE = 0.12
_SAMPLE_SIZE = 1000  # examples


def epoch_batches(
    examples: Sequence[Example],
    phone_ids: Sequence[int],
    batch_frames: int,
    slow_speech: bool,
    random: Generator,
    everyday: Everyday | None = None,
) -> Iterator[tuple[Tensor, Tensor]]:
    """Inputs [batch, frames, features], and targets [batch, frames, 3]: the column, the phone before, the one after."""
    order = random.permutation(np.repeat(np.arange(len(examples)), [example.repeats for example in examples]))
    inputs = []
    targets = []
    held = 0
    for position, index in enumerate(order, 1):
        for piece, columns in _inputs(examples[index], slow_speech, everyday, random):
            own = torch.from_numpy(piece)
            encoded = examples[index].encoded
            inputs.append(own if encoded is None else torch.cat([own, encoded.float()], 1))
            targets.append(torch.from_numpy(_with_neighbours(columns, np.array(phone_ids))))
            held += len(columns)
        if held >= _BATCHES_MIXED * batch_frames or (held and position == len(order)):
            yield from _batches(torch.cat(inputs), torch.cat(targets), batch_frames, random)
            inputs = []
            targets = []
            held = 0


def epoch_frames(examples: Sequence[Example], everyday: Everyday | None) -> int:
    """About how many frames an epoch has."""
    given = sum(example.repeats * len(example.measured) for example in examples)
    if everyday is None:
        return given
    random = np.random.default_rng(0)
    sample = examples[:: len(examples) // _SAMPLE_SIZE + 1]
    made = sum(len(columns) for example in sample for _, columns in _inputs(example, True, everyday, random))
    return given * made // sum(len(example.measured) for example in sample)


def _inputs(
    example: Example, slow_speech: bool, everyday: Everyday | None, random: Generator
) -> Iterator[tuple[Array, Array]]:
    if example.columns is None:
        return
    if example.encoded is not None:  # it was altered before it was encoded
        yield network_inputs(example.measured), example.columns
    elif everyday:
        yield from everyday.pieces(example.measured, example.columns, random)
    else:
        for measured, columns in _pieces(example.measured, example.columns, slow_speech, random):
            yield network_inputs(measured), columns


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


def _batches(inputs: Tensor, targets: Tensor, batch_frames: int, random: Generator) -> Iterator[tuple[Tensor, Tensor]]:
    length = int(random.choice(_CHUNK_LENGTHS))
    chunks = max(1, len(inputs) // length)
    frames = (torch.from_numpy(random.permutation(chunks))[:, None] * length + torch.arange(length)) % len(inputs)
    for batch in frames.tensor_split(max(1, round(frames.numel() / batch_frames))):
        batch_inputs = inputs[batch]
        mask(batch_inputs, random)
        yield batch_inputs, targets[batch]
