"""Whisper's encoder and decoder, beside OpenAI's own implementation with the same weights."""

import numpy as np
import pytest

from stressasr import StressAsrError
from stressasr.text.languages import LANGUAGE_NAMES
from stressasr.text.protocol import Branch, Clip
from stressasr.whisper.bands import mel_filters
from stressasr.whisper.checkpoints import BASE
from stressasr.whisper.decoder import WhisperDecoder
from stressasr.whisper.encoder import EXACT, FOR_FRAMES, FOR_TEXT, Shortcuts, WhisperEncoder
from tests.helpers import need, need_module, samples_of
from tests.whisper.reference import log_probs_along, reference_outputs

WRITTEN = " He was not an ill-disposed young man."


@pytest.fixture(scope="module")
def checkpoint():
    try:
        return BASE.open()
    except StressAsrError as error:
        return need(False, error)


def load(checkpoint, shortcuts, torch_device=None, *, quantised=False):
    encoder = WhisperEncoder(checkpoint, shortcuts, torch_device, quantised=quantised)
    return WhisperDecoder(encoder, quantised=quantised)


@pytest.fixture(scope="module")
def base(checkpoint):
    return load(checkpoint, FOR_TEXT, quantised=True)


@pytest.fixture(scope="module")
def clip(speech):
    return samples_of(speech / "0880.wav")


@pytest.fixture(scope="module")
def reference(checkpoint, clip):
    return reference_outputs(checkpoint, clip, WRITTEN)


def distance(decoder, clip, reference):
    ours = np.exp(log_probs_along(decoder, clip, WRITTEN))
    return np.abs(ours - np.exp(reference[1][3:, : ours.shape[1]])).sum(1).mean() / 2


def test_the_encoder_gives_the_references_output(checkpoint, clip, reference):
    ours = WhisperEncoder(checkpoint, EXACT, quantised=False).encode_clip(clip).last
    assert np.linalg.norm(ours - reference[0]) < 0.005 * np.linalg.norm(reference[0])


def test_the_decoder_gives_the_references_logits(checkpoint, clip, reference):
    exact = load(checkpoint, EXACT)
    ours = log_probs_along(exact, clip, WRITTEN)
    assert np.abs(ours - reference[1][3:, : ours.shape[1]]).max() < 0.02
    (opening,) = exact.start([Clip(clip)])
    assert np.log(opening.no_speech) == pytest.approx(reference[1][0, 50362], abs=0.02)
    theirs = np.exp(reference[1][0, 50259:50358])
    assert list(opening.languages.values()) == pytest.approx(theirs / theirs.sum(), abs=0.002)


def test_as_it_is_shipped_it_stays_near_the_reference(base, clip, reference):
    assert distance(base, clip, reference) < 0.06


def test_a_few_steps_of_padding_do_what_all_of_them_do(checkpoint, clip, reference):
    sparse, unpadded = (distance(load(checkpoint, one), clip, reference) for one in (FOR_FRAMES, Shortcuts(0)))
    assert sparse < 0.05 < unpadded


def steps_of_a_tree(decoder, clips):
    """Two rounds of branches of several lengths, some of which share a clip or a state."""
    tokens = np.random.default_rng(0).integers(300, 3000, 40).tolist()
    states = [opening.state for opening in decoder.start(list(map(Clip, clips)))]
    first = decoder.step([Branch(states[at], tokens[at : at + size]) for at, size in ((1, 3), (0, 1), (1, 34), (2, 2))])
    second = decoder.step([Branch(first[2][-1], tokens[:2]), Branch(first[1][0], [400]), Branch(first[0][1], [500])])
    texts = [(1, tokens[1:35] + tokens[:2]), (0, [tokens[0], 400]), (1, [*tokens[1:3], 500])]
    return texts, np.array([states[-1].log_probs for states in second])


def test_each_branch_gets_exactly_what_it_would_alone(base, clip, speech):
    clips = [clip, samples_of(speech / "0870.wav"), clip[:9000]]
    for (origin, tokens), together in zip(*steps_of_a_tree(base, clips), strict=True):
        (opening,) = base.start([Clip(clips[origin])])
        assert np.array_equal(together, base.step([Branch(opening.state, tokens)])[0][-1].log_probs)


def test_torch_gives_what_onnx_runtime_does(checkpoint, clip):
    need_module("torch")
    clips = [clip, clip[20_000:], clip[:9000]]
    by_onnx, by_torch = (steps_of_a_tree(load(checkpoint, FOR_TEXT, device), clips)[1] for device in (None, "cpu"))
    assert np.abs(by_onnx - by_torch).max() < 0.02


@pytest.mark.parametrize("text", [" Dashwood's café isn't ill-disposed, 25 times.", "  Yö-öljyä\n€3,50 日本"])
def test_text_is_cut_into_the_pieces_of_whispers_own_tokenizer(text, base):
    tokenizer = need_module("whisper").tokenizer.get_tokenizer(multilingual=True)
    assert base.vocabulary.tokens_of(text) == tokenizer.encode(text)


def test_the_languages_are_whispers_own_in_their_order():
    theirs = need_module("whisper").tokenizer.LANGUAGES
    assert [(code, name.lower()) for code, name in LANGUAGE_NAMES.items()] == list(theirs.items())


@pytest.mark.parametrize("bands", [80, 128])
def test_the_mel_filters_are_whispers_own(bands):
    assert mel_filters(bands) == pytest.approx(need_module("whisper").audio.mel_filters("cpu", bands).numpy(), abs=1e-6)
