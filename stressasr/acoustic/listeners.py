"""Emissions for audio that is still coming."""

from typing import Protocol

import numpy as np

from stressasr.acoustic.network import NetworkModel, whole_steps
from stressasr.acoustic.onnx_network import OnnxNetwork, TrunkState
from stressasr.acoustic.protocol import AcousticModel, Emissions, Wanted
from stressasr.acoustic.weights import SEARCH_HEAD, STRIDE, TIMING_HEAD
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples, within_full_scale
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.inputs import MeanPrior
from stressasr.features.live import UNSURE_FRAMES, LiveInputs

_HISTORY = 1000  # frames over which the features are normalised
_FRONT_STEPS = 2  # that the front's convolutions hear to either side


class Listener(Protocol):
    def hear(self, samples: Samples, first: int) -> Emissions:
        """Of all the audio so far, from the frame `first` on, as if it ended here. `first` may never move back."""
        ...


def new_listener(acoustic: AcousticModel) -> Listener:
    if isinstance(acoustic, NetworkModel) and isinstance(acoustic.runner, OnnxNetwork) and acoustic.encoder is None:
        return _NetworkListener(acoustic.runner, acoustic.weights.mean_prior)
    return _WindowListener(acoustic)


class _NetworkListener:
    """Each layer keeps the steps that the next ones will need, so the past is never run again."""

    def __init__(self, network: OnnxNetwork, prior: MeanPrior | None) -> None:
        self._network = network
        self._inputs = LiveInputs(prior)
        self._state = TrunkState.empty(network.shape)
        self._embedded = 0  # steps that the blocks have taken for good
        self._settled = 0  # steps that have come out of them for good

    def hear(self, samples: Samples, first: int) -> Emissions:
        network = self._network
        first_step = max(first - 1, 0) // STRIDE  # a head hears the frame before
        front = max(self._embedded - _FRONT_STEPS, 0)
        start = min(front, first_step)
        inputs, loudness = self._inputs.add(samples, STRIDE * start)
        own = whole_steps(inputs)
        sure = max((self._inputs.frames - UNSURE_FRAMES) // STRIDE - _FRONT_STEPS, self._embedded)
        embedded = network.embed(own[STRIDE * (front - start) :])[self._embedded - front :]
        hidden, settled = network.advance(embedded, sure - self._embedded, self._state)
        hidden = hidden[first_step - self._settled :]
        self._embedded = sure
        self._settled += settled
        frames = own[STRIDE * (first_step - start) :]
        wanted = slice(first - STRIDE * first_step, self._inputs.frames - STRIDE * first_step)
        timing = network.head(TIMING_HEAD, hidden, frames)[wanted]
        for_search = network.head(SEARCH_HEAD, hidden, frames)[wanted] if network.shape.search_head else timing
        return Emissions(len(samples) / SAMPLE_RATE, timing, for_search, loudness=loudness[first - STRIDE * start :])


class _WindowListener:
    """For any model: it hears the last seconds again each time."""

    def __init__(self, acoustic: AcousticModel) -> None:
        self._acoustic = acoustic
        self._hop = round(SAMPLE_RATE * acoustic.frame_seconds)
        self._samples: Array = np.zeros(0, np.float32)
        self._first_frame = 0  # of those samples

    def hear(self, samples: Samples, first: int) -> Emissions:
        self._samples = np.concatenate([self._samples, samples])
        dropped = max(len(self._samples) // self._hop - _HISTORY, 0)
        self._samples = self._samples[dropped * self._hop :]
        self._first_frame += dropped
        start = max(first - self._acoustic.context_frames, self._first_frame)
        wanted = Wanted(search=True, timing=True, lead=start - self._first_frame)
        (emissions,) = self._acoustic.emit([within_full_scale(self._samples)], wanted)
        return emissions[first - start :]
