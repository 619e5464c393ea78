"""Both engines beside Kaldi's FasterDecoder on the same graph and scores, and PocketSphinx from audio to words.

    python -m tools.bench.decoding CORPUS [MINUTES]

Each decoder runs alone on one core, in a process of its own. Its beam widens until its WER is within TOLERANCE of a
very wide search's, and its CPU time at that WER is interpolated between the last two beams. The curves go to bench.png.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.lexicon.language import load_language
from stressasr.lexicon.normalise import normalise
from stressasr.results.error_rates import Errors, bootstrap
from tools.bench.memory import latency_and_bandwidth
from tools.samples import sample

TOLERANCE = 0.3  # points of WER
BEAMS = (8, 9, 10, 11, 12, 13, 14, 16, 18, 20)
WIDE_BEAM = 16
MAX_ACTIVE = 7000
RATE = 16_000

Decoder = Callable[[Any], list[str]]


class Run(NamedTuple):
    beam: float
    wer: float
    seconds: Array  # for each utterance


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result and the peak memory in MB, from a new process on one core."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_on_one_core, function, *arguments).result()


def _on_one_core(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    result = function(*arguments)
    own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    helpers = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss  # a large graph is compiled in one
    return result, (own + helpers) / 1024


def prepare(utterances: Sequence[Utterance], work: Path) -> float:
    from stressasr import Recognizer
    from stressasr.cli.main import main

    for duration in ("hmm", "hsmm"):
        if main(["graph", "--duration", duration, "--expand", "-o", str(work / duration)]):
            raise SystemExit(2)
    recognizer, frames = Recognizer.load(), 0
    for index, utterance in enumerate(utterances):
        np.save(work / f"{index}.npy", scores := recognizer.scores(utterance))
        frames += len(scores)
    return frames / 100


def our_decoder(engine_name: str, folder: Path) -> Callable[[float], Decoder]:
    from stressasr.graph.decoding import DecodingGraph
    from stressasr.search.engines import make_engine
    from stressasr.search.reading import word_labels

    decoding = DecodingGraph.load(folder, load_language("en"))
    if engine_name == "k2":  # in this process, so that its time and memory are counted
        from stressasr.search.k2_engine import K2Engine

        engine = K2Engine(decoding.lg, "cpu")
    else:
        engine = make_engine(engine_name, decoding.lg, "cpu")
    return lambda beam: (
        lambda scores: [
            decoding.words[label] for label in word_labels(decoding.lg, engine.search(scores, beam, MAX_ACTIVE))
        ]
    )


def kaldi_decoder(folder: Path) -> Callable[[float], Decoder]:
    import kaldi_decoder as kaldi
    import kaldifst

    fst = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(str(folder / "HCLG.fst")))
    words = (folder / "words.txt").read_text(encoding="utf-8").split()[::2]

    def at_beam(beam: float) -> Decoder:
        decoder = kaldi.FasterDecoder(fst, kaldi.FasterDecoderOptions(beam=beam, max_active=MAX_ACTIVE))

        def decode(scores: Array) -> list[str]:
            decoder.decode(kaldi.DecodableCtc(scores))
            return [words[label] for label in kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]]

        return decode

    return at_beam


def timed(decode: Decoder, items: Iterator[Any], references: Sequence[list[str]], beam: float = 0) -> Run:
    seconds, hypotheses = [], []
    for item in items:
        began = time.process_time()
        words = decode(item)
        seconds.append(time.process_time() - began)
        hypotheses.append(normalise(" ".join(words), load_language("en")))
    return Run(beam, Errors.of(zip(references, hypotheses, strict=True)).rate, np.array(seconds))


def sweep(name: str, folder: Path, references: Sequence[list[str]], beams: Sequence[float], target: float) -> list[Run]:
    at_beam = kaldi_decoder(folder) if name == "kaldi" else our_decoder(name, folder)
    runs: list[Run] = []
    for beam in beams:
        scores = (np.load(folder.parent / f"{index}.npy") for index in range(len(references)))
        runs.append(timed(at_beam(beam), scores, references, beam))
        print(f"  {name}, beam {beam}: WER {runs[-1].wer:.2f}, {runs[-1].seconds.sum():.2f} s", file=sys.stderr)
        if runs[-1].wer <= target:
            break
    return runs


def nanoseconds_a_visit(folder: Path, utterances: int) -> float:
    """A visit is an arc scanned, or a slot advanced by a frame. The time is that of the whole search."""
    from stressasr.graph.decoding import DecodingGraph
    from stressasr.search.cpu.engine import CpuEngine

    engine = CpuEngine(DecodingGraph.load(folder, load_language("en")).lg)
    scores = [np.load(folder.parent / f"{index}.npy") for index in range(utterances)]
    engine.search(scores[0], 12, MAX_ACTIVE)
    engine.visits, began = 0, time.process_time()
    engine.search_all(scores, 12, MAX_ACTIVE, 0)
    return 1e9 * (time.process_time() - began) / engine.visits


def plot(panels: dict[str, dict[str, Sequence[Run]]], audio: float) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure((10, 3.2), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        for (name, runs), marker in zip(curves.items(), "os^", strict=False):
            axes.plot([3600 * r.seconds.sum() / audio for r in runs], [r.wer for r in runs], marker=marker, label=name)
        axes.set(title=title, xscale="log", xlabel="CPU seconds for an hour of audio", ylabel="WER, %")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend()
    figure.savefig("bench.png", dpi=100)


def seconds_at(runs: Sequence[Run], target: float) -> Array:
    if len(runs) == 1 or runs[-1].wer > target:
        return runs[-1].seconds
    share = (runs[-2].wer - target) / (runs[-2].wer - runs[-1].wer)
    return runs[-2].seconds ** (1 - share) * runs[-1].seconds ** share


def end_to_end(name: str, utterances: Sequence[Utterance], references: Sequence[list[str]]) -> Run:
    """Loading the model is not timed. Reading the audio is."""
    if name != "pocketsphinx":
        from stressasr import Recognizer

        recognizer = Recognizer.load(name, engine="cpu")
        recognizer.decode(utterances[0])
        words_only = partial(recognizer.decode_all, words_only=True)  # as `decode` with text output
        return timed(lambda item: words_only([item])[0].result.text.split(), iter(utterances), references)
    import pocketsphinx

    decoder = pocketsphinx.Decoder(samprate=RATE, loglevel="FATAL")

    def decode(utterance: Utterance) -> list[str]:
        decoder.start_utt()
        decoder.process_raw((load_audio(utterance, RATE).clip(-1, 1) * 32767).astype("<i2").tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr.split() if decoder.hyp() else []

    return timed(decode, iter(utterances), references)


def main(corpus: str, minutes: str = "7") -> None:
    from stressasr.search.k2_process import k2_problem

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    utterances, _ = sample(find_utterances([Path(corpus)]), float(minutes))
    references = [normalise(required_text(item), load_language("en")) for item in utterances]
    panels: dict[str, dict[str, Sequence[Run]]] = defaultdict(dict)
    with tempfile.TemporaryDirectory() as work:
        audio, _ = alone(prepare, utterances, Path(work))
        print(f"{len(utterances)} utterances, {audio:.0f} s, {sum(map(len, references))} words\n")
        print(
            "| Graph | Search | Beam | WER | Times real time | Times Kaldi (95% interval) | Peak MB |\n"
            + "|---" * 7
            + "|"
        )
        for duration in ("hmm", "hsmm"):
            folder = Path(work, duration)
            target = alone(sweep, "cpu", folder, references, [WIDE_BEAM], 0)[0][0].wer + TOLERANCE
            seconds = {}
            for name in ("kaldi", "cpu", *(() if k2_problem() else ("k2",))):
                runs, memory = alone(sweep, name, folder, references, BEAMS, target)
                panels[f"Search, {duration.upper()} graph"][name] = runs
                seconds[name] = own = seconds_at(runs, target)
                low, high = bootstrap(seconds["kaldi"] * 1e6, own * 1e6)
                ratio = (
                    f"{seconds['kaldi'].sum() / own.sum():.1f} ({low:.1f} to {high:.1f})" if name != "kaldi" else "1"
                )
                wer = max(target, runs[-1].wer) if len(runs) > 1 else runs[0].wer
                row = (duration, name, runs[-1].beam, f"{wer:.1f}", round(audio / own.sum()), ratio, round(memory))
                print("|", " | ".join(map(str, row)), "|", flush=True)
        visits = [alone(nanoseconds_a_visit, Path(work, name), len(utterances))[0] for name in ("hmm", "hsmm")]
    print("\nThe cpu engine takes {:.0f} ns a visit on the HMM graph, and {:.0f} on the HSMM graph.".format(*visits))
    print("Memory has a latency of {:.0f} ns, and gives {:.0f} GB/s.".format(*alone(latency_and_bandwidth)[0]))
    print("\n| From audio to words | WER | Times real time | Peak MB |\n" + "|---" * 4 + "|")
    for name in ("small", "pocketsphinx", *(("large",) if find_spec("huggingface_hub") else ())):
        run, memory = alone(end_to_end, name, utterances, references)
        print(f"| {name} | {run.wer:.1f} | {audio / run.seconds.sum():.0f} | {memory:.0f} |", flush=True)
        panels["From audio to words"][name] = [run]
    plot(panels, audio)


if __name__ == "__main__":
    main(*sys.argv[1:])
