"""OpenAI's own implementation, with the weights of a checkpoint in Hugging Face's layout."""

import re

import numpy as np

from stressasr.text.protocol import Branch, Clip
from tests.helpers import need_module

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


def openai_name(name):
    for theirs, openai in OPENAI_NAMES.items():
        name = re.sub(theirs, openai, name)
    return name


def reference_outputs(checkpoint, clip, text, language="en"):
    """The encoder's output; and the logits, without time stamps, after each token of the prompt and of the text."""
    whisper = need_module("whisper")
    import torch

    weights = {openai_name(name): torch.tensor(checkpoint.weight(name)) for name in checkpoint.files}
    width, heads, encoder_layers, decoder_layers, bands = checkpoint.shape
    size = len(weights["decoder.token_embedding.weight"])
    sizes = (bands, 1500, width, heads, encoder_layers, size, 448, width, heads, decoder_layers)
    model = whisper.Whisper(whisper.ModelDimensions(*sizes))
    model.load_state_dict(weights)
    tokenizer = whisper.tokenizer.get_tokenizer(
        model.is_multilingual, num_languages=model.num_languages, language=language, task="transcribe"
    )
    tokens = [*tokenizer.sot_sequence_including_notimestamps, *tokenizer.encode(text)]
    with torch.no_grad():
        encoded = model.encoder(whisper.log_mel_spectrogram(whisper.pad_or_trim(clip.astype("f4")), bands)[None])
        logits = model.decoder(torch.tensor([tokens]), encoded)[0].double()
    return encoded[0].numpy(), logits[:, : tokenizer.timestamp_begin].log_softmax(1).numpy()


def log_probs_along(decoder, clip, text, language=None):
    """Of each token after each beginning of the text, which is given a token at a time."""
    states = [decoder.start([Clip(clip, language)])[0].state]
    for token in decoder.vocabulary.tokens_of(text):
        states += decoder.step([Branch(states[-1], [token])])[0]
    return np.array([state.log_probs for state in states])
