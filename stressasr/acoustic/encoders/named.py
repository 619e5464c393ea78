"""The encoders that a network may stand on, by name."""

from stressasr.acoustic.encoders import wav2vec2
from stressasr.acoustic.encoders.whisper_encoder import SIZES, WhisperEncoder
from stressasr.acoustic.protocol import Encoder
from stressasr.common.errors import StressAsrError

WIDTHS = {"wav2vec2": wav2vec2.WIDTH} | {name: size.width for name, size in SIZES.items()}


def load_encoder(name: str, device: str) -> Encoder:
    """Whisper's runs on the CPU, whatever the device."""
    if name not in WIDTHS:
        raise StressAsrError(f"the model stands on the encoder `{name}`; upgrade StressASR")
    return WhisperEncoder(SIZES[name]) if name in SIZES else wav2vec2.Wav2Vec2(device)
