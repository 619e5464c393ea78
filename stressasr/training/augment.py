"""New speakers, rooms and channels from old recordings. All is done on filterbank power, which is cheap."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS, band_edges, emphasis
from stressasr.features.inputs import NUM_INPUTS, Measurements
from stressasr.lexicon.units import SILENCE

_CENTRES = band_edges()[1:-1]
_WIDTHS = band_edges()[2:] - band_edges()[:-2]
_PITCH_BANDS = 24
_ENCODED_KEPT = 0.7  # the share of an encoder's values that a chunk keeps


def augment(measured: Measurements, columns: Array, random: Generator) -> tuple[Measurements, Array]:
    """An altered copy, with its alignment stretched to match."""
    tempo = random.uniform(0.8, 1.2) if random.random() < 0.8 else 1.0
    source = np.arange(0, len(measured) - 0.5, tempo).round().astype(np.int64)
    power = torch.from_numpy(measured.power[source]) @ _warp(random.uniform(0.88, 1.14))
    f0 = measured.f0[source]
    if random.random() < 0.2:
        power = _reverberate(power, random)
    if random.random() < 0.4:
        noise = _noise(len(power), random)
        noise *= power.mean() / noise.mean() * 10 ** (-random.uniform(5, 35) / 10)
        f0 = np.where((power[:, :_PITCH_BANDS].sum(1) > noise[:, :_PITCH_BANDS].sum(1)).numpy(), f0, 0)
        power = power + noise
    power = power * _channel(random)
    if random.random() < 0.04:  # a noise gate, which leaves digital silence
        energy = power.sum(1, keepdim=True)
        power = power * (energy > energy.max() * 10 ** random.uniform(-5, -3.5))
    return Measurements(power.numpy(), f0), columns[source]


def shorter_tract(measured: Measurements, factor: float) -> Measurements:
    """Every frequency is raised by the factor, as in a child's voice."""
    return Measurements(measured.power @ _warp(factor).numpy(), measured.f0 * np.float32(factor))


def mixed(speech: Measurements, noise: Measurements) -> Measurements:
    """The pitch is that of whichever is louder in the low bands."""
    is_clear = speech.power[:, :_PITCH_BANDS].sum(1) > noise.power[:, :_PITCH_BANDS].sum(1)
    return Measurements(speech.power + noise.power, np.where(is_clear, speech.f0, noise.f0))


def compressed(measured: Measurements, random: Generator) -> Measurements:
    """A lossy codec after an automatic gain: levels are evened and roughened, and weak bands drop out."""
    power = measured.power * _speckle(len(measured), random).numpy() ** np.float32(random.uniform(0.2, 0.6))
    energy = power.sum(1, keepdims=True)
    is_kept = power > energy * 10 ** random.uniform(-5, -3)
    gain = (energy / (energy.max() + 1e-20) + 1e-3) ** -random.uniform(0, 0.3)
    return Measurements((power * gain * np.where(is_kept, 1, 0.05)).astype(np.float32), measured.f0)


def narrowband(measured: Measurements, random: Generator) -> Measurements:
    """Sampled at 8 kHz."""
    gain = 1 / (1 + (_CENTRES / random.uniform(3500, 3950)) ** 150)
    return Measurements(measured.power * gain.astype(np.float32), measured.f0)


