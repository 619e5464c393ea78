"""Files for other tools: HCLG.fst, a Kaldi-style lang folder, and a drawing."""

import html
import shutil
import subprocess
from pathlib import Path

import numpy as np

from stressasr.common.errors import InstallError, LimitError
from stressasr.common.files import write_text
from stressasr.common.storage import Array
from stressasr.graph.decoding import TOKEN_GRAPH_FILES, WORDS_FILE, DecodingGraph, symbol_table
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


def write_token_graph(graph: Graph, token_of: Array, tokens: list[str], folder: Path) -> None:
    """For a CTC model, whose token `token_of` gives for each column. k2's labels are the tokens' ids, as icefall has
    them, and OpenFst's are those + 1. Output labels are the ids of words.txt.
    """
    import torch

    for_k2, for_openfst, listing = (folder / name for name in TOKEN_GRAPH_FILES)
    full = expand(graph, fold_epsilons=True, keep_words=True)
    labels = token_of[full.label - 1]
    words = np.where(full.origin == NO_ARC, 0, graph.arc_words[full.origin] + 1)
    for_openfst.write_bytes(
        to_bytes(FstArrays(0, full.source, full.target, labels + 1, words, full.cost, full.final_cost))
    )
    ending = np.flatnonzero(np.isfinite(full.final_cost))
    arcs = np.empty((len(labels) + len(ending), 4), np.int32)
    arcs[:, 0] = np.concatenate([full.source, ending])
    arcs[:, 1] = np.pad(full.target, (0, len(ending)), constant_values=len(full.final_cost))
    arcs[:, 2] = np.pad(labels, (0, len(ending)), constant_values=-1)
    arcs[:, 3] = (-np.concatenate([full.cost, full.final_cost[ending]])).astype(np.float32).view(np.int32)
    order = np.lexsort((arcs[:, 1], arcs[:, 2].astype(np.uint32), arcs[:, 0]))
    aux_labels = np.pad(words, (0, len(ending)), constant_values=-1).astype(np.int32)
    torch.save({"arcs": torch.from_numpy(arcs[order]), "aux_labels": torch.from_numpy(aux_labels[order])}, for_k2)
    write_text(listing, "".join(f"{token} {index}\n" for index, token in enumerate(tokens)))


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
        raise LimitError(f"the graph has {len(fst.source):,} arcs, and at most {MAX_DRAWN_ARCS:,} can be drawn")
    if shutil.which("dot") is None:
        raise InstallError("drawing needs Graphviz's `dot`; install the graphviz package of your system")
    lines = ["digraph LG {", "rankdir=LR; node [shape=circle];", f"{fst.start} [style=bold];"]
    lines += [f"{node} [shape=doublecircle];" for node in np.flatnonzero(np.isfinite(fst.final_cost))]
    for source, target, unit, word, cost in zip(fst.source, fst.target, fst.unit, fst.word, fst.cost, strict=True):
        label = "ε" if unit == EPSILON else unit_names[unit]
        label += ("" if word == NO_WORD else f":{graph.words[word]}") + (f"/{cost:.2f}" if cost else "")
        escaped = html.escape(label).replace("\\", "\\\\")
        lines.append(f'{source} -> {target} [label="{escaped}"];')
    ran = subprocess.run(["dot", "-Tsvg"], input="\n".join([*lines, "}"]), capture_output=True, encoding="utf-8")
    if ran.returncode:
        raise InstallError(f"Graphviz could not draw the graph: {ran.stderr.strip()}")
    return ran.stdout
