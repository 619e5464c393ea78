"""CPU time and peak memory of whole commands, start-up included, beside another checkout's if one is named.

    python -m tools.bench.commands SHORT.wav [--corpus CORPUS] [--beside CHECKOUT] [--limits]

SHORT.wav has its transcript beside it, and CORPUS has transcripts too. Each command runs with one thread and a warm
cache. The checkouts take turns, and the interval of their ratio resamples the turns.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr.corpus.inputs import find_utterances
from tools.figures import ratio
from tools.oversized import PAST_THE_LIMITS, make_input
from tools.samples import write_half_an_hour

SHORT_TURNS = 15
LONG_TURNS = 3
ROOT = Path(__file__).parents[2]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost_of(checkout: Path, arguments: Sequence[object], work: Path, status: int = 0) -> Cost:
    """By GNU time, since a child of this process would count our memory as its own."""
    env = os.environ | {"PYTHONPATH": str(checkout), "STRESSASR_CACHE": str(work / f"cache-{checkout.name}")}
    env |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    command = ["time", "-f", "%U %S %M", sys.executable, "-m", "stressasr", *map(str, arguments)]
    ran = subprocess.run(command, cwd=work, env=env, capture_output=True, text=True)
    if ran.returncode != status:
        raise SystemExit(ran.stderr)
    user, system, kilobytes = map(float, ran.stderr.splitlines()[-1].split())
    return Cost(user + system, kilobytes / 1024)


def first_cost(checkout: Path, short: Path, work: Path) -> Cost:
    """From an empty cache, and a copy with no compiled code. It may use two cores, so these seconds are the wait."""
    with tempfile.TemporaryDirectory(dir=work) as copy:
        for folder in ("stressasr", "lang", "graphs"):
            shutil.copytree(checkout / folder, Path(copy, folder), ignore=shutil.ignore_patterns("__pycache__"))
        began = time.monotonic()
        cost = cost_of(Path(copy), ["decode", short], work)
        return Cost(time.monotonic() - began, cost.megabytes)


def print_row(title: str, turns: Sequence[Sequence[Cost]]) -> None:
    """Each turn has a cost for each checkout."""
    seconds, megabytes = np.array(turns).T
    cells = [f"{times.mean():.2f} s, {sizes.max():.0f} MB" for times, sizes in zip(seconds, megabytes, strict=True)]
    if len(cells) > 1:
        share = ratio(1000 * seconds[0], 1000 * seconds[1])
        cells.append(f"{share.value:.0f}% ({share.low:.0f} to {share.high:.0f})")
    print("|", " | ".join([title, *cells]), "|", flush=True)


def time_commands(short: Path, corpus: Path | None, checkouts: Sequence[Path], work: Path) -> None:
    commands: dict[str, tuple[Sequence[object], int]] = {
        "`--help`": (["decode", "--help"], SHORT_TURNS),
        **{f"`{name}`, one short file": ([name, short], SHORT_TURNS) for name in ("decode", "align", "stress")},
    }
    if corpus:
        write_half_an_hour(find_utterances([corpus]), work / "long.wav")
        commands["`decode`, the corpus"] = (["decode", corpus], LONG_TURNS)
        commands["the same, with times and confidence"] = (["decode", corpus, "--format", "json"], LONG_TURNS)
        commands["`align`, half an hour in one file"] = (["align", "long.wav"], LONG_TURNS)
    titles = ["Command", "This checkout", *(("The other", "CPU time, of the other's") if checkouts[1:] else ())]
    print("|", " | ".join(titles), "|\n" + "|---" * len(titles) + "|")
    print_row(
        "`decode`, the first time", [[first_cost(one, short, work) for one in checkouts] for _ in range(LONG_TURNS)]
    )
    for checkout in checkouts:
        cost_of(checkout, ["decode", short, "--format", "json"], work)
        cost_of(checkout, ["stress", short], work)
    for title, (arguments, turns) in commands.items():
        print_row(title, [[cost_of(checkout, arguments, work) for checkout in checkouts] for _ in range(turns)])


def time_refusals(work: Path) -> None:
    print("\n| Input past a limit | Refused after |\n|---|---|")
    for command in PAST_THE_LIMITS:
        make_input(command, work)
        print_row(f"`{command}`", [[cost_of(ROOT, command.split(), work, status=2)]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("short", "--corpus", "--beside"):
        parser.add_argument(name, type=lambda text: Path(text).absolute())
    parser.add_argument("--limits", action="store_true", help="also time the refusal of input that is too large")
    args = parser.parse_args()
    if not shutil.which("time"):
        raise SystemExit("this needs GNU time")
    with tempfile.TemporaryDirectory() as work:
        time_commands(args.short, args.corpus, [ROOT, *filter(None, [args.beside])], Path(work))
        if args.limits:
            time_refusals(Path(work))


if __name__ == "__main__":
    main()
