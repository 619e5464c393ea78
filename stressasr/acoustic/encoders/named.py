"""The encoders that a network may stand on, by name."""

from typing import NamedTuple

from stressasr.acoustic.encoders import wav2vec2
from stressasr.acoustic.protocol import Encoded, Encoder
from stressasr.common.errors import InstallError
from stressasr.corpus.samples import Samples
from stressasr.whisper.checkpoints import CHECKPOINTS
from stressasr.whisper.encoder import WhisperEncoder

WIDTHS = {"wav2vec2": wav2vec2.WIDTH} | {name: checkpoint.width for name, checkpoint in CHECKPOINTS.items()}


class WhisperFrames(NamedTuple):
    """Whisper's encoder as an `Encoder`."""

    whisper: WhisperEncoder

    def encode(self, samples: Samples) -> Encoded:
        return Encoded(self.whisper.encode_frames(samples), None)


def load_encoder(name: str, device: str) -> Encoder:
    """Whisper's runs on the CPU, whatever the device."""
    if name not in WIDTHS:
        raise InstallError(f"the model stands on the encoder `{name}`; upgrade StressASR")
    return WhisperFrames(WhisperEncoder(CHECKPOINTS[name])) if name in CHECKPOINTS else wav2vec2.Wav2Vec2(device)
