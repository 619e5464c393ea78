"""A checkpoint of Whisper in Hugging Face's layout: one that we pin, or any that the user names."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from safetensors import SafetensorError

from stressasr.common.downloads import Download, hub_snapshot
from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.common.storage import Array
from stressasr.common.text import read_bytes
from stressasr.common.weight_files import read_weight, weight_names
from stressasr.text.languages import code_of
from stressasr.whisper.tokens import END, Tokens, first_special_tokens

ALL_STEPS = 1500  # of 20 ms, that the encoder hears
_WEIGHTS = "model.safetensors"
_INDEX = "model.safetensors.index.json"
_VOCABULARY = "vocab.json"
_VOCABULARY_CHECKSUM = "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9"
_TOKENIZER_FILES = ("tokenizer.json", _VOCABULARY)
_EXTRA_FILES = ("added_tokens.json", "generation_config.json")
_ENGLISH_ONLY_TOKENS = 51864


class Shape(NamedTuple):
    width: int
    heads: int
    encoder_layers: int
    decoder_layers: int
    bands: int = 80


@dataclass(frozen=True)
class Checkpoint:
    """Its weights are read as they are asked for."""

    shape: Shape
    files: Mapping[str, Path]  # of each weight
    pieces: Mapping[str, int] = field(repr=False)
    added: Mapping[str, int] = field(repr=False)
    is_multilingual: bool = True
    language: str | None = None  # the code of the one that it was fine-tuned for

    def weight(self, name: str) -> Array:
        """float32, by its name in the model without its head."""
        stored = name if name in self.files else f"model.{name}"
        if stored not in self.files:
            raise InputError(f"the checkpoint lacks the weight {name}; name a whole model, and not an adapter")
        return read_weight(self.files[stored], stored)

    def tokens(self) -> Tokens:
        return Tokens(self.pieces, self.added)

    @property
    def fingerprint(self) -> str:
        """By its files' sizes and times, since reading gigabytes would take long."""
        statuses = (path.stat() for path in sorted(set(self.files.values())))
        return digest(repr(self), *(f"{one.st_size} {one.st_mtime_ns}" for one in statuses))


class Pinned(NamedTuple):
    """A checkpoint that shipped models stand on."""

    download: Download
    shape: Shape

    def open(self) -> Checkpoint:
        paths = self.download.paths()
        pieces = _json(paths[_VOCABULARY])
        files = dict.fromkeys(weight_names(paths[_WEIGHTS]), paths[_WEIGHTS])
        return Checkpoint(self.shape, files, pieces, first_special_tokens(pieces[END]))


BASE = Pinned(
    Download(
        repository="openai/whisper-base",
        revision="e37978b90ca9030d5170a5c07aadb050351a65bb",
        checksums={
            _WEIGHTS: "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
            _VOCABULARY: _VOCABULARY_CHECKSUM,
        },
        megabytes=291,
        variable="STRESSASR_WHISPER_BASE",
    ),
    Shape(width=512, heads=8, encoder_layers=6, decoder_layers=6),
)
SMALL = Pinned(
    Download(
        repository="openai/whisper-small",
        revision="973afd24965f72e36ca33b3055d56a652f456b4d",
        checksums={
            _WEIGHTS: "1d7734884874f1a1513ed9aa760a4f8e97aaa02fd6d93a3a85d27b2ae9ca596b",
            _VOCABULARY: _VOCABULARY_CHECKSUM,
        },
        megabytes=968,
        variable="STRESSASR_WHISPER_SMALL",
    ),
    Shape(width=768, heads=12, encoder_layers=12, decoder_layers=12),
)
CHECKPOINTS = {"whisper-base": BASE, "whisper-small": SMALL}


def open_checkpoint(name: str) -> Checkpoint:
    """From a folder, or from Hugging Face as `owner/model` or `owner/model@revision`."""
    folder = Path(name) if os.path.exists(name) or name.partition("@")[0].count("/") != 1 else _downloaded(name)
    try:
        if not (folder / "config.json").is_file():
            raise InputError("it is no folder with a config.json, and no name such as `openai/whisper-tiny`")
        return _checkpoint_in(folder)
    except InputError as error:
        raise error.at(f"whisper:{name}") from error
    except (KeyError, TypeError, ValueError, AttributeError, OSError, SafetensorError) as error:
        raise InputError(
            f"whisper:{name}: not a whole checkpoint of Whisper ({type(error).__name__}: {error})"
        ) from error


def _downloaded(name: str) -> Path:
    folder = hub_snapshot(name, ["config.json"], _TOKENIZER_FILES, _EXTRA_FILES)
    _shape_of(_json(folder / "config.json"))  # before gigabytes of some other model come
    hub_snapshot(name, ["config.json"], [_WEIGHTS, _INDEX])
    if (folder / _INDEX).exists():
        hub_snapshot(name, sorted(set(_json(folder / _INDEX)["weight_map"].values())), ())
    return folder


def _checkpoint_in(folder: Path) -> Checkpoint:
    config = _json(folder / "config.json")
    shape = _shape_of(config)
    generation = _json(folder / "generation_config.json", {})
    is_multilingual = generation.get("is_multilingual", config["vocab_size"] != _ENGLISH_ONLY_TOKENS)
    language = code_of(str(generation.get("language")).strip("<|>"))
    return Checkpoint(shape, _weight_files(folder), *_tokens_in(folder), is_multilingual, language)


def _shape_of(config: Mapping[str, Any]) -> Shape:
    if config.get("model_type") != "whisper":
        raise InputError("its config.json is not of Whisper as transformers saves it; a CTC model goes by `ctc:NAME`")
    usual = {
        "activation_function": "gelu",
        "scale_embedding": False,
        "max_source_positions": ALL_STEPS,
        "decoder_attention_heads": config["encoder_attention_heads"],
    }
    for key, value in usual.items():
        if config.get(key, value) != value:
            raise InputError(f"its {key} is {config[key]}, and we build only {value}")
    keys = ("d_model", "encoder_attention_heads", "encoder_layers", "decoder_layers", "num_mel_bins")
    return Shape(*(int(config[key]) for key in keys))


def _weight_files(folder: Path) -> dict[str, Path]:
    if (folder / _WEIGHTS).exists():
        paths = [folder / _WEIGHTS]
    elif (folder / _INDEX).exists():
        paths = [folder / Path(file).name for file in set(_json(folder / _INDEX)["weight_map"].values())]
    else:
        raise InputError(f"it has no {_WEIGHTS}; load it with transformers, and `save_pretrained` writes one")
    return {name: path for path in paths for name in weight_names(path)}


def _tokens_in(folder: Path) -> tuple[dict[str, int], dict[str, int]]:
    """Its word pieces, and its added tokens."""
    if tokenizer := _json(folder / "tokenizer.json", {}):
        return tokenizer["model"]["vocab"], {token["content"]: token["id"] for token in tokenizer["added_tokens"]}
    if not (folder / _VOCABULARY).exists():
        raise InputError(f"it has no {' or '.join(_TOKENIZER_FILES)}; copy that from the model that it was tuned from")
    pieces = _json(folder / _VOCABULARY)
    return pieces, _json(folder / "added_tokens.json", {}) or first_special_tokens(pieces[END])


def _json(path: Path, default: Any = None) -> Any:
    """The default stands for a file that may be missing."""
    if default is not None and not path.exists():
        return default
    try:
        return json.loads(read_bytes(path))
    except ValueError as error:
        raise InputError(f"{path} is not JSON ({error})") from error
