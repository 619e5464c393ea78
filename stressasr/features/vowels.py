"""What a phonetician measures in a phone whose edges are known.

Linear prediction errs now and then under any one setting. So each formant is the median of many analyses: of two
orders, under three neighbouring ceilings, at three neighbouring times.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, rfft

from stressasr.common.storage import Array
from stressasr.features.formants import find_poles, highest_frequency
from stressasr.features.frames import FRAMES_PER_SECOND, SAMPLE_RATE, hann_taper
from stressasr.features.pitch import track_pitch

POINTS = (20, 50, 80)  # per cent of a phone's duration
CEILINGS = 4450 * 1.06 ** np.arange(6)  # hertz, below which a voice has five formants
_USUAL_CEILING = 4900  # hertz, for a voice whose F3 is the usual one
_USUAL_F3 = 2500
_CEILING_POWER = 0.6  # higher formants differ less between voices than F3 does
_ANALYSES = ((5, 700.0), (6, 650.0))  # pairs of poles, and the widest that counts as a formant, in hertz
_SHARES = np.arange(1, 10) / 10  # three times around each point
_WINDOW = 480  # samples
_SHIFTS = (-120, 0, 120)  # samples; their spectra are summed, so that the phase of the voice does not count
_FFT_SIZE = 512
_HERTZ = np.fft.rfftfreq(_FFT_SIZE, 1 / SAMPLE_RATE)
_EMPHASIS_FROM = 200.0  # hertz
_LOWEST = 150.0
_LEAST_TOP = 3200.0
_PRAATS_REFERENCE = 2e-5  # of amplitude, for 0 dB
_PITCH_MARGIN = 0.03  # seconds around a phone
_PHONES_AT_ONCE = 500


class Acoustics(NamedTuple):
    """A row for each phone. NaN stands for what could not be measured."""

    f0: Array  # [phones], in hertz: the median of its middle half
    intensity: Array  # [phones], in decibels on Praat's scale
    tilt: Array  # [phones]: the level from 1 to 2 kHz less that below 500 Hz
    formants: Array  # [phones, CEILINGS, POINTS, 3], in hertz
    disagreement: Array  # [phones, CEILINGS]: among the analyses of F1 or F2 at the middle, as a share of its value


def measure_spans(samples: Array, spans: Array) -> Acoustics:
    """`spans` is float [phones, 2]: the start and the end of each, in seconds. There is at least one."""
    parts = [_measured(samples, spans[first:][:_PHONES_AT_ONCE]) for first in range(0, len(spans), _PHONES_AT_ONCE)]
    return Acoustics(*(np.concatenate(arrays, dtype=np.float32) for arrays in zip(*parts, strict=True)))


def choose_ceiling(formants: Array) -> int:
    """Its place among CEILINGS, from the median F3 of one speaker's vowels. `formants` is as `Acoustics` has them."""
    third = formants[:, len(CEILINGS) // 2, :, 2]
    third = third[~np.isnan(third)]
    wanted = _USUAL_CEILING * (np.median(third) / _USUAL_F3 if len(third) else 1) ** _CEILING_POWER
    return int(np.abs(np.log(CEILINGS / wanted)).argmin())


def _measured(samples: Array, spans: Array) -> Acoustics:
    power = _spectra(samples, spans)
    mean = power[:, 2:-2].mean(1)
    full_scale = len(_SHIFTS) * _FFT_SIZE * np.square(hann_taper(_WINDOW)).sum() / 2
    intensity = _decibels(mean.sum(1) / full_scale / _PRAATS_REFERENCE**2)
    tilt = _decibels(mean[:, (_HERTZ >= 1000) & (_HERTZ < 2000)].sum(1)) - _decibels(mean[:, _HERTZ < 500].sum(1))
    return Acoustics(_pitches(samples, spans), intensity, tilt, *_formants(power))


def _decibels(power: Array) -> Array:
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def _spectra(samples: Array, spans: Array) -> Array:
    """[phones, _SHARES, bins]"""
    centres = (SAMPLE_RATE * (spans[:, :1] + np.diff(spans) * _SHARES)).astype(int)
    places = centres[..., None, None] + np.array(_SHIFTS)[:, None] + np.arange(_WINDOW) - _WINDOW // 2
    frames = samples.take(places, mode="clip")
    frames -= frames.mean(-1, keepdims=True)
    spectra = rfft(frames * hann_taper(_WINDOW), _FFT_SIZE)
    return (spectra.real**2 + spectra.imag**2).sum(2)


def _pitches(samples: Array, spans: Array) -> Array:
    """The phones are tracked end to end, which spares the rest of a long recording."""
    edges = np.rint(SAMPLE_RATE * (spans + (-_PITCH_MARGIN, _PITCH_MARGIN))).astype(int)
    lengths = np.diff(edges)[:, 0]
    firsts = np.cumsum(lengths) - lengths
    track = track_pitch(samples.take(np.repeat(edges[:, 0] - firsts, lengths) + np.arange(lengths.sum()), mode="clip"))
    times = firsts[:, None] / SAMPLE_RATE + _PITCH_MARGIN + np.diff(spans) * _SHARES[2:-2]
    found = track.take((FRAMES_PER_SECOND * times).astype(int), mode="clip")
    return np.where((found > 0).mean(1) > 0.5, _quantile(np.where(found > 0, found, np.nan), 0.5), np.nan)


def _formants(power: Array) -> tuple[Array, Array]:
    flat = power.reshape(-1, len(_HERTZ)).astype(np.float64)
    top = max(highest_frequency(flat, _HERTZ), _LEAST_TOP)
    found = np.array([[_lowest_resonances(flat, ceiling, top, *one) for one in _ANALYSES] for ceiling in CEILINGS])
    found = found.reshape(len(CEILINGS), len(_ANALYSES), len(power), len(POINTS), -1, 3)
    formants = []
    disagreements = []
    for index in range(len(CEILINGS)):
        near = found[max(index - 1, 0) : index + 2].transpose(2, 3, 5, 0, 1, 4).reshape(len(power), len(POINTS), 3, -1)
        formants.append(_quantile(near, 0.5))
        middle = near[:, len(POINTS) // 2, :2]
        spread = (_quantile(middle, 0.75) - _quantile(middle, 0.25)) / formants[-1][:, len(POINTS) // 2, :2]
        disagreements.append(spread.max(1))
    return np.stack(formants, 1), np.stack(disagreements, 1)


def _lowest_resonances(power: Array, five_below: float, top: float, pairs: int, widest: float) -> Array:
    """[frames, 3] from power spectra. The band's own autocorrelation saves resampling (Makhoul 1975)."""
    ceiling = five_below * pairs / 5
    band = _HERTZ[np.flatnonzero(min(ceiling, top) >= _HERTZ)]
    order = round(2 * pairs * band[-1] / ceiling)
    spectra = power[:, : len(band)] * (
        np.sin(np.pi * band / 2 / ceiling) ** 2 + (np.pi * _EMPHASIS_FROM / 2 / ceiling) ** 2
    )
    spectra += 1e-6 * spectra.mean(1, keepdims=True) + 1e-30
    poles = find_poles(np.ascontiguousarray(dct(spectra, 1)[:, : order + 1]))
    centres = np.angle(poles) * band[-1] / np.pi
    widths = -np.log(np.abs(poles) + 1e-9) * 2 * band[-1] / np.pi
    is_resonance = (centres > _LOWEST) & (centres < band[-1] - 50) & (widths < widest)
    return np.sort(np.where(is_resonance, centres, np.nan), 1)[:, :3]


def _quantile(values: Array, share: float) -> Array:
    """Along the last axis, of the values that are not NaN. NumPy's own goes row by row."""
    ordered = np.sort(values, -1)
    place = share * np.maximum((~np.isnan(values)).sum(-1, keepdims=True) - 1, 0)
    below, above = (np.take_along_axis(ordered, side(place).astype(int), -1) for side in (np.floor, np.ceil))
    return (below + above)[..., 0] / 2
