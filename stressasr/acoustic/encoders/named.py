"""The encoders that a network may stand on, by name."""

from typing import NamedTuple

from stressasr.acoustic.devices import torch_device_for
from stressasr.acoustic.encoders import wav2vec2
from stressasr.acoustic.protocol import Encoded, Encoder
from stressasr.common.errors import InstallError
from stressasr.corpus.samples import Samples
from stressasr.whisper.checkpoints import CHECKPOINTS
from stressasr.whisper.encoder import FOR_FRAMES, WhisperEncoder

WIDTHS = {"wav2vec2": wav2vec2.WIDTH} | {name: pinned.shape.width for name, pinned in CHECKPOINTS.items()}


class WhisperFrames(NamedTuple):
    """Whisper's encoder as an `Encoder`."""

    name: str
    whisper: WhisperEncoder

    def encode(self, samples: Samples) -> Encoded:
        return Encoded(self.whisper.encode_frames(samples), None)


def load_encoder(name: str, device: str) -> Encoder:
    if name not in WIDTHS:
        raise InstallError(f"the model stands on the encoder `{name}`; upgrade StressASR")
    if name in CHECKPOINTS:
        return WhisperFrames(name, WhisperEncoder(CHECKPOINTS[name].open(), FOR_FRAMES, torch_device_for(device)))
    return wav2vec2.Wav2Vec2(device)
