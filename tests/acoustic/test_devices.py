"""A GPU's answers are mocked."""

import pytest
import torch

from stressasr import Recognizer
from stressasr.acoustic.devices import device_problem, has_fast_bfloat16
from stressasr.corpus.inputs import find_utterances
from stressasr.pipeline.device_check import compare_with_cpu
from stressasr.pipeline.options import DecodeOptions
from tests.helpers import need_module

BUILT_FOR = ["sm_37", "sm_50", "sm_60", "sm_70", "sm_75", "sm_80", "sm_86"]  # as torch 1.13.1 is


@pytest.fixture
def card(monkeypatch):
    def install(capability, built_for=BUILT_FOR):
        monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
        monkeypatch.setattr(torch.cuda, "get_device_capability", lambda *_: capability)
        monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: built_for)
        monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda *_: True)
        ones = torch.ones
        monkeypatch.setattr(torch, "ones", lambda *size, device=None: ones(*size))

    return install


def test_doctor_says_that_torch_has_no_code_for_an_h100(card, run):
    card((9, 0))
    status, out, _ = run("doctor")
    assert status == 1
    assert "no code for this card (sm_90)" in out


def test_decode_refuses_such_a_card(card, run, speech):
    card((9, 0))
    status, _, err = run("decode", speech, "--device", "cuda")
    assert status == 2
    assert "sm_90" in err


@pytest.mark.parametrize(("capability", "built_for"), [((8, 9), BUILT_FOR), ((12, 0), ["sm_90a", "compute_90"])])
def test_a_card_of_the_same_generation_or_with_ptx_is_taken(capability, built_for, card):
    card(capability, built_for)
    assert device_problem("cuda") is None


def test_a_card_is_tried_with_a_real_computation(card, monkeypatch):
    def fail(*_):
        raise RuntimeError("CUDA error: no kernel image is available\nand more")

    card((8, 0))
    monkeypatch.setattr(torch, "conv2d", fail)
    assert device_problem("cuda") == "CUDA error: no kernel image is available"


@pytest.mark.parametrize(("capability", "is_fast"), [((7, 5), False), ((8, 0), True)])
def test_emulated_bfloat16_does_not_count(capability, is_fast, card):
    card(capability)
    assert has_fast_bfloat16("cuda") == is_fast


def test_a_device_is_compared_with_the_cpu(speech, few_words, monkeypatch):
    """`cpu:0` is torch's, and so takes a GPU's code."""
    need_module("huggingface_hub")
    need_module("k2")
    utterances = find_utterances([speech / "0880.wav"])
    options = DecodeOptions(device="cpu:0", words=few_words[1])
    rows = list(compare_with_cpu(utterances, options))
    assert [row[:2] for row in rows] == [["network", "agrees"], ["k2", "agrees"], ["Whisper", "agrees"]]
    scores = Recognizer.scores
    monkeypatch.setattr(
        Recognizer,
        "scores",
        lambda self, audio: scores(self, audio[:: -1 if self.options.device != "cpu" else 1].copy()),
    )
    assert next(compare_with_cpu(utterances, options))[:2] == ["network", "FAILS"]
