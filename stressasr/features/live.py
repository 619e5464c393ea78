"""The network's inputs for audio that is still coming. Each frame is normalised by the speech so far."""

import numpy as np

from stressasr.common.storage import Array
from stressasr.features.filterbank import NUM_BANDS, mel_power
from stressasr.features.frames import HOP, count_frames
from stressasr.features.inputs import MeanPrior, Measurements, assembled, formant_loudness, log_powers
from stressasr.features.pitch import Candidates, interpolated_log_f0

UNSURE_FRAMES = 8  # the last inputs, which more audio will change
_REACH = 3  # frames to either side that a window covers
_MARGIN = 5  # frames before the wanted ones, for their deltas
_MEMORY = 1500  # frames of speech, after which a frame's weight in the means has fallen to 1 / e
_LEVEL_MEMORY = 1500  # frames, likewise for the loudest
_LARGEST = 2.0**32  # of a sample; its power must fit float32
_LOUDER = 100.0  # a jump in power past this shows that what came before was no speech


class _RunningMean:
    def __init__(self) -> None:
        self._sum: Array = np.zeros(1)
        self.weight = 1e-9

    def add(self, values: Array, weights: Array, kept: float) -> None:
        """`kept` is the share of the earlier weight that still counts."""
        weight = float(weights.sum())
        kept *= np.exp(-weight / _MEMORY)
        self._sum = kept * self._sum + (values * weights).sum(0)
        self.weight = kept * self.weight + weight

    @property
    def mean(self) -> Array:
        return (self._sum / self.weight).astype(np.float32)


class LiveInputs:
    """Only the frames at the end of the audio are measured again when more comes."""

    def __init__(self, prior: MeanPrior | None = None) -> None:
        self._prior = prior
        self.frames = 0
        self._samples: Array = np.zeros(0, np.float32)  # from the frame `_first_sampled` on
        self._first_sampled = 0
        self._first = 0  # the frame that the measurements begin with
        self._power: Array = np.zeros((0, NUM_BANDS), np.float32)
        self._candidates = Candidates.of(self._samples)
        self._level = 0.0
        self._loudest = 0.0
        self._last_log_f0 = 0.0
        self._log_power = _RunningMean()
        self._log_f0 = _RunningMean()

    def add(self, samples: Array, first: int) -> tuple[Array, Array]:
        """The inputs and the loudness from the frame `first` on. It may never move back, nor pass the earlier end."""
        counted = self.frames
        self._measure(samples.clip(-_LARGEST, _LARGEST), max(first - _MARGIN, 0))
        new = slice(counted - self._first, None)
        fading = np.exp(-(self.frames - counted) / _LEVEL_MEMORY)
        level = max(fading * self._level, float(self._power[new].sum(1).max(initial=1e-20)))
        kept = min(1.0, _LOUDER * self._level / level)
        self._level = level
        self._loudest = max(fading**0.5 * self._loudest, float(self._candidates.peaks[new].max(initial=0)))
        measured = Measurements(self._power, self._candidates.track(self._loudest))
        log_power, active = log_powers(measured.power, np.array(level, np.float32))
        log_power += np.float32(np.log(level))
        self._log_power.add(log_power[new], active[new], kept)
        voiced = (measured.f0 > 0).astype(np.float32)[:, None]
        log_f0 = interpolated_log_f0(measured.f0)[:, None] if voiced.any() else voiced + self._last_log_f0
        self._last_log_f0 = float(log_f0[-1, 0])
        self._log_f0.add(log_f0[new], voiced[new], kept)
        centred_f0 = log_f0 - self._log_f0.mean if self._last_log_f0 else log_f0
        means = self._log_power.mean
        if self._prior is not None:
            means = self._prior.shrunk(means, self._log_power.weight)
        inputs = assembled(log_power - means, centred_f0, voiced)
        return inputs[first - self._first :], formant_loudness(measured[first - self._first :])

    def _measure(self, samples: Array, keep_from: int) -> None:
        again = max(self.frames - _REACH, 0)  # the first frame whose window the audio did not cover
        first_sampled = max(again - _REACH, 0)
        self._samples = np.concatenate([self._samples[(first_sampled - self._first_sampled) * HOP :], samples])
        self._first_sampled = first_sampled
        old = slice(keep_from - self._first, again - self._first)
        new = slice(again - first_sampled, None)
        self._power = np.concatenate([self._power[old], mel_power(self._samples)[new]])
        pairs = zip(self._candidates, Candidates.of(self._samples), strict=True)
        self._candidates = Candidates(*(np.concatenate([earlier[old], later[new]]) for earlier, later in pairs))
        self._first = keep_from
        self.frames = first_sampled + count_frames(len(self._samples))
