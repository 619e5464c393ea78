"""Whisper's encoder and decoder, beside OpenAI's own implementation with the same weights."""

import re

import numpy as np
import pytest
from safetensors.numpy import load_file

from stressasr import StressAsrError
from stressasr.search.text.rescorers import log_prob
from stressasr.whisper import encoder
from stressasr.whisper.checkpoints import BASE
from stressasr.whisper.decoder import WhisperDecoder
from stressasr.whisper.encoder import WhisperEncoder
from tests.helpers import need, need_module, samples_of

WRITTEN = " He was not an ill-disposed young man."
OPENAI_NAMES = {
    r"^model\.": "",
    "layers": "blocks",
    "fc1": "mlp.0",
    "fc2": "mlp.2",
    "final_layer_norm": "mlp_ln",
    "encoder_attn": "cross_attn",
    "self_attn": "attn",
    "attn_layer_norm": "attn_ln",
    "q_proj": "query",
    "k_proj": "key",
    "v_proj": "value",
    "out_proj": "out",
    "encoder.layer_norm": "encoder.ln_post",
    "decoder.layer_norm": "decoder.ln",
    "embed_positions.weight": "positional_embedding",
    "embed_tokens": "token_embedding",
}


def load(*, quantised):
    try:
        return WhisperDecoder(WhisperEncoder(BASE, quantised=quantised), quantised=quantised)
    except StressAsrError as error:
        return need(False, error)


@pytest.fixture(scope="module")
def base():
    return load(quantised=True)


@pytest.fixture(scope="module")
def exact():
    return load(quantised=False)


@pytest.fixture(scope="module")
def clip(speech):
    return samples_of(speech / "0880.wav")


def probabilities(decoder, clip):
    """Of each token after each beginning of the sentence, which is given a token at a time."""
    decoder.start([clip[:1000]], None)  # or the encoder would give the answer that it has kept
    state = decoder.start([clip], None)
    rows = [state.log_probs[0]]
    rows += [decoder.step(state, [[token]])[0, 0] for token in decoder.vocabulary.tokens_of(WRITTEN)]
    return np.exp(rows)


def distance(one, other):
    return np.abs(one - other).sum(1).mean() / 2


@pytest.fixture(scope="module")
def reference(exact, clip):
    """The encoder's output, and the logits after each token of the prompt and of the sentence."""
    need_module("whisper")
    import torch
    import whisper

    weights = {}
    for name, array in load_file(BASE.download.paths()["model.safetensors"]).items():
        for theirs, openai in OPENAI_NAMES.items():
            name = re.sub(theirs, openai, name)
        weights[name] = torch.tensor(array)
    model = whisper.Whisper(whisper.ModelDimensions(80, 1500, 512, 8, 6, 51865, 448, 512, 8, 6))
    model.load_state_dict(weights)
    tokenizer = whisper.tokenizer.get_tokenizer(multilingual=True, language="en", task="transcribe")
    tokens = [*tokenizer.sot_sequence_including_notimestamps, *tokenizer.encode(WRITTEN)]
    with torch.no_grad():
        encoded = model.encoder(whisper.log_mel_spectrogram(whisper.pad_or_trim(clip.astype("f4")))[None])
        return encoded[0].numpy(), model.decoder(torch.tensor([tokens]), encoded)[0].double()


def test_the_encoder_gives_the_references_output(clip, reference, monkeypatch):
    monkeypatch.setattr(encoder, "_NEAR_PADDING", 1500)
    ours = WhisperEncoder(BASE, quantised=False).encode_clip(clip).last
    assert np.linalg.norm(ours - reference[0]) < 0.005 * np.linalg.norm(reference[0])


def test_the_decoder_gives_the_references_logits(exact, clip, reference, monkeypatch):
    monkeypatch.setattr(encoder, "_NEAR_PADDING", 1500)
    theirs = reference[1][:, :50364].log_softmax(1).numpy()  # we write no time stamps
    ours = np.log(probabilities(exact, clip))
    assert np.abs(ours - theirs[3:, : ours.shape[1]]).max() < 0.02
    assert np.log(exact.start([clip], "en").no_speech[0]) == pytest.approx(theirs[0, 50362], abs=0.02)


def test_as_it_is_shipped_it_stays_near_the_reference(base, clip, reference):
    ours = probabilities(base, clip)
    assert distance(ours, reference[1][3:, : ours.shape[1]].softmax(1).numpy()) < 0.06


def test_rows_of_different_clips_get_what_each_would_alone(exact, clip, speech):
    clips = [clip[1:], samples_of(speech / "0870.wav"), clip[:9000]]
    texts = np.random.default_rng(0).integers(300, 3000, (4, 5))
    rows = [1, 2, 0, 1]
    started = exact.start(clips, None)
    exact.step(started, texts[:3, :2])
    together = exact.step(exact.reorder(started, rows), texts[:, 2:])
    for row, origin in enumerate(rows):
        alone = exact.step(exact.start([clips[origin]], None), [[*texts[origin, :2], *texts[row, 2:]]])
        assert together[row] == pytest.approx(alone[0, 2:], abs=0.01)


def test_a_step_on_a_copy_leaves_the_state_as_it_was(base, clip):
    state = base.start([clip], None)
    tokens = base.vocabulary.tokens_of(WRITTEN)
    assert log_prob(base, state, tokens) == log_prob(base, state, tokens)


def test_a_few_steps_of_padding_do_what_all_of_them_do(base, clip, monkeypatch):
    sparse = probabilities(base, clip)
    monkeypatch.setattr(encoder, "_FAR_PADDING", 0)
    unpadded = probabilities(base, clip)
    monkeypatch.setattr(encoder, "_NEAR_PADDING", 1500)
    whole = probabilities(base, clip)
    assert distance(sparse, whole) < 0.05 < distance(unpadded, whole)


def test_8_bits_change_little(base, exact, clip):
    assert 0 < distance(probabilities(base, clip), probabilities(exact, clip)) < 0.05


def test_a_text_scores_the_same_at_once_as_token_by_token(base, clip):
    tokens = base.vocabulary.tokens_of(WRITTEN)
    one_by_one = np.log(probabilities(base, clip)[np.arange(len(tokens)), tokens]).sum()
    assert log_prob(base, base.start([clip], None), tokens) == pytest.approx(one_by_one, abs=0.3)


@pytest.mark.parametrize("text", [" Dashwood's café isn't ill-disposed, 25 times.", "  Yö-öljyä\n€3,50 日本"])
def test_text_is_cut_into_the_pieces_of_whispers_own_tokenizer(text, base):
    need_module("whisper")
    from whisper.tokenizer import get_tokenizer

    assert base.vocabulary.tokens_of(text) == get_tokenizer(multilingual=True).encode(text)
