"""F0 by autocorrelation and a best path through the candidates (Boersma 1993)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.features.frames import HOP, SAMPLE_RATE, count_frames, hann_taper, samples_under
from stressasr.features.spectra import autocorrelations

LOWEST_F0 = 65.0  # hertz
HIGHEST_F0 = 600.0  # hertz
WINDOW = 736  # samples: three periods of the lowest F0
FFT_SIZE = 1024  # with room for its lag
_MIN_LAG = int(SAMPLE_RATE / HIGHEST_F0)
_MAX_LAG = int(SAMPLE_RATE / LOWEST_F0) + 1
LAGS = _MAX_LAG + 2
MIDDLE = slice(WINDOW // 3, -WINDOW // 3)  # where a window's peak is looked for
_CANDIDATES = 5
_FRAMES_AT_ONCE = 500

# Praat's standard settings.
_SILENCE = 0.03
_VOICING = 0.45
_OCTAVE_COST = 0.01
_JUMP_COST = 0.35
_SWITCH_COST = 0.14


def correlate_frames(samples: Array, first: int, last: int) -> tuple[Array, Array]:
    """These frames' peaks, [frames], and their autocorrelations with the taper's divided out, [frames, LAGS]."""
    sums, peaks = autocorrelations(samples_under(samples, WINDOW, first, last), HOP, hann_taper(WINDOW), FFT_SIZE, LAGS)
    sums /= np.maximum(sums[:, :1], np.float32(1e-27))
    sums /= _tapers_correlation()
    return peaks, sums


@cache
def _tapers_correlation() -> Array:
    sums = np.fft.irfft(np.abs(np.fft.rfft(hann_taper(WINDOW), FFT_SIZE)) ** 2)[:LAGS]
    return (sums / sums[0]).astype(np.float32)


Correlate = Callable[[Array, int, int], tuple[Array, Array]]


class Candidates(NamedTuple):
    """Each frame's possible pitches. Column 0 stands for no voice."""

    hertz: Array  # float32 [frames, choices]
    strength: Array  # float32 [frames, choices]
    peaks: Array  # float32 [frames]: amplitudes

    @classmethod
    def of(cls, samples: Array, correlate: Correlate = correlate_frames) -> "Candidates":
        total = count_frames(len(samples))
        hertz = np.zeros((total, _CANDIDATES + 1), np.float32)
        strength = np.zeros_like(hertz)
        peaks = np.zeros(total, np.float32)
        for first in range(0, total, _FRAMES_AT_ONCE):
            span = slice(first, min(first + _FRAMES_AT_ONCE, total))
            peaks[span], correlations = correlate(samples, span.start, span.stop)
            _find_candidates(correlations, hertz[span], strength[span])
        return cls(hertz, strength, peaks)

    def track(self, loudest: float) -> Array:
        """Frames far below the `loudest` amplitude have no voice."""
        loudness = self.peaks / max(loudest, 1e-20)
        self.strength[:, 0] = _VOICING + np.maximum(0, 2 - loudness * (1 + _VOICING) / _SILENCE)
        return _best_track(self.hertz, self.strength)


def track_pitch(samples: Array, correlate: Correlate = correlate_frames) -> Array:
    """float32 [frames]: F0 in hertz, and 0 where there is no voice."""
    candidates = Candidates.of(samples, correlate)
    if not len(candidates.peaks):
        return candidates.peaks
    # A high percentile in place of the maximum, so that one click does not silence the speech.
    return candidates.track(float(np.percentile(candidates.peaks, 99.5)))


@jit()
def _find_candidates(correlation: Array, hertz: Array, strength: Array) -> None:
    """Fill columns 1 and up with each frame's strongest peaks. Column 0 stands for no voice."""
    for frame in range(len(correlation)):
        r = correlation[frame]
        for lag in range(_MIN_LAG, _MAX_LAG + 1):
            if r[lag] > _VOICING / 2 and r[lag] > r[lag - 1] and r[lag] >= r[lag + 1]:
                slope = (r[lag + 1] - r[lag - 1]) / 2
                bend = 2.0 * r[lag] - r[lag - 1] - r[lag + 1]
                height = r[lag] + slope * slope / (2 * bend)
                f0 = SAMPLE_RATE / (lag + slope / bend)
                value = min(height, 1 / height) - _OCTAVE_COST * np.log2(HIGHEST_F0 / f0)
                weakest = 1 + np.argmin(strength[frame, 1:])
                if value > strength[frame, weakest]:
                    hertz[frame, weakest] = f0
                    strength[frame, weakest] = value


@jit()
def _best_track(hertz: Array, strength: Array) -> Array:
    frames, choices = hertz.shape
    octave = np.log2(np.maximum(hertz, 1))
    total = strength.astype(np.float64)
    came_from = np.zeros((frames, choices), np.int8)
    for frame in range(1, frames):
        for now in range(choices):
            best = -np.inf
            for before in range(choices):
                if (hertz[frame, now] > 0) != (hertz[frame - 1, before] > 0):
                    cost = _SWITCH_COST
                else:
                    cost = _JUMP_COST * abs(octave[frame, now] - octave[frame - 1, before])
                if total[frame - 1, before] - cost > best:
                    best = total[frame - 1, before] - cost
                    came_from[frame, now] = before
            total[frame, now] += best
    track = np.zeros(frames, np.float32)
    choice = np.argmax(total[-1])
    for frame in range(frames - 1, -1, -1):
        track[frame] = hertz[frame, choice]
        choice = came_from[frame, choice]
    return track


def interpolated_log_f0(f0: Array) -> Array:
    """log F0, drawn straight through unvoiced stretches; all zero if nothing is voiced."""
    voiced = np.flatnonzero(f0 > 0)
    if not len(voiced):
        return np.zeros(len(f0), np.float32)
    return np.interp(np.arange(len(f0)), voiced, np.log(f0[voiced])).astype(np.float32)
