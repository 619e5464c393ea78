"""The speech that the tools measure on."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import soundfile

from stressasr.common.storage import Array
from stressasr.common.text import read_text
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance

RATE = 16_000
_LEARNT = "0594"  # a speaker of `learners/test` whom egs/english trains on


def librispeech(corpora: Path, part: str) -> list[Utterance]:
    speakers = read_text(corpora / "LibriSpeech" / f"{part}.speakers").split()
    return [item for item in find_utterances([corpora / "LibriSpeech/test-clean"]) if item.speaker in speakers]


def learners(corpora: Path, part: str) -> list[Utterance]:
    return [item for item in find_utterances([corpora / "learners" / part]) if item.speaker != _LEARNT]


def sample(utterances: Sequence[Utterance], minutes: float) -> tuple[list[Utterance], float]:
    """With its seconds. A shorter sample is the beginning of a longer one."""
    chosen = []
    seconds = 0.0
    for index in np.random.default_rng(0).permutation(len(utterances)):
        if seconds < 60 * minutes:
            chosen.append(utterances[index])
            seconds += len(load_audio(chosen[-1], RATE)) / RATE
    return chosen, seconds


def table(path: Path) -> list[list[str]]:
    return list(csv.reader(read_text(path).splitlines()[1:], delimiter="\t"))


def hillenbrand(corpora: Path, part: str | None = None) -> dict[str, list[tuple[Path, str]]]:
    """Each speaker's recordings, with their words. `dev` and `test` each have every second speaker."""
    by_speaker = defaultdict(list)
    for name, word, _, _ in table(corpora / "hillenbrand/vowels.tsv"):
        by_speaker[name[:3]].append((corpora / "hillenbrand" / name, word))
    speakers = sorted(by_speaker)
    return {name: by_speaker[name] for name in (speakers if part is None else speakers[part == "test" :: 2])}


def write_half_an_hour(utterances: Iterable[Utterance], path: Path) -> tuple[list[Array], list[str]]:
    """One recording with its transcript beside it. Returns the samples and the text of each utterance in it."""
    pieces: list[Array] = []
    texts = []
    for item in utterances:
        if sum(map(len, pieces)) < 1800 * RATE:
            pieces.append(load_audio(item, RATE))
            texts.append(required_text(item))
    soundfile.write(path, np.concatenate(pieces), RATE)
    path.with_suffix(".txt").write_text("\n".join(texts), encoding="utf-8")
    return pieces, texts


def an4_utterances(corpora: Path, part: str) -> list[Utterance]:
    names = read_text(corpora / f"an4/etc/an4_{part}.fileids").split()
    lines = read_text(corpora / f"an4/etc/an4_{part}.transcription").splitlines()
    paths = {item.id: item.path for item in find_utterances([corpora / "an4/wav"])}
    texts = (line.partition("(")[0].replace("<s>", "").replace("</s>", "") for line in lines)
    return [Utterance(name, paths[Path(name).name], text=text) for name, text in zip(names, texts, strict=True)]
