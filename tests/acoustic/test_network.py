"""ONNX Runtime against torch."""

import numpy as np
import pytest
import torch

from stressasr.acoustic.network import run_in_windows
from stressasr.acoustic.onnx_network import OnnxNetwork, TrunkState
from stressasr.acoustic.protocol import Wanted
from stressasr.acoustic.torch_network import Network
from stressasr.acoustic.weights import SEARCH_HEAD, TIMING_HEAD, NetworkShape
from stressasr.features.inputs import NUM_INPUTS
from stressasr.model.model import Model
from tests.helpers import samples_of

PHONES = [0, 1, 1, 2]
SHAPES = {
    "plain": NetworkShape(PHONES, 16, 3),
    "no stress features": NetworkShape(PHONES, 24, 1, stress_features=False),
    "two heads": NetworkShape(PHONES, 16, 6, search_head=True),
    "on an encoder": NetworkShape(PHONES, 16, 2, encoded=12),
}


def random_weights(shape):
    torch.manual_seed(0)
    network = Network(shape)
    for parameter in network.parameters():  # so that no norm or second head is at its start
        parameter.data += 0.05 * torch.randn_like(parameter)
    return network.weights()


def outputs(runner, shape, lengths):
    batch = [np.random.default_rng(n).normal(size=(n, NUM_INPUTS + shape.encoded)).astype("f4") for n in lengths]
    heads = [TIMING_HEAD, SEARCH_HEAD] if shape.search_head else [TIMING_HEAD]
    found = run_in_windows(runner, shape, [inputs.__getitem__ for inputs in batch], lengths, heads)
    return np.concatenate([np.hstack(by_head) for by_head in found])


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_padded_batch_in_torch_gets_what_onnx_runtime_gives_each_alone(shape):
    weights = random_weights(shape)
    lengths = [1, 203, 4, 37]
    expected = outputs(Network.of(weights).log_posteriors, shape, lengths)
    np.testing.assert_allclose(outputs(OnnxNetwork(weights, quantised=False), shape, lengths), expected, atol=1e-4)
    assert np.abs(outputs(OnnxNetwork(weights), shape, lengths) - expected).mean() < 0.01


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_windows_change_nothing(shape, monkeypatch):
    runner = OnnxNetwork(random_weights(shape), quantised=False)
    whole = outputs(runner, shape, [333, 50])
    monkeypatch.setattr("stressasr.acoustic.network._FRAMES_AT_ONCE", 64)
    np.testing.assert_allclose(outputs(runner, shape, [333, 50]), whole, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_blocks_give_in_stretches_what_they_give_at_once(seed):
    network = OnnxNetwork(random_weights(SHAPES["two heads"]), quantised=False)
    random = np.random.default_rng(seed)
    embedded = random.normal(size=(60, 16)).astype("f4")
    state = TrunkState.empty(network.shape)
    taken = 0
    settled = 0
    while (end := taken + random.integers(1, 9)) <= len(embedded):
        sure = random.integers(end - taken + 1)
        hidden, more = network.advance(embedded[taken:end], sure, state)
        np.testing.assert_allclose(hidden, network._blocks(embedded[:end])[0][settled:], atol=1e-4)
        taken += sure
        settled += more
    assert settled == taken - sum(network.shape.dilations)


@pytest.mark.parametrize("head", ["log_posteriors", "for_search"])
def test_the_shipped_model_scores_real_speech_alike_on_both(head, speech):
    batch = [samples_of(speech / "0870.wav")]
    wanted = Wanted(search=True, timing=True)
    acoustic = Model.open("small").acoustic
    (in_8_bits,) = acoustic.emit(batch, wanted)
    acoustic.runner = OnnxNetwork(acoustic.weights, quantised=False)
    (onnx,) = acoustic.emit(batch, wanted)
    (by_torch,) = Model.open("small", "cpu:0").acoustic.emit(batch, wanted)  # any name but `cpu` is torch's
    exact = getattr(by_torch, head)
    np.testing.assert_allclose(getattr(onnx, head), exact, atol=1e-3)
    assert not np.array_equal(getattr(onnx, head), exact)
    divergence = (np.exp(exact) * (exact - getattr(in_8_bits, head))).sum(1)
    assert divergence.mean() < 0.005
