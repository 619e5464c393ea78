"""Our network as an acoustic model, on its own features or on top of an encoder."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from stressasr.acoustic.devices import CPU
from stressasr.acoustic.encoders.named import load_encoder
from stressasr.acoustic.hearing import CONTEXT_FRAMES, Features
from stressasr.acoustic.onnx_network import OnnxNetwork
from stressasr.acoustic.protocol import NOT_COMPUTED, Emissions, Encoder, Letters, Wanted
from stressasr.acoustic.weights import SEARCH_HEAD, STRIDE, TIMING_HEAD, NetworkShape, NetworkWeights
from stressasr.common.errors import InputError
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.duration.automata import PARTS
from stressasr.features.frames import FRAME_SECONDS
from stressasr.features.inputs import Measurements, network_inputs
from stressasr.lexicon.units import SILENCE, UnitInventory

# From inputs of whole steps and the names of heads, to each input's log-posteriors by each head.
Runner = Callable[[Sequence[Array], Sequence[str]], list[list[Array]]]

_ENCODER_CONTEXT_FRAMES = 400
_FRAMES_AT_ONCE = 2000


class NetworkModel:
    """It runs on ONNX Runtime on the CPU, and on torch anywhere else. Both are loaded when first needed."""

    frame_seconds = FRAME_SECONDS

    def __init__(self, weights: NetworkWeights, inventory: UnitInventory, device: str) -> None:
        self.weights = weights
        self.inventory = inventory
        self.log_prior = weights.log_prior
        self.context_frames = _ENCODER_CONTEXT_FRAMES if weights.shape.encoded else CONTEXT_FRAMES
        self.detector: NetworkModel | None = None  # a network that has learnt what is not speech, if this one has not
        self.device = device

    @classmethod
    def load(cls, path: Path, inventory: UnitInventory, device: str) -> "NetworkModel":
        weights = NetworkWeights.load(path)
        if list(weights.shape.phone_ids) != inventory.phone_ids:
            raise InputError(f"{path.parent}: its units do not match its network; train it again")
        return cls(weights, inventory, device)

    @cached_property
    def runner(self) -> Runner:
        if self.device == CPU:
            return OnnxNetwork(self.weights, quantised=not self.weights.shape.encoded)  # an encoder takes all the time
        from stressasr.acoustic.torch_network import Network

        return Network.of(self.weights).to(self.device).log_posteriors

    @cached_property
    def encoder(self) -> Encoder | None:
        shape = self.weights.shape
        return load_encoder(shape.encoder, self.device) if shape.encoded else None

    def emit(self, batch: Sequence[Samples], wanted: Wanted) -> list[Emissions]:
        shape = self.weights.shape
        prior = self.weights.mean_prior
        features = [Features.of(samples, wanted, uses_pitch=shape.stress_features, prior=prior) for samples in batch]
        encoded = [self.encoder.encode(one.samples) for one in features] if self.encoder else []
        letters: list[Letters | None] = [one.letters for one in encoded] or [None] * len(batch)
        readers = [
            _reader(one.inputs, encoded[index].hidden if encoded else None) for index, one in enumerate(features)
        ]
        lengths = [len(one.inputs) for one in features]
        by_head = run_in_windows(self.runner, shape, readers, lengths, self._heads(wanted))
        emitted = [
            one.emissions(*self._timing_and_search(heads, wanted), own)
            for one, heads, own in zip(features, by_head, letters, strict=True)
        ]
        if self.detector is None or not wanted.search:
            return emitted
        speech = [self.detector.speech_in(one.measured)[wanted.lead :] for one in features]
        return [replace(emissions, speech=own) for emissions, own in zip(emitted, speech, strict=True)]

    def speech_in(self, measured: Measurements) -> Array:
        """float32 [frames]: the probability that each is no silence."""
        return 1 - np.exp(self.log_posteriors(measured)[:, PARTS * SILENCE : PARTS * (SILENCE + 1)]).sum(1)

    def log_posteriors(self, measured: Measurements) -> Array:
        """The timing head's. The network must not be on top of an encoder."""
        return timing_posteriors(self.runner, self.weights.shape, network_inputs(measured, self.weights.mean_prior))

    def _heads(self, wanted: Wanted) -> list[str]:
        if not (wanted.search and self.weights.shape.search_head):
            return [TIMING_HEAD]
        return [TIMING_HEAD, SEARCH_HEAD] if wanted.timing else [SEARCH_HEAD]

    def _timing_and_search(self, outputs: Sequence[Array], wanted: Wanted) -> tuple[Array, Array]:
        """From the outputs of `_heads`. A network with one head has it for both."""
        by_name = dict(zip(self._heads(wanted), outputs, strict=True))
        search = SEARCH_HEAD if self.weights.shape.search_head else TIMING_HEAD
        return by_name.get(TIMING_HEAD, NOT_COMPUTED), by_name.get(search, NOT_COMPUTED)


def timing_posteriors(runner: Runner, shape: NetworkShape, inputs: Array) -> Array:
    return run_in_windows(runner, shape, [inputs.__getitem__], [len(inputs)], [TIMING_HEAD])[0][0]


def _reader(inputs: Array, encoded: Array | None) -> Callable[[slice], Array]:
    """An encoder's values stay in half precision until their window is run."""
    if encoded is None:
        return inputs.__getitem__
    return lambda span: np.hstack([inputs[span], encoded[span]])


def run_in_windows(
    runner: Runner,
    shape: NetworkShape,
    readers: Sequence[Callable[[slice], Array]],
    lengths: Sequence[int],
    heads: Sequence[str],
) -> list[list[Array]]:
    """For each segment and head, float32 [frames, columns]. A reader gives a span of its segment's inputs."""
    columns = len(shape.phone_columns)
    found = [[np.empty((frames, columns), np.float32) for _ in heads] for frames in lengths]
    for first in range(0, max(lengths, default=0), _FRAMES_AT_ONCE):
        begin = max(first - shape.context, 0)
        span = slice(begin, first + _FRAMES_AT_ONCE + shape.context)
        unfinished = [index for index, frames in enumerate(lengths) if frames > first]
        windows = [whole_steps(readers[index](span)) for index in unfinished]
        for index, by_head in zip(unfinished, runner(windows, heads), strict=True):
            last = min(first + _FRAMES_AT_ONCE, lengths[index])
            for whole, window in zip(found[index], by_head, strict=True):
                whole[first:last] = window[first - begin : last - begin]
    return found


def whole_steps(inputs: Array) -> Array:
    return np.pad(inputs, ((0, -len(inputs) % STRIDE), (0, 0)), "edge")