def hurry(measured: Measurements, columns: Array, tempo: float) -> tuple[Measurements, Array]:
    """Fast speech. Each part of a phone keeps a frame, as the graphs require."""
    is_kept = np.diff(np.arange(len(columns) + 1) // tempo) > 0
    part = np.cumsum(np.diff(columns, prepend=columns[0]) != 0)
    is_lost = np.bincount(part, is_kept) == 0
    is_kept[np.flatnonzero(np.diff(part, prepend=-1))[is_lost]] = True
    return Measurements(measured.power[is_kept], measured.f0[is_kept]), columns[is_kept]


def slow_down_half(measured: Measurements, columns: Array, random: Generator) -> tuple[Measurements, Array]:
    """Only half is kept, so that the epoch grows no longer."""
    first = int(random.integers(len(columns) // 2 + 1))
    half = slice(first, first + len(columns) // 2 + 1)
    return slow_down(measured[half], columns[half], random)


def slow_down(measured: Measurements, columns: Array, random: Generator) -> tuple[Measurements, Array]:
    """Careful speech, as of learners and word lists: each phone drawn out by its own factor, most in its middle."""
    segment = np.cumsum(np.diff(columns // PARTS, prepend=columns[0] // PARTS) != 0)
    factor = np.exp(random.uniform(0, 1.5, segment[-1] + 1))[segment] ** np.where(columns % PARTS == 1, 1, 0.6)
    ends = np.cumsum(np.where(columns // PARTS == SILENCE, 1, factor))
    position = np.interp(np.arange(int(ends[-1])) + 0.5, ends - np.diff(ends, prepend=0) / 2, np.arange(len(ends)))
    before, after, nearest = (rounded(position).astype(np.int64) for rounded in (np.floor, np.ceil, np.round))
    share = torch.tensor(position - before, dtype=torch.float32)[:, None]
    power = torch.from_numpy(measured.power[before]).lerp(torch.from_numpy(measured.power[after]), share)
    power = power * _speckle(len(power), random) ** 0.4
    return Measurements(power.numpy(), measured.f0[nearest]), columns[nearest]


def stretches(frames: int, lengths: tuple[int, int], random: Generator) -> Iterator[slice]:
    """Cuts at random, which leave at least the shortest length for the end."""
    start = 0
    while (end := start + int(random.integers(*lengths))) < frames - lengths[0]:
        yield slice(start, end)
        start = end
    yield slice(start, frames)


def no_speech(frames: int, random: Generator) -> Measurements:
    """Noise alone, or digital silence."""
    power = _noise(frames, random) * _channel(random) * float(random.random() < 0.85)
    hum = 100.0 * (random.random() < 0.1)
    return Measurements(power.numpy(), np.full(frames, hum, np.float32))


def mask(inputs: Tensor, random: Generator) -> None:
    """SpecAugment (Park et al. 2019), in place, on [batch, frames, inputs]."""
    for row in inputs:
        for _ in range(2):
            low = random.integers(NUM_BANDS)
            row[:, low : min(low + random.integers(11), NUM_BANDS)] = 0
        for start in random.integers(len(row), size=random.poisson(len(row) / 120)):
            row[start : start + random.integers(12)] = 0
        if random.random() < 0.15:  # the pitch tracker fails on some voices
            row[:, NUM_BANDS:NUM_INPUTS] = 0
        if encoded := row.shape[1] - NUM_INPUTS:
            kept = (random.random((2, encoded)) < _ENCODED_KEPT) / _ENCODED_KEPT
            row[:, NUM_INPUTS:] *= torch.tensor(kept, dtype=row.dtype).repeat(len(row) // 2, 1)


def _warp(factor: float) -> Tensor:
    """[bands, bands]: a vocal tract shorter by `factor`."""
    position = np.interp(_CENTRES / factor, _CENTRES, np.arange(NUM_BANDS))
    return torch.tensor(np.maximum(0, 1 - np.abs(np.arange(NUM_BANDS)[:, None] - position)), dtype=torch.float32)


def _reverberate(power: Tensor, random: Generator) -> Tensor:
    lags = torch.arange(50)
    tail = 10 ** (-6 * lags / random.uniform(15, 80)) * (lags > 1)
    tail *= 10 ** random.uniform(-1.2, 0.2) / tail.sum()
    echoes = torch.cat([power.new_zeros(len(lags) - 1, NUM_BANDS), power]).unfold(0, len(lags), 1) @ tail.flip(0)
    return power + echoes * _speckle(len(power), random)


def _speckle(frames: int, random: Generator) -> Tensor:
    """The random swing of noise power about its mean, which is smaller in wide bands."""
    draws = torch.from_numpy(random.standard_normal((frames + 1, NUM_BANDS + 1), np.float32))
    shared = draws[1:] + 0.4 * draws[:-1]
    spread = torch.tensor(np.sqrt(np.log1p(1 / np.maximum(1, _WIDTHS / 110)) / 1.5), dtype=torch.float32)
    return ((shared[:, 1:] + 0.55 * shared[:, :-1]) * spread).exp()


def _noise(frames: int, random: Generator) -> Tensor:
    colour = _WIDTHS * emphasis(_CENTRES) * (_CENTRES / 1000) ** random.uniform(-2, 0.3) * _ripple(0.6, random)
    knots = random.normal(0, random.uniform(0, 0.8), frames // 30 + 2)
    swell = np.exp(np.interp(np.arange(frames) / 30, np.arange(len(knots)), knots))
    return torch.tensor(swell[:, None] * colour / colour.mean(), dtype=torch.float32) * _speckle(frames, random)


def _ripple(size: float, random: Generator) -> Array:
    return np.exp(np.interp(np.linspace(0, 7, NUM_BANDS), np.arange(8), random.normal(0, size, 8)))


def _channel(random: Generator) -> Tensor:
    gain = _ripple(0.5, random)
    if random.random() < 0.2:  # a telephone, or a low sample rate
        cutoff = random.choice([random.uniform(3400, 4000), random.uniform(3400, 7500)])
        gain = gain / (1 + (_CENTRES / cutoff) ** random.uniform(60, 200))
        if random.random() < 0.4:
            gain = gain / (1 + (random.uniform(150, 350) / _CENTRES) ** 8)
    return torch.tensor(gain, dtype=torch.float32)
