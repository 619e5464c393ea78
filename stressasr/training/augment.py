"""New speakers, rooms and channels from old recordings. All is done on filterbank power, which is cheap."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import torch
from numpy.random import Generator
from scipy.signal import lfilter
from torch import Tensor

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS, band_edges, emphasis
from stressasr.features.inputs import NUM_INPUTS, Measurements
from stressasr.lexicon.units import SILENCE

TRACTS = (0.88, 1.14)
_CENTRES = band_edges()[1:-1]
_WIDTHS = band_edges()[2:] - band_edges()[:-2]
_PITCH_BANDS = 24
_DRAWN_FRAMES = 50_000  # of random swings, which are drawn once and then used in stretches
_ENCODED_KEPT = 0.7  # the share of an encoder's values that a chunk keeps


def augment(
    measured: Measurements,
    columns: Array,
    random: Generator,
    hiss_share: float = 0.4,
    tracts: tuple[float, float] = TRACTS,
) -> tuple[Measurements, Array]:
    """An altered copy, with its alignment stretched to match. Its frequencies are raised by a factor among `tracts`."""
    tempo = random.uniform(0.8, 1.2) if random.random() < 0.8 else 1.0
    source = np.arange(0, len(measured) - 0.5, tempo).round().astype(np.int64)
    power = measured.power[source] @ _warp(random.uniform(*tracts))
    f0 = measured.f0[source]
    if random.random() < 0.2:
        power = reverberated(power, random, echoes=10 ** random.uniform(-1.2, 0.2))
    if random.random() < hiss_share:
        noise = hiss(len(power), random)
        noise *= power.mean() / noise.mean() * 10 ** (-random.uniform(5, 35) / 10)
        f0 = np.where(power[:, :_PITCH_BANDS].sum(1) > noise[:, :_PITCH_BANDS].sum(1), f0, 0)
        power = power + noise
    power = power * _channel(random)
    if random.random() < 0.04:  # a noise gate, which leaves digital silence
        energy = power.sum(1, keepdims=True)
        power = power * (energy > energy.max() * 10 ** random.uniform(-5, -3.5))
    return Measurements(power, f0), columns[source]


def at_level(measured: Measurements, mean_power: float) -> Measurements:
    return Measurements(measured.power * np.float32(mean_power / (float(measured.power.mean()) + 1e-20)), measured.f0)


def coloured(measured: Measurements, random: Generator) -> Measurements:
    gain = _ripple(0.8, random) * (_CENTRES / 1000) ** random.normal(0, 0.5)
    return Measurements(measured.power * gain.astype(np.float32), measured.f0)


def steady(spectrum: Array, frames: int, random: Generator) -> Measurements:
    """Noise with this typical power in each band."""
    return Measurements(spectrum * _speckle(frames, random), np.zeros(frames, np.float32))


def in_noise(
    speech: Measurements, is_speech: Array, noise: Measurements, decibels: float, random: Generator
) -> Measurements:
    """The noise lies so far below the frames of speech, with or without pre-emphasis. Their phases meet by chance."""
    weights = emphasis(_CENTRES) ** -random.random()
    gain = (speech.power[is_speech].mean(0) @ weights) / (noise.power.mean(0) @ weights + 1e-20)
    noise = Measurements(noise.power * np.float32(gain * 10 ** (-decibels / 10)), noise.f0)
    both = mixed(speech, noise)
    agreement = np.tanh(0.6 * _swings(len(speech), random))
    return Measurements(both.power + 2 * agreement * np.sqrt(speech.power) * np.sqrt(noise.power), both.f0)


def shorter_tract(measured: Measurements, factor: float) -> Measurements:
    """Every frequency is raised by the factor, as in a child's voice."""
    return Measurements(measured.power @ _warp(factor), measured.f0 * np.float32(factor))


def mixed(speech: Measurements, noise: Measurements) -> Measurements:
    """The pitch is that of whichever is louder in the low bands."""
    is_clear = speech.power[:, :_PITCH_BANDS].sum(1) > noise.power[:, :_PITCH_BANDS].sum(1)
    return Measurements(speech.power + noise.power, np.where(is_clear, speech.f0, noise.f0))


def compressed(measured: Measurements, random: Generator) -> Measurements:
    """A lossy codec after an automatic gain: levels are evened and roughened, and weak bands drop out."""
    power = measured.power * _speckle(len(measured), random) ** np.float32(random.uniform(0.2, 0.6))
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


