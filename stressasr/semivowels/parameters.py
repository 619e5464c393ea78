"""What is measured every 5 ms. Frame t is centred on t / RATE seconds."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.features.formants import highest_frequency, track_formants
from stressasr.features.frames import FRAMES_PER_SECOND, SAMPLE_RATE
from stressasr.features.pitch import track_pitch

RATE = 200
HIGH_BAND = (3700, 7000)
BAND_CENTRES = np.arange(200, 5201, 200)  # hertz
_HOP, _WINDOW, _FFT = SAMPLE_RATE // RATE, 400, 512
_HERTZ = np.fft.rfftfreq(_FFT, 1 / SAMPLE_RATE)
_LEAST_TOP = 3200  # hertz; below this F3 is lost
_VOICED_RANGE, _SONORANT_RATIO, _LEAST_RANGE = 30, -9, 8  # dB
_SHORTEST, _GAP = 9, 3  # frames of a sonorant region, and of a gap that is bridged
_CHANNELS = 24


@dataclass(frozen=True)
class Parameters:
    """Energies are in dB, and each array has a row for each frame."""

    mid: Array  # 640 to 2800 Hz
    upper: Array  # 2000 to 3000 Hz
    murmur: Array  # below 350 Hz, less 350 to 1000 Hz
    bands: Array  # [frames, BAND_CENTRES]
    onset: Array  # the mean rise of the auditory channels in 10 ms
    offset: Array  # their mean fall
    f0: Array  # 0 where there is none
    sonorant: Array  # bool: voiced, with little noise
    formants: Array  # [frames, 3]; NaN outside sonorant regions
    top: float  # the recording's highest frequency


def measure(samples: Array) -> Parameters:
    padded = np.pad(samples - samples.mean(), _WINDOW // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW)[::_HOP]
    spectra = fft.rfft(frames * np.hanning(_WINDOW).astype(np.float32), _FFT)
    power = spectra.real**2 + spectra.imag**2
    power += 1e-10 * power.max() + 1e-20
    top = highest_frequency(power, _HERTZ)

    def energy(low: float, high: float) -> Array:
        return 10 * np.log10(ndimage.uniform_filter1d(power[:, (low <= _HERTZ) & (high > _HERTZ)].sum(1), 3) + 1e-20)

    pitch = track_pitch(samples)
    f0 = pitch[np.minimum(np.arange(len(power)) * FRAMES_PER_SECOND // RATE, len(pitch) - 1)]
    low, mid, voicing = energy(0, 300), energy(640, 2800), energy(200, 700)
    noise = energy(min(HIGH_BAND[0], max(top, _LEAST_TOP) - 800), HIGH_BAND[1])
    sonorant = _sonorant_regions(voicing, np.maximum(low, voicing - 10) - noise, f0)
    sonorant &= np.ptp(np.percentile(mid, [2, 98])) > _LEAST_RANGE  # a hum is periodic too, but steady
    if sonorant.any() and top < _LEAST_TOP:
        raise InputError(f"the audio lacks the band from {top:.0f} to {HIGH_BAND[1]} Hz, and with it F3")
    formants = track_formants(power, _HERTZ, sonorant, 5000 * tract_scale_of_pitch(f0), top)
    changes = _channel_changes(power, top)
    rises, falls = np.maximum(changes, 0).mean(1), np.maximum(-changes, 0).mean(1)
    murmur = energy(0, 350) - energy(350, 1000)
    upper = energy(2000, 3000)
    return Parameters(mid, upper, murmur, _band_levels(power), rises, falls, f0, sonorant, _smoothed(formants), top)


def usual_f0(f0: Array) -> float:
    return float(np.median(f0[f0 > 0])) if f0.any() else 120.0


def tract_scale_of_pitch(f0: Array) -> float:
    """A first guess at the voice's formants, as a multiple of a man's."""
    return float(np.clip((usual_f0(f0) / 110) ** 0.22, 1, 1.3))


def _sonorant_regions(voicing: Array, ratio: Array, f0: Array) -> Array:
    """Energy decides, because pitch is late at a voice's onset; but a region must be mostly periodic."""
    is_loud = voicing > ndimage.maximum_filter1d(voicing, 2 * RATE) - _VOICED_RANGE
    found = is_loud & (ratio > _SONORANT_RATIO) & ndimage.maximum_filter1d(f0 > 0, 7)
    regions, _ = ndimage.label(ndimage.binary_closing(found, np.ones(_GAP)))
    periodic = np.bincount(regions, f0 > 0)
    return (regions > 0) & ((np.bincount(regions) >= _SHORTEST) & (periodic >= _SHORTEST - 2))[regions]


def _band_levels(power: Array) -> Array:
    spacing = BAND_CENTRES[1] - BAND_CENTRES[0]
    filters = np.maximum(1 - np.abs(_HERTZ[:, None] - BAND_CENTRES) / spacing, 0)
    return 10 * np.log10(ndimage.uniform_filter1d(power @ filters.astype(np.float32), 3, 0) + 1e-20)


def _channel_changes(power: Array, top: float) -> Array:
    """[frames, channels]: dB in 10 ms, in bands spaced as the ear's."""
    edges = np.geomspace(200 + 700, np.clip(top, _LEAST_TOP, 4500) + 700, _CHANNELS + 4) - 700  # even in mels
    filters = np.stack([np.interp(_HERTZ, edges[n : n + 5 : 2], [0, 1, 0]) for n in range(_CHANNELS)], 1)
    levels = 10 * np.log10(ndimage.uniform_filter1d(power @ filters.astype(np.float32), 2, 0) + 1e-20)
    return ndimage.correlate1d(levels, [-1, 0, 1], 0, mode="nearest")


def _smoothed(formants: Array) -> Array:
    """A median and then a mean, neither of which reaches out of its region."""
    inside = ~np.isnan(formants[:, 0])
    if not inside.any():
        return formants
    nearest = ndimage.distance_transform_edt(~inside, return_distances=False, return_indices=True)[0]
    smooth = ndimage.uniform_filter1d(ndimage.median_filter(formants[nearest], (5, 1)), 3, 0)
    return np.where(inside[:, None], smooth, np.nan)
