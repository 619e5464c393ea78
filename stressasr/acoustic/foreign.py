"""What `--model ctc:NAME` runs: a Hugging Face model or an ONNX file. No code that comes with it is ever run."""

import json
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.acoustic.encoders.hub_ctc import HubNetwork
from stressasr.acoustic.token_lists import TOKEN_FILES, TOKENIZER_SETTINGS
from stressasr.common.downloads import hub_snapshot
from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.onnx_runtime import open_session
from stressasr.common.storage import Array
from stressasr.common.text import read_text
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Seconds
from stressasr.features.frames import SAMPLE_RATE

PREFIX = "ctc:"
_CONFIG = "config.json"
_PREPROCESSOR = "preprocessor_config.json"
_PROCESSOR = "processor_config.json"
_FURTHER_SETTINGS = (_PROCESSOR, TOKENIZER_SETTINGS)
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*(@\w[\w.-]*(/\w[\w.-]*)*)?")
_WEIGHTS = "model.safetensors"
_WINDOW = 20 * SAMPLE_RATE  # samples that are run at once, since attention's memory grows with their square
_CONTEXT = 2 * SAMPLE_RATE
_SHORTEST = SAMPLE_RATE // 5
_PROBES = (SAMPLE_RATE, SAMPLE_RATE + 15_360)  # the difference is a multiple of any usual stride
_INTEGERS = {"tensor(int64)": np.int64, "tensor(int32)": np.int32}


def is_foreign(name: object) -> bool:
    return isinstance(name, str) and name.startswith(PREFIX)


class ForeignNetwork:
    """NAME is an .onnx file, a folder, or a name on Hugging Face, which may end in `@REVISION`."""

    def __init__(self, name: str, normalise_samples: bool | None = None) -> None:
        """`normalise_samples` overrules the model's own files."""
        self._name = name
        place = Path(name.removeprefix(PREFIX))
        if not place.exists():
            if not _HUB_NAME.fullmatch(str(place)) or place.suffix == ".onnx":
                raise InputError(f"{name}: no such file or folder, and no name such as owner/model")
            place = hub_snapshot(str(place), [_CONFIG, _PREPROCESSOR, _WEIGHTS], TOKEN_FILES, _FURTHER_SETTINGS)
        self.folder = place if place.is_dir() else place.parent
        if (
            not (self.folder / _CONFIG).is_file()
            and self.folder.name == "onnx"
            and (self.folder.parent / _CONFIG).is_file()
        ):
            self.folder = self.folder.parent  # as on Hugging Face, where exports have a folder of their own
        candidates = (place / _WEIGHTS, place / "model.onnx") if place.is_dir() else (place,)
        self.weights = next((path for path in candidates if path.is_file()), None)
        if self.weights is None:
            raise InputError(f"{name} has no {_WEIGHTS} or model.onnx; we read no pickles, so convert its weights")
        self.files = [self.weights, self.folder / _CONFIG, self.folder / _PREPROCESSOR]
        self._settings = self._json(_PREPROCESSOR) if (self.folder / _PREPROCESSOR).is_file() else {}
        if (self.folder / _PROCESSOR).is_file():  # transformers 5 nests them there, and reads those first
            self.files.append(self.folder / _PROCESSOR)
            processor = self._json(_PROCESSOR)
            for key in ("feature_extractor", "audio_processor"):
                self._settings |= processor[key] if isinstance(processor.get(key), dict) else {}
        if normalise_samples is not None:
            self._settings["do_normalize"] = normalise_samples
        if (rate := self._settings.get("sampling_rate", SAMPLE_RATE)) != SAMPLE_RATE:
            raise InputError(f"{name} hears {rate} Hz, and only models of {SAMPLE_RATE} can be run")

    def tokens_file(self) -> Path:
        for name in TOKEN_FILES:
            if (self.folder / name).is_file():
                return self.folder / name
        raise InputError(f"{self._name} has no vocab.json or tokens.txt beside it; give its tokens with --tokens")

    @property
    def frame_seconds(self) -> Seconds:
        return self._stride / SAMPLE_RATE

    def __call__(self, samples: Samples) -> Array:
        """float32 [frames, tokens]."""
        stride = self._stride
        window = _WINDOW // stride * stride
        context = _CONTEXT // stride * stride
        if len(samples) <= window + 2 * context:
            return self._run(samples)
        pieces = []
        for first in range(0, len(samples), window):
            begin = max(first - context, 0)
            rows = self._run(samples[begin : first + window + context])
            pieces.append(rows[(first - begin) // stride :][: window // stride])
        return np.concatenate(pieces)

    @cached_property
    def _stride(self) -> int:
        shorter, longer = (len(self._run(np.zeros(length, np.float32))) for length in _PROBES)
        if longer <= shorter:
            raise InputError(f"{self._name} gives no row for each frame, so it is no CTC model")
        return round((_PROBES[1] - _PROBES[0]) / (longer - shorter))

    def _run(self, samples: Samples) -> Array:
        forward, is_normalised = self._forward
        if self._settings.get("do_normalize", is_normalised):
            samples = (samples - samples.mean()) / np.sqrt(samples.var() + np.float32(1e-7))
        rows = forward(np.pad(samples, (0, max(_SHORTEST - len(samples), 0))))
        if not rows.max() < np.inf:
            raise InputError(f"{self._name} gave NaN or infinity")
        return rows

    @cached_property
    def _forward(self) -> tuple[Callable[[Samples], Array], bool]:
        """And whether its samples are normalised where no file says."""
        try:
            if self.files[0].suffix == ".safetensors":
                return HubNetwork(self._json(_CONFIG), self.files[0]), True
            network = _OnnxFile(self.files[0])
        except StressAsrError as error:
            raise error.at(self._name) from error
        return network, network.inputs[0].name == "input_values"

    def _json(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads(read_text(self.folder / name)))
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.folder / name} is damaged; copy it again") from error


class _OnnxFile:
    """Its first input is the samples, and any others are their number or a mask. Its first output is the scores."""

    def __init__(self, path: Path) -> None:
        self._session = open_session(path)
        self.inputs = self._session.get_inputs()
        samples, *others = self.inputs
        is_plain = samples.type == "tensor(float)" and len(samples.shape) <= 2
        if not is_plain or any(other.type not in _INTEGERS for other in others):
            raise InputError(
                f"its input `{samples.name}` is {samples.shape}, and not samples. Export it with its features inside, "
                "or store its outputs and decode those with --tokens"
            )

    def __call__(self, samples: Samples) -> Array:
        feeds = {self.inputs[0].name: samples[None] if len(self.inputs[0].shape) == 2 else samples}
        for other in self.inputs[1:]:
            value = (
                np.ones((1, len(samples))) if len(other.shape) == 2 else np.full([1][: len(other.shape)], len(samples))
            )
            feeds[other.name] = value.astype(_INTEGERS[other.type])
        try:
            rows = np.asarray(self._session.run(None, feeds)[0], np.float32)
        except Exception as error:  # ONNX Runtime's errors have no common class
            raise InputError(f"the model failed on {len(samples)} samples: {error}") from error
        return rows.reshape(-1, rows.shape[-1])
