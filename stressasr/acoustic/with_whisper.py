"""Our network for the frames, with Whisper beside it for the words."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from stressasr.acoustic.encoders.whisper import Whisper
from stressasr.acoustic.encoders.whisper_encoder import Size, WhisperEncoder
from stressasr.acoustic.network import NetworkModel
from stressasr.acoustic.protocol import Attention, Draft, Emissions, Wanted
from stressasr.acoustic.weights import NetworkWeights
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP
from stressasr.lexicon.units import UnitInventory


class WhisperModel(NetworkModel):
    """Whisper runs on the CPU whatever the device, and only when a rescorer asks."""

    def __init__(self, weights: NetworkWeights, inventory: UnitInventory, device: str, size: Size) -> None:
        super().__init__(weights, inventory, device)
        self._size = size

    @classmethod
    def of_size(cls, size: Size, path: Path, inventory: UnitInventory, device: str) -> "WhisperModel":
        return cls(NetworkModel.load(path, inventory, device).weights, inventory, device, size)

    @cached_property
    def whisper(self) -> Whisper:
        encoder = self.encoder
        if not (isinstance(encoder, WhisperEncoder) and encoder.size == self._size):
            encoder = WhisperEncoder(self._size)
        return Whisper(encoder, self.inventory.language.name)

    def emit(self, batch: Sequence[Samples], wanted: Wanted) -> list[Emissions]:
        if not wanted.text:
            return super().emit(batch, wanted)
        emitted = super().emit(batch, replace(wanted, timing=True))  # Whisper's words must be aligned
        return [
            replace(emissions, attention=Attention(self.whisper.vocabulary, partial(self._hear, samples)))
            for emissions, samples in zip(emitted, batch, strict=True)
        ]

    def _hear(self, samples: Samples, frames: slice) -> Draft:
        return self.whisper.hear(samples[frames.start * HOP : frames.stop * HOP])
