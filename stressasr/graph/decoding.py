"""A graph with what is needed to read its paths, and the folder that stores it."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.files import atomic_folder, digest, write_text
from stressasr.common.storage import load_json, save_json, unreadable
from stressasr.duration.automata import UnitAutomata
from stressasr.graph import splice
from stressasr.graph.graph import Graph
from stressasr.lexicon.lang import LEXICON_FILE
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.syllables import Pronunciation
from stressasr.lexicon.units import UnitInventory

GRAPH_FILE = "graph.json"
WORDS_FILE = "words.txt"
EXPANDED_FILE = "HCLG.fst"
DRAWING_FILE = "graph.svg"
TOKEN_GRAPH_FILES = ("HLG.pt", "HLG.fst", "HLG.tokens.txt")
_OPTIONAL_FILES = (EXPANDED_FILE, DRAWING_FILE, *TOKEN_GRAPH_FILES)
_GRAPH_ARRAYS = ("offsets", "arcs", "arc_words", "final_cost")
_AUTOMATA_ARRAYS = ("parts", "entry", "transitions", "exit")
_CHECKED_FILES = (*(f"{name}.npy" for name in _GRAPH_ARRAYS + _AUTOMATA_ARRAYS), WORDS_FILE, LEXICON_FILE)
GRAPH_FILES = (GRAPH_FILE, *_CHECKED_FILES, *_OPTIONAL_FILES)


@dataclass(frozen=True)
class Origin:
    """What a graph was made from. A field that is None was not stored by the version that wrote the graph."""

    inputs: str = ""  # a fingerprint of them all
    model: str = ""  # the first of its topology's `graph_fingerprints`
    search_durations: str | None = None  # their fingerprint
    shipped_model: str | None = None
    duration: str = "hmm"
    ngram: bool = False
    own_ngrams: bool = False  # the model's
    units: list[str] = field(default_factory=list)
    added: list[Any] | None = None  # the words of each phrase that `--lexicon` added to the n-grams, and its cost
    open_slots: list[str] = field(default_factory=list)
    filled_slots: dict[str, list[str]] = field(default_factory=dict)  # each one's phrases
    tagged: dict[str, Any] | None = None  # a JSGF grammar with its tags and the edges of its rules
    # It is left out of the text that older shards have in their fingerprints.
    phrases: list[Any] = field(default_factory=list, repr=False)  # the user's: the words, weight and spelling of each


def symbol_table(names: list[str]) -> str:
    return "".join(f"{name} {index}\n" for index, name in enumerate(["<eps>", *names]))


@dataclass(frozen=True)
class DecodingGraph:
    """LG with its words, their pronunciations and its origin."""

    lg: Graph
    words: list[str]  # what `lg.arc_words` index
    lexicon: Lexicon
    origin: Origin = field(default_factory=Origin)
    _spellings: dict[str, dict[tuple[int, ...], Pronunciation]] = field(default_factory=dict, init=False, repr=False)

    @property
    def fingerprint(self) -> str:
        return digest(repr(self.origin), str(self.lg.num_arcs), *map(repr, self.origin.phrases))

    @property
    def phrase_weights(self) -> dict[tuple[str, ...], float]:
        """Of the user's hotwords and added words. A graph of version 0.2 has no weights."""
        weights = {tuple(words): 1.0 for words, _ in self.origin.added or ()}
        return weights | {tuple(words): weight for words, weight, _ in self.origin.phrases if tuple(words) in weights}

    @property
    def spelt_phrases(self) -> dict[tuple[str, ...], str]:
        """Those of the user's phrases that have a case or marks of their own, as the user wrote them."""
        return {tuple(words): spelling for words, _, spelling in self.origin.phrases if spelling}

    def merged(self) -> "DecodingGraph":
        """With no overlay."""
        return replace(self, lg=splice.merged(self.lg)) if len(self.lg.overlay.arcs) else self

    def spellings(self, word: str, inventory: UnitInventory) -> dict[tuple[int, ...], Pronunciation]:
        """Each way to say the word, by its units in the graph's own inventory."""
        if word not in self._spellings:
            found: dict[tuple[int, ...], Pronunciation] = {}
            for syllables, _ in self.lexicon[word]:
                found.setdefault(inventory.of(syllables), syllables)
            self._spellings[word] = found
        return self._spellings[word]

    @contextmanager
    def saving(self, folder: Path) -> Iterator[Path]:
        """Write the folder, whole or not at all. The block may add files to the path that it gets."""
        with atomic_folder(folder, GRAPH_FILE, _OPTIONAL_FILES) as temporary:
            for owner, names in ((splice.merged(self.lg), _GRAPH_ARRAYS), (self.lg.automata, _AUTOMATA_ARRAYS)):
                for name in names:
                    np.save(temporary / f"{name}.npy", getattr(owner, name))
            write_text(temporary / WORDS_FILE, symbol_table(self.words))
            self.lexicon.save(temporary / LEXICON_FILE)
            origin = {} if self.origin == Origin() else asdict(self.origin)
            fields = {"start": int(self.lg.start), "slots": self.lg.num_slots, "origin": origin}
            save_json(temporary / GRAPH_FILE, "graph", {**fields, "checksum": _checksum(temporary, fields)})
            yield temporary

    def save(self, folder: Path) -> None:
        with self.saving(folder):
            pass

    @classmethod
    def load(cls, folder: Path, language: Language) -> "DecodingGraph":
        if not (folder / GRAPH_FILE).is_file():
            raise InputError(f"{folder} is not a graph folder; `stressasr graph -o DIR` makes one")
        header = load_json(folder / GRAPH_FILE, "graph")
        try:
            # The search checks no bounds, so nothing may differ from what was written.
            if header["checksum"] != _checksum(folder, header):
                raise ValueError("a file has changed since it was written")
            offsets, arcs, arc_words, final_cost, *weights = (
                np.asarray(np.load(folder / f"{name}.npy", mmap_mode="c")) for name in _GRAPH_ARRAYS + _AUTOMATA_ARRAYS
            )
            words = _symbols_of((folder / WORDS_FILE).read_bytes().decode())
            origin = Origin(**header["origin"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise unreadable(folder, error) from error
        graph = Graph(header["start"], offsets, arcs, arc_words, final_cost, header["slots"], UnitAutomata(*weights))
        return cls(graph, words, Lexicon.open_sorted(folder / LEXICON_FILE, language), origin)


def _symbols_of(table: str) -> list[str]:
    """Without the first, which is epsilon."""
    if table.count(" ") == table.count("\n"):  # no word has a space, so one split does for all the lines
        return table.replace("\n", " ").split(" ")[2:-1:2]
    return [line.rpartition(" ")[0] for line in table.split("\n")[1:-1]]


def _checksum(folder: Path, header: dict[str, Any]) -> int:
    total = zlib.crc32(f"{header['start']} {header['slots']}".encode())
    for name in _CHECKED_FILES:
        with open(folder / name, "rb") as file:
            while block := file.read(1 << 20):
                total = zlib.crc32(block, total)
    return total
