"""What `--grammar` names: JSGF, or OpenFst in text or binary."""

import re
from collections.abc import Container
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.text import decode_text
from stressasr.grammar.acceptor import BACKOFF, Acceptor
from stressasr.grammar.fst_text import parse_fst_text, parse_symbols, word_of_symbol
from stressasr.grammar.jsgf import parse_jsgf
from stressasr.grammar.jsgf_imports import Grammars
from stressasr.grammar.jsgf_syntax import jsgf_text
from stressasr.grammar.word_list import WordsOf
from stressasr.graph.openfst import FST_MAGIC, from_pynini

if TYPE_CHECKING:
    import pynini

SYMBOLS_FILE = "words.txt"
_FST_TEXT = re.compile(r"\s*\d+\s")
_NAMES_A_GRAMMAR = re.compile(r"<[^<>\s]*\.")


def parse_grammar(
    content: bytes,
    path: Path,
    words_txt: bytes | None,
    spell: WordsOf,
    casing: str = "upper",
    slots: Container[str] = (),
    *,
    marks_rules: bool = False,
) -> Acceptor:
    """`words_txt` is the symbol table that lies beside the file, if one does. `marks_rules` is for JSGF."""

    def symbols() -> dict[int, str] | None:
        beside = path.with_name(SYMBOLS_FILE)
        return None if words_txt is None else parse_symbols(decode_text(words_txt, beside), beside)

    if content.startswith(FST_MAGIC):
        fst = _read_binary(content, path)
        table = fst.output_symbols() or fst.input_symbols()
        return _from_binary(fst, dict(table) if table else symbols(), path, casing)
    text = jsgf_text(content, path)
    if _FST_TEXT.match(text):
        return parse_fst_text(text, path, symbols() if re.match(r"\s*\d+\s+\d+\s+\d+\s", text) else None, casing)
    return parse_jsgf(text, path, spell, slots, marks_rules=marks_rules)


def imports_of(content: bytes, path: Path) -> tuple[list[Path], str]:
    """The other files that a JSGF grammar takes rules from, and their fingerprint."""
    text = "" if content.startswith(FST_MAGIC) else jsgf_text(content, path)
    if _FST_TEXT.match(text) or not _NAMES_A_GRAMMAR.search(text):
        return [], ""
    grammars = Grammars(text, path)
    return grammars.paths, grammars.fingerprint


def _read_binary(content: bytes, path: Path) -> "pynini.Fst":
    import pynini
    import pywrapfst

    try:
        fst = pynini.Fst.from_pywrapfst(pywrapfst.Fst.read_from_string(content))
        if not fst.verify():
            raise InputError(f"{path}: the FST is damaged; compile it again")
        return fst if fst.arc_type() == "standard" else pynini.arcmap(fst, map_type="to_std")
    except (pywrapfst.FstError, OSError, MemoryError) as error:
        raise InputError(f"{path}: the FST is cut short or damaged; compile it again") from error


def _from_binary(fst: "pynini.Fst", symbols: dict[int, str] | None, path: Path, casing: str) -> Acceptor:
    if symbols is None:
        raise InputError(f"{path} has no symbol table; put its words.txt beside it")
    arrays = from_pynini(fst.connect())
    used, labels = np.unique(arrays.output, return_inverse=True)
    if missing := [label for label in used.tolist() if label and label not in symbols]:
        raise InputError(f"{path}: the label {missing[0]} is not in its symbol table; they do not belong together")
    words: dict[str, int] = {}
    spelled = [word_of_symbol(symbols[label], casing) if label else [] for label in used.tolist()]
    ids = np.array([words.setdefault(word[0], len(words)) if word else BACKOFF for word in spelled], np.int32)
    keep = np.isfinite(arrays.cost)
    source, target, label, cost = (column[keep] for column in (arrays.source, arrays.target, ids[labels], arrays.cost))
    return Acceptor(list(words), arrays.start, source, target, label, cost, arrays.final_cost)
