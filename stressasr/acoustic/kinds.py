"""The kinds of scorer that a model folder may hold."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from stressasr.acoustic.encoders.named import WhisperFrames
from stressasr.acoustic.gmm import GmmModel
from stressasr.acoustic.network import NetworkModel
from stressasr.acoustic.protocol import AcousticModel
from stressasr.lexicon.units import UnitInventory
from stressasr.whisper.encoder import WhisperEncoder


class Kind(NamedTuple):
    file: str  # in the model's folder
    load: Callable[[Path, UnitInventory, str], AcousticModel]  # from that file, the lang's units and a device


KINDS = {"gmm": Kind("mixtures.safetensors", GmmModel.load), "network": Kind("network.safetensors", NetworkModel.load)}


def add_detector(scorer: AcousticModel, network: Path, device: str) -> None:
    """The scorer's emissions then say where that other network hears speech."""
    if isinstance(scorer, NetworkModel):
        scorer.detector = NetworkModel.load(network, scorer.inventory, device)


def whisper_encoder_of(scorer: AcousticModel, name: str) -> WhisperEncoder | None:
    """The one that the scorer stands on, if it is the pinned checkpoint of this name. One pass then serves both."""
    encoder = scorer.encoder if isinstance(scorer, NetworkModel) else None
    return encoder.whisper if isinstance(encoder, WhisperFrames) and encoder.name == name else None
