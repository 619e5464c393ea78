"""Figures with their intervals, for the tools that measure."""

import logging
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from stressasr.common.storage import Array
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.results.error_rates import Errors, bootstrap


class Figure(NamedTuple):
    value: float
    low: float
    high: float
    count: int

    def __str__(self) -> str:
        return f"{self.value:.2f} ({self.low:.2f} to {self.high:.2f}), n = {self.count}"


Figures = dict[str, Figure]


def ratio(numerators: Sequence[float] | Array, denominators: Sequence[float] | Array, scale: float = 100) -> Figure:
    """The interval resamples the rows, which should be as independent as the data allows."""
    above, below = scale * np.array(numerators, float), np.array(denominators, float)
    return Figure(above.sum() / below.sum(), *bootstrap(above, below), int(below.sum()))


def mean(groups: Sequence[Sequence[float] | Array], scale: float = 100) -> Figure:
    return ratio([np.sum(group) for group in groups], [len(group) for group in groups], scale)


def auc(scores: Sequence[float], positive: Sequence[bool]) -> Figure:
    values, labels = np.array(scores), np.array(positive)

    def area(rows: Array) -> float:
        chosen = labels[rows]
        return (rankdata(values[rows])[chosen].mean() - (chosen.sum() + 1) / 2) / (~chosen).sum()

    draws = np.random.default_rng(0).integers(len(values), size=(500, len(values)))
    return Figure(area(np.arange(len(values))), *np.percentile(list(map(area, draws)), [2.5, 97.5]), len(values))


def word_errors(said: Iterable[Utterance], heard: Iterable[str]) -> Errors:
    return Errors.of((required_text(item).split(), text.split()) for item, text in zip(said, heard, strict=True))


def rate(errors: Errors, less: Errors | None = None) -> Figure:
    """With `less`, the paired difference."""
    return ratio(errors.per_utterance - (less.per_utterance if less else 0), errors.counts[:, 0])


def run_command(*arguments: str | Path) -> tuple[str, float]:
    """The output and peak MB of a `stressasr` command, in a process of its own."""
    script = (
        "import sys; from stressasr.cli.main import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"
    )
    output, _, status = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).rpartition(
        "Name:"
    )
    return output, int(status.split("VmHWM:")[1].split()[0]) / 1024


def print_figures(measures: Mapping[str, Callable[[Path], Figures]], corpora: str, *names: str) -> None:
    logging.disable(logging.WARNING)
    for name in names or measures:
        for label, figure in measures[name](Path(corpora)).items():
            print(f"{name}: {label}: {figure}", flush=True)
