"""The figures of docs/scale.md. Each runs `stressasr decode` as a user would.

    python -m tools.bench.scale CORPUS [speed|length|manifest|cluster...]

CORPUS has transcripts and speakers. More hours are made by listing its audio again under new ids.
"""

import gzip
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from stressasr.corpus.audio import load_audio
from stressasr.corpus.folders import read_table
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.results.error_rates import Errors
from tools.cluster import decode_with_kills, stored
from tools.figures import run_command

RATE = 16_000
Corpus = Sequence[Utterance]


class Run(NamedTuple):
    text: str
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} s of CPU, {self.megabytes:.0f} MB"


def decode(*arguments: str | Path) -> Run:
    before = os.times()
    text, megabytes = run_command("decode", *arguments)
    spent = np.subtract(os.times(), before)
    return Run(text, spent[4], spent[2] + spent[3], megabytes)


def repeated(corpus: Corpus, hours: float) -> list[Utterance]:
    lengths = np.cumsum(np.resize([soundfile.info(item.path).duration for item in corpus], round(hours * 3600)))
    return list(itertools.islice(itertools.cycle(corpus), int(np.searchsorted(lengths, hours * 3600)) + 1))


def listed(utterances: Corpus, folder: Path) -> Path:
    folder.mkdir()
    (folder / "wav.scp").write_text("".join(f"{n}-{u.id} {u.anchored().path}\n" for n, u in enumerate(utterances)))
    return folder


def speed(corpus: Corpus, work: Path) -> Iterator[str]:
    """Start-up included. Nothing else should be running."""
    decode(listed(corpus[:1], work / "first"))
    data, seconds = listed(corpus, work / "data"), sum(soundfile.info(item.path).duration for item in corpus)
    one, two, timed = decode(data), decode(data, "--jobs", "2"), decode(data, "--format", "json")
    yield f"one short file: {decode(work / 'first')}"
    yield f"one job: {one}; {seconds / one.seconds:.0f} times real time"
    yield f"with times and confidence: {timed}; {seconds / timed.seconds:.0f} times real time"
    yield f"two jobs: {two.seconds:.1f} s; {one.seconds / two.seconds:.2f} times; same words: {one.text == two.text}"


def length(corpus: Corpus, work: Path) -> Iterator[str]:
    for hours in (1, 10):
        utterances = repeated(corpus, hours)
        with soundfile.SoundFile(work / "long.wav", "w", RATE, 1) as file:
            for item in utterances:
                file.write(load_audio(item, RATE))
        said = " ".join(map(required_text, utterances)).split()
        for name, source in (("many files", listed(utterances, work / str(hours))), ("one file", work / "long.wav")):
            run = decode(source)
            heard = [word for line in run.text.splitlines() for word in line.split()[1:]]
            yield f"{hours} h in {name}: {run}; {Errors.of([(said, heard)]).summary('WER').partition(' 95%')[0]}"


def manifest(corpus: Corpus, work: Path) -> Iterator[str]:
    info = soundfile.info(path := corpus[0].anchored().path)
    sources = [{"type": "file", "channels": [0], "source": str(path)}]
    row = {"sources": sources, "sampling_rate": info.samplerate, "num_samples": info.frames, "duration": info.duration}
    for entries in (1, 1_000_000):
        with gzip.open(work / "recordings.jsonl.gz", "wt", 1) as file:
            file.writelines(json.dumps({"id": str(n), **row}) + "\n" for n in range(entries))
        began, command = time.monotonic(), [sys.executable, "-m", "stressasr", "decode", work / "recordings.jsonl.gz"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            yield f"{entries:,} entries: the first result after {time.monotonic() - began:.1f} s"
            process.kill()


def cluster(corpus: Corpus, work: Path) -> Iterator[str]:
    alone = [line.partition(" ")[2] for line in decode(listed(corpus, work / "once")).text.splitlines()]
    utterances = repeated(corpus, 20)
    done = decode_with_kills(listed(utterances, work / "data"), work / "out", len(utterances), work)
    expected = [(f"{n}-{item.id}", alone[n % len(alone)]) for n, item in enumerate(utterances)]
    lines = len((work / "out/text").read_text().splitlines())
    yield f"{len(utterances)} utterances; {done} done when the client died; {len(stored(work / 'out'))} in the shards"
    yield f"{lines} lines; as from one process: {list(read_table(work / 'out/text').items()) == expected}"


if __name__ == "__main__":
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    for bench in (speed, length, manifest, cluster):
        if bench.__name__ in (sys.argv[2:] or [bench.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                for figure in bench(find_utterances([Path(sys.argv[1])]), Path(folder)):
                    print(f"{bench.__name__}: {figure}", flush=True)
