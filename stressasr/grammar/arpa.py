"""The ARPA format for back-off n-gram models."""

import gzip
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.files import atomic_file
from stressasr.common.progress import listed, log, progress
from stressasr.common.storage import Array
from stressasr.common.text import decode_text, fold_word, read_bytes
from stressasr.grammar.ngrams import END, IMPOSSIBLE, START, UNKNOWN, NgramModel, Order

MAX_ARPA_ORDER = 32
_COUNT = re.compile(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,9})-grams\s*:", re.IGNORECASE)
_DATA = re.compile(r"^[^\S\n]*\\data\\[^\S\n]*$", re.IGNORECASE | re.MULTILINE)
_MARKERS = {fold_word(marker): marker for marker in (START, END, UNKNOWN)}
_FROM_SPHINX = "a binary model of CMU Sphinx; convert it with `sphinx_lm_convert -i FILE -o lm.arpa -ofmt arpa`"
_BINARIES = {
    b"mmap lm http://kheafield.com": (
        "a binary model of KenLM, which cannot be turned back into ARPA; give the ARPA file that `build_binary` read, "
        "or convert the text with `stressasr lm`"
    ),
    b"Trie Language Model": _FROM_SPHINX,
    b"Darpa Trigram LM": _FROM_SPHINX,
    b"SRILM_BINARY_NGRAM": "a binary model of SRILM; convert it with `ngram -lm FILE -write-lm lm.arpa`",
    b"\xd6\xfd\xb2\x7e": "an FST and not an ARPA model; give it with --grammar",
}


@dataclass
class _Section:
    words: "array[int]" = field(default_factory=lambda: array("i"))
    log_prob: "array[float]" = field(default_factory=lambda: array("f"))
    backoff: "array[float]" = field(default_factory=lambda: array("f"))


class _Vocabulary(dict[str, int]):
    """Spellings to ids. Spellings that the casing makes one share an id."""

    def __init__(self, casing: str) -> None:
        self.folded: dict[str, int] = {}
        self.merged: list[str] = []
        self._casing = casing

    def __missing__(self, spelling: str) -> int:
        word = _MARKERS.get(spelling.upper()) or fold_word(spelling, self._casing)
        if word in self.folded and word not in _MARKERS.values():
            self.merged.append(spelling)
        self[spelling] = self.folded.setdefault(word, len(self.folded))
        return self[spelling]


def read_arpa(path: Path, casing: str = "upper") -> NgramModel:
    return parse_arpa(arpa_text(read_bytes(path), path), path, casing)


def arpa_text(content: bytes, source: object) -> str:
    """Another toolkit's binary model is refused with the way to convert it."""
    for signature, advice in _BINARIES.items():
        if signature in content[:64]:
            raise InputError(f"{source}: {advice}")
    return decode_text(content, source)


def declared_counts(text: str) -> list[int]:
    """The numbers of n-grams that the header promises."""
    data = _DATA.search(text)
    header = text[data.end() : data.end() + 4096].split("\\")[0] if data else ""
    return [int(count) for _, count in _COUNT.findall(header)]


def parse_arpa(text: str, source: object, casing: str = "upper") -> NgramModel:
    data = _DATA.search(text)
    if data is None:
        raise InputError(f"{source}: no \\data\\ line, so not an ARPA model; `stressasr lm` makes one")
    declared: dict[int, int] = {}
    sections: dict[int, _Section] = {}
    vocabulary = _Vocabulary(casing)
    order, section = 0, _Section()
    lines = progress(_lines(text, data.end()), "reading n-grams", sum(declared_counts(text)))
    for number, line in enumerate(lines, text.count("\n", 0, data.end()) + 1):
        fields = line.split()
        if not fields:
            continue
        try:
            if order and fields[0][0] != "\\":
                _add_ngram(section, order, fields, vocabulary)
            elif fields[0].lower() == "\\end\\":
                break
            elif heading := _SECTION.fullmatch(line.strip()):
                order = int(heading[1])
                if not 1 <= order <= MAX_ARPA_ORDER:
                    raise ValueError(f"orders run from 1 to {MAX_ARPA_ORDER}")
                section = sections.setdefault(order, _Section())
            elif count := _COUNT.fullmatch(line.strip()):
                declared[int(count[1])] = int(count[2])
            elif not fields[0].startswith("#"):
                raise ValueError("expected `ngram N=COUNT` or `\\N-grams:`")
        except (ValueError, OverflowError) as error:
            if "\\end\\" not in text[-4096:].lower():
                raise _cut_short(source) from error
            raise InputError(f"{source}:{number}: {error}; found {line.strip()[:80]!r}") from error
    else:
        raise _cut_short(source)
    for order, promised in declared.items():
        if (found := len(sections.get(order, _Section()).log_prob)) < promised:
            raise InputError(
                f"{source}: the header promises {promised} {order}-grams and there are {found}; "
                "the file is cut short or was edited, so copy it again or correct the header"
            )
    if not vocabulary:
        raise InputError(f"{source}: the model has no n-grams")
    if vocabulary.merged:
        log.warning(
            "%s: spellings that differ only in case became one word, with the likelier one's n-grams: %s. "
            "If they are different words, set `casing` in the language pack (docs/languages.md)",
            source,
            listed(vocabulary.merged, 10),
        )
    return _build(list(vocabulary.folded), sections)


