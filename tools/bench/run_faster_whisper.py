"""The peer of tools/bench/whisper.py. It runs in an environment of its own, with faster-whisper and transformers.

python tools/bench/run_faster_whisper.py convert REPOSITORY REVISION FOLDER
python tools/bench/run_faster_whisper.py decode FOLDER WAV_SCP LANGUAGE
"""

import sys
from pathlib import Path


def convert(repository: str, revision: str, folder: str) -> None:
    from ctranslate2.converters import TransformersConverter

    files = ["tokenizer.json", "preprocessor_config.json"]
    TransformersConverter(repository, copy_files=files, revision=revision).convert(folder, quantization="int8")


def decode(folder: str, listing: str, language: str) -> None:
    sys.modules["torch"] = sys.modules["transformers"] = None  # CTranslate2 would import them, only to convert
    from faster_whisper import WhisperModel

    model = WhisperModel(folder, device="cpu", compute_type="int8", cpu_threads=1)
    for line in Path(listing).read_text(encoding="utf-8").splitlines():
        name, path = line.split(maxsplit=1)
        segments, _ = model.transcribe(path, language=language, beam_size=1, temperature=0, without_timestamps=True)
        print(name, *" ".join(segment.text for segment in segments).split())


if __name__ == "__main__":
    {"convert": convert, "decode": decode}[sys.argv[1]](*sys.argv[2:])
