"""Files for other tools: HCLG.fst, a Kaldi-style lang folder, and a drawing."""

import html
import shutil
import subprocess
from pathlib import Path

import numpy as np

from stressasr.common.errors import StressAsrError
from stressasr.common.files import write_text
from stressasr.graph.decoding import WORDS_FILE, DecodingGraph, symbol_table
from stressasr.graph.expand import NO_ARC, expand
from stressasr.graph.graph import EPSILON, NO_WORD, Graph
from stressasr.graph.lexicon_fst import Costs, lexicon_fst
from stressasr.graph.openfst import FstArrays, to_bytes, to_pynini
from stressasr.lexicon.lang import Lang

MAX_DRAWN_ARCS = 2000
KALDI_LANG_FILES = ("L.fst", "L_disambig.fst", "phones.txt", WORDS_FILE)


def write_hclg(graph: Graph, path: Path) -> None:
    """Input labels are the columns of the scores + 1, and output labels the ids of words.txt."""
    full = expand(graph, fold_epsilons=False)
    words = np.where(full.origin == NO_ARC, 0, graph.arc_words[full.origin] + 1)
    path.write_bytes(to_bytes(FstArrays(0, full.source, full.target, full.label, words, full.cost, full.final_cost)))


def write_kaldi_lang(lang: Lang, folder: Path) -> None:
    words, units = sorted(lang.lexicon), lang.inventory.names
    for name, disambiguate in (("L.fst", False), ("L_disambig.fst", True)):
        fst = lexicon_fst(words, lang.lexicon, lang.inventory, Costs(), disambiguate=disambiguate)
        (folder / name).write_bytes(to_pynini(fst).arcsort("olabel").write_to_string())
    marks = [f"#{n}" for n in range(fst.input.max() - len(units))]
    write_text(folder / "phones.txt", symbol_table(units + marks))
    write_text(folder / WORDS_FILE, symbol_table([*words, "#0", "<s>", "</s>"]))


def draw(graph: DecodingGraph, unit_names: list[str]) -> str:
    """LG as SVG."""
    fst = graph.lg.transducer()
    if len(fst.source) > MAX_DRAWN_ARCS:
        raise StressAsrError(f"the graph has {len(fst.source):,} arcs, and at most {MAX_DRAWN_ARCS:,} can be drawn")
    if shutil.which("dot") is None:
        raise StressAsrError("drawing needs Graphviz's `dot`; install the graphviz package of your system")
    lines = ["digraph LG {", "rankdir=LR; node [shape=circle];", f"{fst.start} [style=bold];"]
    lines += [f"{node} [shape=doublecircle];" for node in np.flatnonzero(np.isfinite(fst.final_cost))]
    for source, target, unit, word, cost in zip(fst.source, fst.target, fst.unit, fst.word, fst.cost, strict=True):
        label = "ε" if unit == EPSILON else unit_names[unit]
        label += ("" if word == NO_WORD else f":{graph.words[word]}") + (f"/{cost:.2f}" if cost else "")
        escaped = html.escape(label).replace("\\", "\\\\")
        lines.append(f'{source} -> {target} [label="{escaped}"];')
    ran = subprocess.run(["dot", "-Tsvg"], input="\n".join([*lines, "}"]), capture_output=True, encoding="utf-8")
    if ran.returncode:
        raise StressAsrError(f"Graphviz could not draw the graph: {ran.stderr.strip()}")
    return ran.stdout