def _cut_short(source: object) -> StressAsrError:
    return InputError(f"{source}: cut short, as there is no \\end\\ line; copy or estimate it again")


def _lines(text: str, begin: int) -> Iterator[str]:
    while begin < len(text):  # a block at a time, to keep millions of lines out of memory
        end = text.find("\n", begin + (1 << 22))
        end = len(text) if end < 0 else end
        yield from text[begin:end].split("\n")
        begin = end + 1


def _add_ngram(section: _Section, order: int, fields: list[str], vocabulary: _Vocabulary) -> None:
    if not order < len(fields) <= order + 2:
        raise ValueError(f"expected a log probability, {order} word(s) and maybe a back-off weight")
    log_prob = float(fields[0])
    backoff = float(fields[-1]) if len(fields) == order + 2 else 0.0
    if not (log_prob <= 1e-3 and backoff < -IMPOSSIBLE):
        raise ValueError("a log probability must be a number up to 0, and a back-off weight one below 99")
    section.log_prob.append(max(log_prob, IMPOSSIBLE))
    section.backoff.append(max(backoff, IMPOSSIBLE))
    section.words.extend([vocabulary[word] for word in fields[1 : order + 1]])


def _build(words: list[str], sections: dict[int, _Section]) -> NgramModel:
    """Sort the n-grams, and add the prefixes and suffixes that the file lacks at their backed-off value."""
    size = len(words)
    highest = max(order for order, section in sections.items() if section.log_prob)
    in_order = [sections.get(order, _Section()) for order in range(1, highest + 1)]
    rows = [np.array(section.words, np.int64).reshape(-1, n + 1) for n, section in enumerate(in_order)]
    # spans[m][i]: the index of the n-gram, of the order in hand, that starts at word i of each listed (m+1)-gram.
    spans = [[row[:, i] for i in range(row.shape[1])] for row in rows]
    keys = np.arange(size)
    model = NgramModel(words, [])
    for n, section in enumerate(in_order):
        if n:
            wanted = [[spans[m][i] * size + rows[m][:, i + n] for i in range(m - n + 1)] for m in range(highest)]
            keys = np.unique(np.concatenate([part for parts in wanted for part in parts]))
            spans = [[np.searchsorted(keys, part) for part in parts] for parts in wanted]
        model.orders.append(_merged_order(keys, spans[n][0], section))
    lower = None
    for order, suffix in zip(model.orders, model.suffixes(), strict=True):
        missing = np.isnan(order.log_prob)
        if lower is None:
            order.log_prob[missing] = IMPOSSIBLE
        else:
            order.log_prob[missing] = lower.backoff[order.keys[missing] // size] + lower.log_prob[suffix[missing]]
        lower = order
    return model


def _merged_order(keys: Array, index: Array, section: _Section) -> Order:
    """Of n-grams listed twice, as in `The` and `the`, the likelier one stands."""
    log_prob = np.array(section.log_prob, np.float32)
    order = Order(keys, np.full(len(keys), math.nan, np.float32), np.zeros(len(keys), np.float32))
    ranked = np.argsort(-log_prob, kind="stable")
    best = ranked[np.unique(index[ranked], return_index=True)[1]]
    order.log_prob[index[best]] = log_prob[best]
    order.backoff[index[best]] = np.array(section.backoff, np.float32)[best]
    return order


def write_arpa(model: NgramModel, path: Path) -> None:
    """Write the model, compressed if the name ends in .gz."""
    with atomic_file(path) as temporary, open(temporary, "wb") as file:
        stream = gzip.GzipFile("", "wb", 4, file, mtime=0) if path.suffix == ".gz" else file
        with stream:
            for block in _arpa_blocks(model):
                stream.write(block.encode())


def _arpa_blocks(model: NgramModel) -> Iterator[str]:
    yield "\\data\\\n"
    yield "".join(f"ngram {n}={len(order.keys)}\n" for n, order in enumerate(model.orders, 1))
    names = model.words
    for n, order in enumerate(model.orders, 1):
        if n > 1:
            history, word = (part.tolist() for part in np.divmod(order.keys, len(model.words)))
            names = [f"{names[h]} {model.words[w]}" for h, w in zip(history, word, strict=True)]
        yield f"\n\\{n}-grams:\n"
        weights = zip(order.log_prob.tolist(), names, order.backoff.tolist(), strict=True)
        yield "".join(f"{p:.6f}\t{name}\t{b:.6f}\n" if b else f"{p:.6f}\t{name}\n" for p, name, b in weights)
    yield "\n\\end\\\n"
