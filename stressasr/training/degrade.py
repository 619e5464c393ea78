"""Worse recordings from good ones, made on the samples themselves."""

from collections.abc import Sequence

import numpy as np
import soxr
from numpy.random import Generator
from scipy.signal import fftconvolve

from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE


def degraded(samples: Array, others: Sequence[Utterance], random: Generator) -> Array:
    """Another room, background and channel."""
    if random.random() < 0.35:
        lags = np.arange(SAMPLE_RATE // 2) / SAMPLE_RATE
        echoes = random.standard_normal(len(lags)) * 10 ** (-3 * lags / random.uniform(0.15, 0.8)) * (lags > 0.004)
        echoes = echoes * (10 ** random.uniform(-0.6, 0.1) / np.linalg.norm(echoes))
        samples = samples + fftconvolve(samples, echoes)[: len(samples)]
    if random.random() < 0.5:
        noise = coloured_noise(len(samples), random)
        if random.random() < 0.3:  # voices, played backwards so that they say nothing
            voices = (load_audio(others[index], SAMPLE_RATE)[::-1] for index in random.integers(len(others), size=4))
            noise = np.sum([np.resize(voice, len(samples)) for voice in voices], axis=0)
        samples = with_noise(samples, noise, random.uniform(5, 25))
    spectrum = np.fft.rfft(samples, 1 << len(samples).bit_length())
    hertz = np.linspace(0, SAMPLE_RATE / 2, len(spectrum))
    gain = np.exp(np.interp(hertz**0.5, np.linspace(0, hertz[-1] ** 0.5, 8), random.normal(0, 0.4, 8)))
    if random.random() < 0.25:
        gain /= 1 + (hertz / random.choice([random.uniform(3400, 4000), random.uniform(3400, 7500)])) ** 60
    return np.fft.irfft(spectrum * gain)[: len(samples)].astype(np.float32)


def with_noise(samples: Array, noise: Array, decibels: float) -> Array:
    """The noise is so much weaker than the recording."""
    return samples + noise * samples.std() / (noise.std() + 1e-9) * 10 ** (-decibels / 20)


def stretch_of(recordings: Sequence[Array], length: int, random: Generator) -> Array:
    """From one of them, at another speed. A long one is drawn more often, but does not crowd out the short ones."""
    shares = np.sqrt([len(recording) for recording in recordings])
    recording = recordings[random.choice(len(recordings), p=shares / shares.sum())]
    speed = random.uniform(0.8, 1.25)
    source = (random.integers(len(recording)) + np.arange(int(length * speed) + 2)) % len(recording)
    return np.resize(soxr.resample(recording[source], speed, 1), length)


def coloured_noise(length: int, random: Generator) -> Array:
    spectrum = np.fft.rfft(random.standard_normal(1 << length.bit_length()))
    noise = np.fft.irfft(spectrum * np.linspace(0.01, 1, len(spectrum)) ** random.uniform(-1, 0.1))[:length]
    return (0.05 * noise / noise.std()).astype(np.float32)
