"""The checkpoints of Whisper that we know, each at a pinned revision."""

from typing import NamedTuple

from stressasr.common.downloads import Download

_SHARED_CHECKSUMS = {
    "vocab.json": "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9",
    "preprocessor_config.json": "9b5cd03a36fbb8a627c64d98a5b5b126ead95a77720723944487311f0110b666",
}


class Checkpoint(NamedTuple):
    """Its files, and the shape of its encoder and its decoder."""

    download: Download
    layers: int
    width: int


BASE = Checkpoint(
    Download(
        repository="openai/whisper-base",
        revision="e37978b90ca9030d5170a5c07aadb050351a65bb",
        checksums={
            "model.safetensors": "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
            **_SHARED_CHECKSUMS,
        },
        megabytes=291,
        variable="STRESSASR_WHISPER_BASE",
    ),
    layers=6,
    width=512,
)
SMALL = Checkpoint(
    Download(
        repository="openai/whisper-small",
        revision="973afd24965f72e36ca33b3055d56a652f456b4d",
        checksums={
            "model.safetensors": "1d7734884874f1a1513ed9aa760a4f8e97aaa02fd6d93a3a85d27b2ae9ca596b",
            **_SHARED_CHECKSUMS,
        },
        megabytes=968,
        variable="STRESSASR_WHISPER_SMALL",
    ),
    layers=12,
    width=768,
)
CHECKPOINTS = {"whisper-base": BASE, "whisper-small": SMALL}
