"""Examples for a network on top of wav2vec 2.0. Encoding is dear, so each recording is altered and encoded once."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soxr
import torch
from numpy.random import Generator

from stressasr.acoustic.encoders.wav2vec2 import Wav2Vec2
from stressasr.common.errors import StressAsrError
from stressasr.common.progress import progress
from stressasr.common.storage import Array, load_arrays, save_arrays
from stressasr.corpus.audio import load_audio
from stressasr.corpus.utterance import Utterance
from stressasr.duration.automata import PARTS
from stressasr.features.frames import HOP, SAMPLE_RATE, count_frames
from stressasr.features.inputs import Measurements
from stressasr.lexicon.units import SILENCE
from stressasr.training.degrade import coloured_noise, degraded
from stressasr.training.examples import Example

MAX_HOURS = 15  # at about 0.7 GB of memory an hour
_SHARD = 50  # utterances to a file
_PIECE_FRAMES = (40, 300)


def encode_examples(
    examples: Sequence[Example], utterances: Sequence[Utterance], device: str, store: Path, fingerprint: str
) -> list[Example]:
    """From aligned examples. What has been encoded is kept in the folder `store`, for a run that resumes."""
    if sum(len(example.measured) for example in examples) > MAX_HOURS * 360_000:
        raise StressAsrError(f"training on wav2vec 2.0 takes at most {MAX_HOURS} hours; use `prepare --every`")
    by_id, encoder = {utterance.id: utterance for utterance in utterances}, Wav2Vec2(device)
    aligned = [(by_id[example.id], example.columns) for example in examples if example.columns is not None]
    made = []
    for first in progress(range(0, len(aligned), _SHARD), "encoding audio"):
        random, path = np.random.default_rng(first), store / f"{fingerprint}-{first}.safetensors"
        pieces = [piece for item in aligned[first : first + _SHARD] for piece in _pieces(*item, utterances, random)]
        if not path.exists():
            encoded = (encoder.encode(samples).hidden for samples, _ in pieces)
            save_arrays(path, "checkpoint", {str(index): values for index, values in enumerate(encoded)})
        stored = load_arrays(path, "checkpoint")[0]
        for index, (samples, columns) in enumerate(pieces):
            measured = Measurements.of(samples)
            made.append(Example(f"{first}-{index}", measured, [], [], columns, torch.from_numpy(stored[str(index)])))
    return made


def _pieces(
    utterance: Utterance, columns: Array, others: Sequence[Utterance], random: Generator
) -> Iterator[tuple[Array, Array]]:
    """Samples and their columns, for an even number of frames."""
    speed = random.uniform(0.85, 1.12) if random.random() < 0.6 else 1.0
    samples = degraded(soxr.resample(load_audio(utterance, SAMPLE_RATE), speed, 1), others, random)
    frames = (count_frames(len(samples)) - 1) // 2 * 2
    columns = columns[np.minimum((np.arange(frames) + 0.5) * speed, len(columns) - 1).astype(int)]
    start, is_cut = 0, random.random() < 0.25  # a single word has no context, and the network must be used to that
    while is_cut and (end := start + int(random.integers(*_PIECE_FRAMES)) // 2 * 2) < frames - _PIECE_FRAMES[0]:
        yield samples[start * HOP : end * HOP], columns[start:end]
        start = end
    yield samples[start * HOP : frames * HOP], columns[start:]
    if random.random() < 0.1:
        frames = int(random.integers(*_PIECE_FRAMES)) // 2 * 2
        yield (
            coloured_noise(frames * HOP, random) * (random.random() < 0.85),
            np.full(frames, SILENCE * PARTS + 1, np.int16),
        )
