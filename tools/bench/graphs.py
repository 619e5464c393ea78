"""Time and memory of `stressasr graph` with all of the lexicon, as the language model grows.

python -m tools.bench.graphs TEXT [NGRAMS...]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from stressasr.cli.main import main as stressasr
from stressasr.grammar.arpa import write_arpa
from stressasr.grammar.estimate import estimate
from stressasr.model.model import Model
from tools.bench.decoding import alone


def make_arpa(text: Path, size: int, path: Path) -> int:
    known = set(Model.open("small").lang.lexicon)
    with open(text, encoding="utf-8") as lines:
        sentences = ([word if word in known else "<unk>" for word in line.split()] for line in lines)
        model = estimate(sentences, 3, max_ngrams=size, extra_words=known)
    write_arpa(model, path)
    return len(model)


def compile_graph(work: Path) -> float:
    began = time.monotonic()
    if stressasr(["graph", "--lm", str(work / "lm.arpa"), "-o", str(work / "graph")]):
        raise SystemExit(2)
    return time.monotonic() - began


def main(text: str, *sizes: str) -> None:
    print("| N-grams | Seconds | Peak MB |\n|---|---|---|")
    for size in sizes or ("500000", "1500000", "5000000"):
        with tempfile.TemporaryDirectory() as work:
            os.environ["STRESSASR_CACHE"] = work
            count, _ = alone(make_arpa, Path(text), int(size), Path(work, "lm.arpa"))
            seconds, memory = alone(compile_graph, Path(work))
        print(f"| {count:,} | {seconds:.0f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
