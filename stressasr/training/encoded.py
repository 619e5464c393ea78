"""Examples for a network on top of an encoder. That is dear, so each altered recording is encoded only once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr
import torch
from numpy.random import Generator

from stressasr.acoustic.protocol import Encoder
from stressasr.common.errors import LimitError
from stressasr.common.progress import progress
from stressasr.common.storage import Array, load_arrays, save_arrays
from stressasr.corpus.audio import load_audio
from stressasr.corpus.utterance import Utterance
from stressasr.duration.automata import PARTS
from stressasr.features.frames import HOP, SAMPLE_RATE, count_frames
from stressasr.features.inputs import Measurements
from stressasr.lexicon.units import SILENCE
from stressasr.training.degrade import coloured_noise, degraded, stretch_of, with_noise
from stressasr.training.examples import Example

MAX_HOURS = 15  # with all copies, at up to 0.7 GB of memory an hour
_SHARD = 50  # utterances to a file
_PIECE_FRAMES = (40, 300)
_PAUSE = SILENCE * PARTS + 1
_IN_NOISE = 0.25  # the share of utterances
_NOISE_ALONE = 0.15


@dataclass(frozen=True)
class Encoding:
    encoder: Encoder
    store: Path  # the folder that keeps what has been encoded, for a run that resumes
    fingerprint: str
    copies: int = 1
    noises: Sequence[Array] = ()  # the samples of recordings without speech


def check_hours(examples: Sequence[Example], copies: int) -> None:
    if copies * sum(len(example.measured) for example in examples) > MAX_HOURS * 360_000:
        raise LimitError(
            f"training on an encoder takes at most {MAX_HOURS} hours, with all --copies; use `prepare --every`"
        )


def encode_examples(examples: Sequence[Example], utterances: Sequence[Utterance], encoding: Encoding) -> list[Example]:
    """From aligned examples."""
    by_id = {utterance.id: utterance for utterance in utterances}
    aligned = [(by_id[example.id], example.columns) for example in examples if example.columns is not None]
    aligned *= encoding.copies
    made = []
    for first in progress(range(0, len(aligned), _SHARD), "encoding audio"):
        random = np.random.default_rng(first)
        path = encoding.store / f"{encoding.fingerprint}-{first}.safetensors"
        shard = aligned[first : first + _SHARD]
        pieces = [piece for item in shard for piece in _pieces(*item, utterances, encoding.noises, random)]
        if not path.exists():
            encoded = (encoding.encoder.encode(samples).hidden for samples, _ in pieces)
            save_arrays(path, "checkpoint", {str(index): values for index, values in enumerate(encoded)})
        stored = load_arrays(path, "checkpoint")[0]
        for index, (samples, columns) in enumerate(pieces):
            measured = Measurements.of(samples)
            made.append(Example(f"{first}-{index}", measured, [], [], columns, torch.from_numpy(stored[str(index)])))
    return made


def _pieces(
    utterance: Utterance, columns: Array, others: Sequence[Utterance], noises: Sequence[Array], random: Generator
) -> Iterator[tuple[Array, Array]]:
    """Samples and their columns, for an even number of frames."""
    speed = random.uniform(0.85, 1.12) if random.random() < 0.6 else 1.0
    samples = soxr.resample(load_audio(utterance, SAMPLE_RATE), speed, 1)
    if noises and random.random() < _IN_NOISE:
        samples = with_noise(samples, stretch_of(noises, len(samples), random), random.uniform(5, 25))
    samples = degraded(samples, others, random)
    frames = (count_frames(len(samples)) - 1) // 2 * 2
    columns = columns[np.minimum((np.arange(frames) + 0.5) * speed, len(columns) - 1).astype(int)]
    start = 0
    is_cut = random.random() < 0.25  # a single word has no context, and the network must be used to that
    while is_cut and (end := start + _piece_frames(random)) < frames - _PIECE_FRAMES[0]:
        yield samples[start * HOP : end * HOP], columns[start:end]
        start = end
    yield samples[start * HOP : frames * HOP], columns[start:]
    if random.random() < 0.1:
        frames = _piece_frames(random)
        yield coloured_noise(frames * HOP, random) * (random.random() < 0.85), np.full(frames, _PAUSE, np.int16)
    if noises and random.random() < _NOISE_ALONE:
        frames = 2 * _piece_frames(random)
        yield stretch_of(noises, frames * HOP, random), np.full(frames, _PAUSE, np.int16)


def _piece_frames(random: Generator) -> int:
    return int(random.integers(*_PIECE_FRAMES)) // 2 * 2
