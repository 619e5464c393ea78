"""Which channel is whose, from where each speaker's turns are loudest."""

from collections.abc import Mapping, Sequence

import numpy as np

from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.channels import EACH, with_channel
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Seconds, Utterance
from stressasr.features.frames import FRAMES_PER_SECOND, HOP, SAMPLE_RATE

_LEAST_LEAD = 3.0  # decibels by which a speaker's channel stands out from the next
_MOST_BEHIND = 15.0  # decibels by which it may be weaker than their loudest, as its gain may be lower

Turns = Mapping[str | None, Sequence[tuple[Seconds, Seconds]]]


def frame_energies(samples: Samples) -> Array:
    frames = samples[: len(samples) // HOP * HOP].reshape(-1, HOP)
    return np.einsum("fs,fs->f", frames, frames) - frames.sum(1) ** 2 / HOP


def own_channels(turns: Turns, energies: Array) -> dict[str | None, int]:
    """`energies` is [channels, frames]. A speaker who has no channel of their own is left out."""
    speaks = np.zeros((len(turns), energies.shape[1]), bool)
    for row, spans in zip(speaks, turns.values(), strict=True):
        for start, end in spans:
            row[max(round(start * FRAMES_PER_SECOND), 0) : max(round(end * FRAMES_PER_SECOND), 0)] = True
    alone = speaks & (speaks.sum(0) == 1)
    counted = np.where(alone.any(1, keepdims=True), alone, speaks)
    sums = np.maximum(counted.astype(np.float32) @ energies.T, 0)
    levels = 10 * np.log10(sums + 1e-6 * sums.max(1, keepdims=True) + 1e-20)
    levels -= levels.max(1, keepdims=True)
    relative = levels - levels.mean(0)  # which takes out the channels' gains
    found = {}
    for speaker, level, own in zip(turns, levels, relative, strict=True):
        best, second = np.argsort(-own)[:2].tolist()
        if own[best] - own[second] >= _LEAST_LEAD and level[best] >= -_MOST_BEHIND:
            found[speaker] = best
    return found


def channels_by_turns(utterance: Utterance, turns: Turns) -> dict[str | None, int]:
    """As `own_channels`, for a recording's own numbers."""
    voices = with_channel(utterance, EACH).voices if len(turns) > 1 else ()
    if len(voices) < 2:
        return {}
    energies = np.stack([frame_energies(load_audio(utterance.of_voice(voice), SAMPLE_RATE)) for voice in voices])
    return {speaker: voices[place].channels[0] for speaker, place in own_channels(turns, energies).items()}
