"""The kinds of acoustic model that a model folder may hold."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from stressasr.acoustic.encoders.whisper_encoder import SIZES
from stressasr.acoustic.gmm import GmmModel
from stressasr.acoustic.network import NetworkModel
from stressasr.acoustic.protocol import AcousticModel
from stressasr.acoustic.with_whisper import WhisperModel
from stressasr.common.errors import StressAsrError
from stressasr.lexicon.units import UnitInventory


class Kind(NamedTuple):
    file: str  # in the model's folder
    load: Callable[[Path, UnitInventory, str], AcousticModel]  # from that file, the lang's units and a device


KINDS = {
    "gmm": Kind("mixtures.safetensors", GmmModel.load),
    "network": Kind("network.safetensors", NetworkModel.load),
    **{name: Kind("network.safetensors", partial(WhisperModel.of_size, size)) for name, size in SIZES.items()},
}


def kind_in(folder: Path, name: str | None) -> Kind:
    """`name` is what model.json says. A folder of version 0.1 does not say, and is known by its file."""
    if name is None:
        name = "gmm" if (folder / KINDS["gmm"].file).exists() else "network"
    if not isinstance(name, str) or name not in KINDS:
        raise StressAsrError(f"{folder} holds a model of the kind `{name}`; upgrade StressASR")
    return KINDS[name]


def add_detector(acoustic: AcousticModel, network: Path, device: str) -> None:
    """Its emissions then say where the other network hears speech."""
    if isinstance(acoustic, NetworkModel):
        acoustic.detector = NetworkModel.load(network, acoustic.inventory, device)
