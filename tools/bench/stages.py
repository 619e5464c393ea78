"""Where the CPU time of `decode` goes, and how near `small`'s network comes to the core's peak.

python -m tools.bench.stages CORPUS [MINUTES]
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest import mock

import numpy as np

from stressasr import Recognizer
from stressasr.acoustic.onnx_network import OnnxNetwork
from stressasr.acoustic.weights import SEARCH_HEAD, STRIDE
from stressasr.common.onnx_runtime import GraphBuilder
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.utterance import Utterance
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import NUM_INPUTS
from stressasr.model.model import Model
from stressasr.pipeline.rendering import rendered
from stressasr.results.tables import markdown
from tools.samples import RATE, sample

_STAGES = {
    "stressasr.acoustic.hearing.Features.of": "features",
    "stressasr.features.inputs.track_pitch": "pitch",
    "stressasr.acoustic.onnx_network.OnnxNetwork.__call__": "our network",
    "stressasr.search.decoder.Decoder.decode": "search",
    "stressasr.search.lattice.builder.LatticeBuilder.build": "lattice",
    "stressasr.whisper.encoder.WhisperEncoder.encode_clip": "Whisper's encoder",
    "stressasr.search.text.free.FreeRescorer.__call__": "Whisper's decoder, and aligning its words",
    "stressasr.pipeline.decode.transcriber.Transcriber.aligned": "word times and confidence",
    "stressasr.analysis.confidence.FitConfidence.__call__": "word times and confidence",
}
_READING = "reading and resampling"
_REST = "writing, and the rest"
_JOBS = (("small", "text"), ("small", "json"), ("medium", "json"), ("best", "json"))


class Clock:
    """Each stage's CPU time, without that of the stages inside it."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._open = [_REST]
        self._since = time.process_time()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._charge()
        self._open.append(name)
        yield
        self._charge()
        self._open.pop()

    def _charge(self) -> None:
        now = time.process_time()
        self.seconds[self._open[-1]] += now - self._since
        self._since = now


def stage_seconds(model: str, kind: str, utterances: Sequence[Utterance]) -> Counter[str]:
    recognizer = Recognizer.load(model)
    recognizer.decode(utterances[0])
    with ExitStack() as patches:
        clock = Clock()
        for target, name in _STAGES.items():
            patches.enter_context(mock.patch(target, clock.stage(name)(resolve_name(target))))
        for item in utterances:
            with clock.stage(_READING):
                samples = load_audio(item, RATE)
            rendered(recognizer.decode_all([samples], words_only=kind == "text")[0].result, item, kind)
    return clock.seconds


def billions_a_second(multiply_adds: int, work: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(20):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return multiply_adds / min(seconds) / 1e9


def network_rate() -> float:
    """On ten seconds of audio."""
    weights = Model.open("small").acoustic.weights
    network = OnnxNetwork(weights)
    inputs = np.random.default_rng(0).normal(size=(1000, NUM_INPUTS)).astype(np.float32)
    uses = {"front.0": NUM_BANDS, "front.2": NUM_BANDS // 4, "front.4": NUM_BANDS // 4, "embed": 1}  # in a step
    uses |= {f"{SEARCH_HEAD}{name}": STRIDE for name in ("detail", "mix", "by_unit")} | {f"{SEARCH_HEAD}upsample": 1}
    uses |= {f"blocks.{block}.{name}": 1 for block in range(weights.shape.blocks) for name in ("widen", "narrow")}
    per_step = sum(count * weights.arrays[f"{name}.weight"].size for name, count in uses.items())
    return billions_a_second(per_step * len(inputs) // STRIDE, lambda: network([inputs], [SEARCH_HEAD]))


def peak_rate(*, in_bytes: bool) -> float:
    """Of one large product in ONNX Runtime."""
    square = np.random.default_rng(0).normal(size=(1024, 1024)).astype(np.float32)
    graph = GraphBuilder()
    rows = graph.input(None, len(square))
    product = (
        graph.byte_linear(graph.to_bytes(rows), square, square[0])
        if in_bytes
        else graph.linear(rows, square, square[0])
    )
    session = graph.session(product)
    return billions_a_second(len(square) ** 3, lambda: session(square))


def main(corpus: str, minutes: str = "4") -> None:
    utterances, audio = sample(find_utterances([Path(corpus)]), float(minutes))
    jobs = [stage_seconds(model, kind, utterances) for model, kind in _JOBS]
    names = (_READING, *dict.fromkeys(_STAGES.values()), _REST)
    rows = [[name, *(f"{100 * job[name] / job.total():.0f}" if job[name] else "" for job in jobs)] for name in names]
    rows.append(["times real time", *(f"{audio / job.total():.0f}" for job in jobs)])
    print(markdown(["Per cent of the CPU time", *(f"`{model}`, {kind}" for model, kind in _JOBS)], rows))
    peaks = f"{peak_rate(in_bytes=False):.0f} in float32 and {peak_rate(in_bytes=True):.0f} in 8 bits"
    print(f"The network does {network_rate():.0f} billion multiply-adds a second. The peak is {peaks}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
