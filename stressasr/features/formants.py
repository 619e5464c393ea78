"""F1 to F3: the poles of linear prediction, and a best path through them."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.fft import dct

from stressasr.common.jit import jit
from stressasr.common.storage import Array

_POLES = 7  # pairs: the five formants below the ceiling, and two for the voice's own spectrum or a nasal's
_CANDIDATES = 5
_SHARPENING = 1.3  # a power of the spectrum, which parts close formants
_EMPHASIS_FROM = 100.0  # hertz
_CHOICES = np.array([c for c in combinations_with_replacement(range(_CANDIDATES), 3) if c[0] < c[2]])
_NEUTRAL = np.array([480.0, 1450.0, 2500.0])  # hertz, for a vocal tract that has five formants below 5 kHz
_PULL = np.array([0.6, 0.6, 2.0])  # towards those, for each squared natural logarithm
_HIGHEST = np.array([850.0, 2100.0, 2700.0])
_EXCESS_COST = 8.0  # above these, the next formant is more likely
_FRONT_F3 = np.log(1.35)  # but a high F2 may push F3 this far above itself
_JUMP = np.array([6.0, 8.0, 6.0])  # for each natural logarithm
_BANDWIDTH_COST = 1 / 900
_MERGE_COST = 0.9
_SKIP_COST = 0.5
_LOWEST = 180.0
_WIDEST = 1300.0


def highest_frequency(power: Array, hertz: Array) -> float:
    """From spectra [frames, bins], since telephone speech is often stored at a higher rate."""
    mean = power.mean(0)
    return float(hertz[np.flatnonzero(mean >= 1e-6 * mean[hertz > 200].max())[-1]] - 100)


def track_formants(power: Array, hertz: Array, wanted: Array, ceiling: float, top: float) -> Array:
    """[frames, 3] in hertz from power spectra [frames, bins]; NaN in frames that are not `wanted`.

    The voice has five formants below `ceiling`, and the recording has nothing above `top`.
    """
    formants = np.full((len(power), 3), np.nan, np.float32)
    frames = np.flatnonzero(wanted)
    if not len(frames):
        return formants
    band = hertz[hertz <= min(ceiling, top)]
    pairs = min(_POLES, round(_POLES * band[-1] / ceiling))
    # The band's own autocorrelation, which saves resampling (Makhoul 1975).
    spectra = power[frames, : len(band)].astype(np.float64) * (band**2 + _EMPHASIS_FROM**2)
    spectra += 1e-6 * spectra.mean(1, keepdims=True) + 1e-30
    spectra **= _SHARPENING
    poles = find_poles(np.ascontiguousarray(dct(spectra, 1)[:, : 2 * pairs + 1]))
    centres = np.angle(poles) * band[-1] / np.pi
    widths = -np.log(np.abs(poles) + 1e-9) * 2 * band[-1] / np.pi
    is_resonance = (centres > _LOWEST) & (centres < band[-1] - 50) & (widths < _WIDEST)
    order = np.argsort(np.where(is_resonance, centres, np.inf), 1)[:, :_CANDIDATES]
    neutral = _NEUTRAL * ceiling / 5000
    # Where poles lack, stand-ins of great width let the path go on.
    centres = np.take_along_axis(np.where(is_resonance, centres, neutral[2] * 1.2), order, 1)
    widths = np.take_along_axis(np.where(is_resonance, widths, 2 * _WIDEST), order, 1)
    logs = np.log(np.sort(centres[:, _CHOICES], 2))
    costs = np.square(logs - np.log(neutral)) @ _PULL + _BANDWIDTH_COST * widths[:, _CHOICES].sum(2)
    excess = logs - np.log(_HIGHEST * ceiling / 5000)
    excess[..., 2] = np.minimum(excess[..., 2], logs[..., 2] - logs[..., 1] - _FRONT_F3)
    costs += _EXCESS_COST * np.maximum(excess, 0).sum(2)
    costs += _MERGE_COST * (np.diff(_CHOICES) == 0).any(1)
    skipped = np.array([[n < choice[2] and n not in choice for n in range(_CANDIDATES)] for choice in _CHOICES])
    costs += _SKIP_COST * np.maximum(1 - widths / _WIDEST, 0) @ skipped.T
    formants[frames] = np.exp(_best_tracks(logs, costs, np.diff(frames, prepend=-2) == 1, _JUMP))
    return formants


@jit(fastmath=True, error_model="numpy")
def find_poles(correlations: Array) -> Array:
    """Levinson's recursion, and then Durand and Kerner's roots, which start from those of the frame before."""
    order = correlations.shape[1] - 1
    poles = np.empty((len(correlations), order), np.complex128)
    roots = 0.9 * np.exp(2j * np.pi * (np.arange(order) + 0.3) / order)
    for frame, r in enumerate(correlations):
        a = np.zeros(order + 1)
        error = r[0]
        a[0] = 1
        for n in range(1, order + 1):
            reflection = 0.0
            for k in range(n):
                reflection -= a[k] * r[n - k] / error
            for k in range(n // 2 + 1):
                a[k], a[n - k] = a[k] + reflection * a[n - k], a[n - k] + reflection * a[k]
            error *= 1 - reflection**2
        roots *= np.exp(0.01j)  # or real roots could never become complex
        for _ in range(100):
            moved = 0.0
            for n in range(order):
                value = 1 + 0j
                others = 1 + 0j
                for k in range(order):
                    value = value * roots[n] + a[k + 1]
                    if k != n:
                        others *= roots[n] - roots[k]
                step = value * others.conjugate() / (others.real**2 + others.imag**2 + 1e-60)
                roots[n] -= step
                moved += step.real**2 + step.imag**2
            if moved < 1e-8:
                break
        poles[frame] = roots
    return poles


@jit(fastmath=True)
def _best_tracks(logs: Array, costs: Array, continues: Array, jump: Array) -> Array:
    frames, choices = costs.shape
    total = costs.copy()
    came_from = np.zeros((frames, choices), np.int8)
    for frame in range(1, frames):
        for now in range(choices):
            best = 1e30
            for before in range(choices):
                cost = total[frame - 1, before]
                if continues[frame] and cost < best:
                    for n in range(3):
                        cost += jump[n] * abs(logs[frame, now, n] - logs[frame - 1, before, n])
                if cost < best:
                    best = cost
                    came_from[frame, now] = before
            total[frame, now] += best
    tracks = np.empty((frames, 3))
    choice = np.argmin(total[-1])
    for frame in range(frames - 1, -1, -1):
        tracks[frame] = logs[frame, choice]
        choice = came_from[frame, choice]
    return tracks
