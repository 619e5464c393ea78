"""Our search beside flashlight-text's lexicon decoder and pyctcdecode, on wav2vec 2.0's outputs and `small`'s n-grams.

    python -m tools.bench.ctc TEST [DEV [TEST_MINUTES [DEV_MINUTES]]]

Each decoder runs alone on one core. On DEV it tries all its ways to prune with its best few weights. A pair of
decoders is compared at the WER on DEV that both reach, within TOLERANCE: each takes its fastest setting that does.
All that is printed is of TEST, half of which serves as DEV if there is none. The
network's outputs are kept in the cache.
"""

import os
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.encoders.wav2vec2 import DOWNLOAD
from stressasr.acoustic.foreign import ForeignNetwork
from stressasr.acoustic.scores import save_scores
from stressasr.acoustic.token_lists import read_tokens
from stressasr.common.arrays import log_softmax
from stressasr.common.files import cache_folder, digest
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.grammar.arpa import write_arpa
from stressasr.lexicon.language import load_language
from stressasr.lexicon.normalise import normalise
from stressasr.model.model import Model
from stressasr.results.error_rates import Errors, bootstrap
from stressasr.results.tables import markdown, with_interval
from tools.bench.ctc_decoders import ARPA_FILE, DECODERS, TOKENS_FILE, WORDS_FILE, Decode, Ours, Setting
from tools.bench.decoding import alone
from tools.samples import RATE, sample

NETWORK = f"ctc:{DOWNLOAD.repository}@{DOWNLOAD.revision}"
TOLERANCE = 0.1  # points of WER
OURS = "stressasr"
_FRAME_SECONDS = 0.02
_WEIGHTS_TRIED = 3
_REPEATS = (
    3  # of a timing on TEST, after which memory-mapped files have been read; each utterance counts with its fastest
)


class Clip(NamedTuple):
    outputs: Path
    words: list[str]


class Run(NamedTuple):
    setting: Setting
    errors: Errors
    seconds: Array  # for each clip


def clips_of(corpus: Path, minutes: float) -> list[Clip]:
    network = ForeignNetwork(NETWORK)
    clips = []
    for item in progress(sample(find_utterances([corpus]), minutes)[0], "wav2vec 2.0"):
        samples = load_audio(item, RATE)
        path = cache_folder() / "bench-ctc" / f"{digest(NETWORK, samples.tobytes())}.npy"
        if not path.exists():
            save_scores(path, log_softmax(network(samples)))
        clips.append(Clip(path, normalise(required_text(item), load_language("en"))))
    return clips


def prepare(folder: Path) -> None:
    """Write what the decoders read, and compile our graph, so that no decoder's memory includes that."""
    ngrams = Model.open("small").folder.ngrams
    write_arpa(ngrams, folder / ARPA_FILE)
    words = [word for word in ngrams.words if not word.startswith("<")]
    tokens = read_tokens(ForeignNetwork(NETWORK).tokens_file())
    (folder / WORDS_FILE).write_text("\n".join(words), encoding="utf-8")
    (folder / TOKENS_FILE).write_text("\n".join(tokens), encoding="utf-8")
    for weights in Ours.weights:
        Ours(folder).at(**weights, **Ours.wide)


def timed(decode: Decode, setting: Setting, clips: Sequence[Clip], repeats: int = 1) -> Run:
    outputs = [np.load(clip.outputs) for clip in clips]
    seconds = np.full(len(clips), np.inf)
    heard = {}
    for index in list(range(len(clips))) * repeats:
        began = time.process_time()
        heard[index] = decode(outputs[index])
        seconds[index] = min(seconds[index], time.process_time() - began)
    return Run(setting, Errors.of((clip.words, heard[index]) for index, clip in enumerate(clips)), seconds)


def tune(name: str, folder: Path, clips: Sequence[Clip]) -> list[Run]:
    """A run for each way to prune, at each of the best weights."""
    decoder = DECODERS[name](folder)

    def run(setting: Setting) -> Run:
        done = timed(decoder.at(**setting), setting, clips, 2 if name == OURS else 1)  # the first maps the graph in
        print(f"  {name} {setting}: WER {done.errors.rate:.2f}, {done.seconds.sum():.2f} s", file=sys.stderr)
        return done

    ranked = sorted(decoder.weights, key=lambda weights: run(weights | decoder.wide).errors.rate)
    return [run(weights | pruning) for weights in ranked[:_WEIGHTS_TRIED] for pruning in decoder.prunings]


def report(name: str, folder: Path, setting: Setting, clips: Sequence[Clip]) -> Run:
    return timed(DECODERS[name](folder).at(**setting), setting, clips, _REPEATS)


def fastest(runs: Sequence[Run], rate: float) -> Setting:
    return min((run for run in runs if run.errors.rate <= rate), key=lambda run: run.seconds.sum()).setting


def cells_of(run: Run, audio: float) -> list[str]:
    setting = ", ".join(f"{name} {value:g}" for name, value in run.setting.items())
    return [setting, with_interval(run.errors.rate, *run.errors.interval(), ".2f"), f"{audio / run.seconds.sum():.0f}"]


def main(test: str, dev: str = "", test_minutes: str = "25", dev_minutes: str = "15") -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    clips = clips_of(Path(test), float(test_minutes))
    tuning = clips_of(Path(dev), float(dev_minutes)) if dev else clips[1::2]
    clips = clips if dev else clips[::2]
    audio = _FRAME_SECONDS * sum(len(np.load(clip.outputs)) for clip in clips)
    print(f"{len(clips)} utterances, {audio:.0f} s, {sum(len(clip.words) for clip in clips)} words\n")
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work)
        alone(prepare, folder)
        tuned = {name: alone(tune, name, folder, tuning)[0] for name in DECODERS}
        lowest = {name: min(run.errors.rate for run in runs) for name, runs in tuned.items()}
        rows = []
        for name, runs in tuned.items():
            run, megabytes = alone(report, name, folder, fastest(runs, lowest[name]), clips)
            rows.append([name, *cells_of(run, audio), f"{megabytes:.0f}"])
        print(markdown(["At its lowest WER", "Setting", "WER", "Times real time", "Peak MB"], rows), end="\n\n")
        rows = []
        for peer in list(DECODERS)[1:]:
            rate = max(lowest[OURS], lowest[peer]) + TOLERANCE
            theirs, ours = (alone(report, n, folder, fastest(tuned[n], rate), clips)[0] for n in (peer, OURS))
            interval = bootstrap(theirs.seconds * 1e6, ours.seconds * 1e6)
            ratio = with_interval(theirs.seconds.sum() / ours.seconds.sum(), *interval)
            difference = with_interval(*ours.errors.less(theirs.errors), "+.2f")
            rows += [[peer, *cells_of(theirs, audio), "", ""], [OURS, *cells_of(ours, audio), difference, ratio]]
        titles = ["At equal WER", "Setting", "WER", "Times real time", "WER less the peer's", "Times its speed"]
        print(markdown(titles, rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
