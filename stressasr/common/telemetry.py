"""Libraries that would report on their use. Each reads its switch once, as it is imported."""

import os

_SWITCHES = {
    "ORT_DISABLE_TELEMETRY": "1",  # ONNX Runtime, which would also write a device id into the user's home
    "HF_HUB_DISABLE_TELEMETRY": "1",
    "HF_XET_TELEMETRY_ENABLED": "0",  # huggingface_hub's downloader
}


def switch_off_telemetry() -> None:
    """In the environment, so that helper processes and workers inherit it."""
    os.environ.update(_SWITCHES)
