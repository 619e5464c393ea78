"""`--model whisper:NAME`: a real checkpoint by its name, and small random ones of the other shapes."""

import json

import numpy as np
import pytest
from safetensors.numpy import save_file

from stressasr import InstallError, Recognizer, StressAsrError
from stressasr.text.vocabulary import bytes_of_gpt2
from stressasr.whisper.checkpoints import open_checkpoint
from stressasr.whisper.decoder import WhisperDecoder
from stressasr.whisper.encoder import EXACT, WhisperEncoder
from tests.helpers import SENTENCE, need, need_module, samples_of, write
from tests.whisper.reference import log_probs_along, reference_outputs

WIDTH = 48
SHAPES = {  # tokens, bands, heads, and the layers of the encoder and the decoder
    "as large-v3": (51866, 128, 2, 2, 2),
    "as turbo": (51866, 128, 3, 3, 1),
    "English only": (51864, 80, 1, 1, 2),
}


def random_weights(tokens, bands, encoder_layers, decoder_layers):
    whisper = need_module("whisper")
    shapes = {"encoder.conv1": (WIDTH, bands, 3), "encoder.conv2": (WIDTH, WIDTH, 3)}
    for side, layers, attentions in (
        ("encoder", encoder_layers, ["self"]),
        ("decoder", decoder_layers, ["self", "encoder"]),
    ):
        shapes[f"{side}.layer_norm"] = (WIDTH,)
        for name in (f"{side}.layers.{layer}" for layer in range(layers)):
            shapes |= {f"{name}.fc1": (4 * WIDTH, WIDTH), f"{name}.fc2": (WIDTH, 4 * WIDTH)}
            shapes[f"{name}.final_layer_norm"] = (WIDTH,)
            for kind in attentions:
                shapes[f"{name}.{kind}_attn_layer_norm"] = (WIDTH,)
                shapes |= {f"{name}.{kind}_attn.{part}_proj": (WIDTH, WIDTH) for part in ("q", "k", "v", "out")}
    random = np.random.default_rng(0)
    weights = {f"{name}.weight": random.normal(len(shape) == 1, 0.2, shape) for name, shape in shapes.items()}
    weights |= {
        f"{name}.bias": random.normal(0, 0.2, shape[0]) for name, shape in shapes.items() if "k_proj" not in name
    }
    weights["encoder.embed_positions.weight"] = whisper.model.sinusoids(1500, WIDTH).numpy()
    weights["decoder.embed_positions.weight"] = random.normal(0, 0.3, (448, WIDTH))
    weights["decoder.embed_tokens.weight"] = random.normal(0, 0.3, (tokens, WIDTH))
    return {f"model.{name}": array.astype(np.float16) for name, array in weights.items()}


def write_checkpoint(folder, tokens, bands, heads, encoder_layers, decoder_layers):
    """The English one has a vocab.json and one file of weights. The others have a tokenizer.json and two files."""
    is_english = tokens == 51864
    encoding = need_module("whisper").tokenizer.get_encoding("gpt2" if is_english else "multilingual", 100 - is_english)
    characters = {
        bytes_of_gpt2(chr(code))[0]: chr(code) for code in range(0x144) if chr(code).isprintable() and code != 32
    }
    pieces = {"".join(map(characters.get, piece)): token for piece, token in encoding._mergeable_ranks.items()}
    config = {"model_type": "whisper", "d_model": WIDTH, "vocab_size": tokens, "num_mel_bins": bands}
    config |= {"encoder_attention_heads": heads, "encoder_layers": encoder_layers, "decoder_layers": decoder_layers}
    write(folder / "config.json", json.dumps(config))
    weights = random_weights(tokens, bands, encoder_layers, decoder_layers)
    if is_english:
        write(folder / "vocab.json", json.dumps(pieces | {"<|endoftext|>": encoding.eot_token}))
        save_file(weights, str(folder / "model.safetensors"))
        return folder
    added = [{"id": token, "content": name} for name, token in encoding._special_tokens.items()]
    write(folder / "tokenizer.json", json.dumps({"model": {"vocab": pieces}, "added_tokens": added}))
    files = {name: f"model-{name.split('.')[1]}.safetensors" for name in weights}
    write(folder / "model.safetensors.index.json", json.dumps({"weight_map": files}))
    for file in set(files.values()):
        save_file({name: weights[name] for name in weights if files[name] == file}, str(folder / file))
    return folder


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    return {name: write_checkpoint(tmp_path_factory.mktemp("whisper"), *shape) for name, shape in SHAPES.items()}


@pytest.mark.parametrize("torch_device", [None, "cpu"])
@pytest.mark.parametrize("name", SHAPES)
def test_a_checkpoint_of_another_shape_gives_the_references_logits(name, torch_device, folders, speech):
    checkpoint = open_checkpoint(str(folders[name]))
    clip = samples_of(speech / "0880.wav")
    language = "yue" if checkpoint.is_multilingual else "en"
    decoder = WhisperDecoder(WhisperEncoder(checkpoint, EXACT, torch_device, quantised=False), quantised=False)
    ours = log_probs_along(decoder, clip, " He was not.", language)
    theirs = reference_outputs(checkpoint, clip, " He was not.", language)[1]
    assert np.abs(ours - theirs[-len(ours) :, : ours.shape[1]]).max() < 0.01


def test_whisper_tiny_by_its_name(speech, few_words):
    try:
        tiny = Recognizer.load("whisper:openai/whisper-tiny").prepared(for_decoding=True)
    except InstallError as error:
        need(False, error)
    assert tiny.decode(speech / "0870.wav").written.startswith("And Mr. John Dashwood had then leisure")
    assert tiny.decode(speech / "0880.wav", words=few_words[1]).text == SENTENCE


def test_an_english_checkpoint_refuses_another_language(folders, run, speech):
    status, out, errors = run("decode", speech, "--model", f"whisper:{folders['English only']}", "--language", "de")
    assert (status, out, "only English" in errors) == (2, "", True)


def test_a_fine_tuned_checkpoint_keeps_its_language(tmp_path):
    write_checkpoint(tmp_path, *SHAPES["as turbo"])
    write(tmp_path / "generation_config.json", json.dumps({"language": "hindi"}))
    assert Recognizer.load(f"whisper:{tmp_path}").transcriber.plan.language == "hi"


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("config.json", None, "no folder with a config.json"),
        ("config.json", '{"model_type": "wav2vec2"}', "ctc:NAME"),
        ("config.json", "{", "not JSON"),
        ("vocab.json", None, "no tokenizer.json or vocab.json"),
        ("model.safetensors", None, "save_pretrained"),
        ("model.safetensors", "cut", "not a whole checkpoint"),
    ],
)
def test_a_broken_checkpoint_is_refused_with_its_cause(file, content, cause, folders, tmp_path):
    for path in folders["English only"].iterdir():
        if path.name != file:
            (tmp_path / path.name).symlink_to(path)
        elif content:
            write(tmp_path / file, content)
    with pytest.raises(StressAsrError, match=cause):
        Recognizer.load(f"whisper:{tmp_path}").prepared(for_decoding=True)