def slow_down(
    measured: Measurements, columns: Array, random: Generator, most: float = 1.5
) -> tuple[Measurements, Array]:
    """Careful speech, as of learners and word lists: each phone drawn out by its own factor, most in its middle.

    `most` is the log of the largest factor.
    """
    segment = np.cumsum(np.diff(columns // PARTS, prepend=columns[0] // PARTS) != 0)
    factor = np.exp(random.uniform(0, most, segment[-1] + 1))[segment] ** np.where(columns % PARTS == 1, 1, 0.6)
    return drawn_out(measured, columns, factor, random)


def drawn_out(measured: Measurements, columns: Array, factor: Array, random: Generator) -> tuple[Measurements, Array]:
    """Each frame of speech lasts as many as its `factor`."""
    ends = np.cumsum(np.where(columns // PARTS == SILENCE, 1, factor))
    position = np.interp(np.arange(int(ends[-1])) + 0.5, ends - np.diff(ends, prepend=0) / 2, np.arange(len(ends)))
    before, after, nearest = (rounded(position).astype(np.int64) for rounded in (np.floor, np.ceil, np.round))
    share = (position - before).astype(np.float32)[:, None]
    power = (1 - share) * measured.power[before] + share * measured.power[after]
    power *= np.exp(0.4 * _swings(len(power), random))
    return Measurements(power, measured.f0[nearest]), columns[nearest]


def stretches(frames: int, lengths: tuple[int, int], random: Generator) -> Iterator[slice]:
    """Cuts at random, which leave at least the shortest length for the end."""
    start = 0
    while (end := start + int(random.integers(*lengths))) < frames - lengths[0]:
        yield slice(start, end)
        start = end
    yield slice(start, frames)


def no_speech(frames: int, random: Generator) -> Measurements:
    """Noise alone, or digital silence."""
    power = hiss(frames, random) * _channel(random) * float(random.random() < 0.85)
    hum = 100.0 * (random.random() < 0.1)
    return Measurements(power, np.full(frames, hum, np.float32))


def mask(inputs: Tensor, random: Generator, count: int) -> None:
    """SpecAugment (Park et al. 2019), in place, on [batch, frames, inputs].

    A row loses `count` ranges of bands, and as many spans of time in 2.4 s.
    """
    for row in inputs:
        for _ in range(count):
            low = random.integers(NUM_BANDS)
            row[:, low : min(low + random.integers(11), NUM_BANDS)] = 0
        for start in random.integers(len(row), size=random.poisson(count * len(row) / 240)):
            row[start : start + random.integers(12)] = 0
        if random.random() < 0.15:  # the pitch tracker fails on some voices
            row[:, NUM_BANDS:NUM_INPUTS] = 0
        if encoded := row.shape[1] - NUM_INPUTS:
            kept = (random.random((2, encoded)) < _ENCODED_KEPT) / _ENCODED_KEPT
            row[:, NUM_INPUTS:] *= torch.tensor(kept, dtype=row.dtype).repeat(len(row) // 2, 1)


def _warp(factor: float) -> Array:
    """float32 [bands, bands]: a vocal tract shorter by `factor`."""
    position = np.interp(_CENTRES / factor, _CENTRES, np.arange(NUM_BANDS))
    return np.maximum(0, 1 - np.abs(np.arange(NUM_BANDS)[:, None] - position)).astype(np.float32)


def reverberated(power: Array, random: Generator, *, echoes: float) -> Array:
    """In a room whose echoes have so many times the power of the direct sound."""
    decay = 10 ** (-6 / random.uniform(15, 80))
    tail = lfilter([0, 0, echoes * (1 - decay)], [1, -decay], power, axis=0).astype(np.float32)
    return power + tail * _speckle(len(power), random)


def _speckle(frames: int, random: Generator) -> Array:
    return np.exp(_swings(frames, random))


def _swings(frames: int, random: Generator) -> Array:
    """float32 [frames, bands]: the random swing of noise's log power about its mean, which is smaller in wide bands."""
    return _drawn_swings().take(random.integers(_DRAWN_FRAMES) + np.arange(frames), axis=0, mode="wrap")


@cache
def _drawn_swings() -> Array:
    draws = np.random.default_rng(0).standard_normal((_DRAWN_FRAMES + 1, NUM_BANDS + 1), np.float32)
    shared = draws[1:] + 0.4 * draws[:-1]
    spread = np.sqrt(np.log1p(1 / np.maximum(1, _WIDTHS / 110)) / 1.5).astype(np.float32)
    return (shared[:, 1:] + 0.55 * shared[:, :-1]) * spread


def hiss(frames: int, random: Generator) -> Array:
    """float32 [frames, bands]: the power of coloured noise that swells and fades, about 1 on average."""
    colour = _WIDTHS * emphasis(_CENTRES) * (_CENTRES / 1000) ** random.uniform(-2, 0.3) * _ripple(0.6, random)
    knots = random.normal(0, random.uniform(0, 0.8), frames // 30 + 2)
    swell = np.exp(np.interp(np.arange(frames) / 30, np.arange(len(knots)), knots))
    return (swell[:, None] * colour / colour.mean()).astype(np.float32) * _speckle(frames, random)


def _ripple(size: float, random: Generator) -> Array:
    return np.exp(np.interp(np.linspace(0, 7, NUM_BANDS), np.arange(8), random.normal(0, size, 8)))


def _channel(random: Generator) -> Array:
    gain = _ripple(0.5, random)
    if random.random() < 0.2:  # a cheap microphone, with a resonance and no bass
        octaves = np.log2(_CENTRES / random.uniform(700, 4000))
        gain = gain * (1 + random.uniform(0, 9) / (1 + (octaves / random.uniform(0.15, 0.5)) ** 2))
        gain = gain / (1 + (random.uniform(80, 400) / _CENTRES) ** 4)
    if random.random() < 0.15:  # a telephone, or a low sample rate
        cutoff = random.choice([random.uniform(3400, 4000), random.uniform(3400, 7500)])
        gain = gain / (1 + (_CENTRES / cutoff) ** random.uniform(60, 200))
        if random.random() < 0.4:
            gain = gain / (1 + (random.uniform(150, 350) / _CENTRES) ** 8)
    return gain.astype(np.float32)
