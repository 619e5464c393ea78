"""A word lattice: the paths that came close to the best, as an acyclic graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stressasr.common.arrays import gather_rows, offsets_of
from stressasr.common.errors import LimitError
from stressasr.common.memory import require_memory
from stressasr.common.storage import Array
from stressasr.grammar.ngrams import UNKNOWN
from stressasr.graph.graph import NO_WORD
from stressasr.graph.openfst import FstArrays, to_pynini
from stressasr.lexicon.units import SILENCE
from stressasr.results.formats import one_field
from stressasr.search.lattice.acyclic import best_arcs, closest_arcs, costs_from_both_ends
from stressasr.search.reading import SpokenWord

if TYPE_CHECKING:
    import pynini

MAX_NBEST = 10_000
_LEAD = 2e-3
# An arc with no word is a pause, a back-off or the end. Its phones are `first_phone` up to `end_phone`.
# Costs are scaled as the search adds them. Durations count as acoustic.
WORD_ARC = np.dtype(
    [(name, "i4") for name in ("source", "target", "word", "first_phone", "end_phone")]
    + [("graph", "f8"), ("acoustic", "f8")]
)
PHONE = np.dtype([("unit", "i4"), ("start", "i4"), ("end", "i4")])


@dataclass(frozen=True)
class Lattice:
    """The public methods are `nbest`, `oracle`, `to_kaldi` and `to_openfst`.

    Every arc leads to a later state, and arcs are sorted by source. Paths run from the first state to the last.
    """

    words: list[str]  # what the arcs index
    frames: Array  # int [states]
    arcs: Array  # WORD_ARC
    phones: Array  # PHONE

    def nbest(self, n: int = 10) -> list[tuple[str, float]]:
        """Up to `n` different transcripts with their costs, the best first."""
        import pynini

        if not 1 <= n <= MAX_NBEST:
            raise LimitError(f"an n-best list has from 1 to {MAX_NBEST:,} entries, not {n}")
        # Each arc's cost becomes what it loses against the best, since OpenFst adds in single precision.
        after = costs_from_both_ends(*self._weighted(), False)[1]
        lost = self.costs + after[self.arcs["target"]] - after[self.arcs["source"]]
        paths = pynini.shortestpath(self._acceptor(lost).rmepsilon(), nshortest=n, unique=True).paths()
        found = []
        while not paths.done():
            text = " ".join(self.words[label - 1] for label in paths.olabels() if label)
            found.append((text, float(after[0]) + float(paths.weight())))
            paths.next()
        return sorted(found, key=lambda entry: entry[1])

    def oracle(self, words: Sequence[str]) -> str:
        """The transcript in the lattice that has the fewest errors against the reference's `words`."""
        need = 12 * len(self.frames) * (len(words) + 1)
        require_memory(need, "the oracle of this recording", lambda _: "split the recording and its transcript")
        ids = {word: label for label, word in enumerate(self.words)}
        wanted = np.array([ids.get(word, -2) for word in words], np.int32)
        path = closest_arcs(*self._weighted(), np.ascontiguousarray(self.arcs["word"]), wanted)
        return " ".join(self.words[label] for label in self.arcs["word"][path] if label != NO_WORD)

    def to_kaldi(self, name: str, ids: dict[str, int]) -> str:
        """An entry of Kaldi's text archive of compact lattices. A frame's unit + 1 stands for its transition id.

        `name` is the entry's key. `ids` numbers the words from 1, and gets those that it lacks.
        """
        lines = [one_field(name)]
        labels = [*(ids.setdefault(word, len(ids) + 1) for word in self.words), 0]
        for source, target, word, first, end, graph, acoustic in self.arcs.tolist():
            phones = self.phones[first:end]
            frames = "_".join(map(str, np.repeat(phones["unit"] + 1, phones["end"] - phones["start"]).tolist()))
            lines.append(f"{source}\t{target}\t{labels[word]}\t{graph:.4f},{acoustic:.4f},{frames}")
        return "\n".join([*lines, f"{len(self.frames) - 1}\t0,0,", "", ""])

    def to_openfst(self) -> bytes:
        """An acceptor in OpenFst's binary format, with the symbols that it uses."""
        import pynini

        symbols = pynini.SymbolTable("words")
        for label, word in enumerate(["<eps>", *self.words]):
            symbols.add_symbol(word, label)
        return bytes(
            self._acceptor(self.costs).set_input_symbols(symbols).set_output_symbols(symbols).write_to_string()
        )

    @property
    def costs(self) -> Array:
        return self.arcs["graph"] + self.arcs["acoustic"]

    def best_path(self) -> Array:
        """WORD_ARC, in order."""
        return self.arcs[best_arcs(*self._weighted())]

    def posteriors(self) -> Array:
        """For each arc, the share of all paths' probability that goes through it."""
        before, after = costs_from_both_ends(*self._weighted(), True)
        return np.exp(after[0] - before[self.arcs["source"]] - self.costs - after[self.arcs["target"]])

    def word_posteriors(self, words: Sequence[SpokenWord]) -> Array:
        """How likely each of the `words` is on average over its frames (Wessel et al. 2001)."""
        of_arc = self.arcs["word"] + 1
        ids = {word: row for row, word in enumerate(self.words, 1)}
        unknown = ids.get(UNKNOWN, len(ids) + 1)  # which word pieces may spell in any way
        spans = np.array([word.edges[[0, -1]] for word in words]).reshape(-1, 2)
        rows = np.array([ids.get(word.word, unknown) for word in words], np.int64)
        owner, at = gather_rows(offsets_of(of_arc, len(ids) + 2), rows)
        arc = np.argsort(of_arc, kind="stable")[at]
        starts = self.frames[self.arcs["source"][arc]]
        ends = self.frames[self.arcs["target"][arc]]
        overlap = np.maximum(np.minimum(ends, spans[owner, 1]) - np.maximum(starts, spans[owner, 0]), 0)
        return np.bincount(owner, self.posteriors()[arc] * overlap, len(words)) / np.maximum(np.diff(spans)[:, 0], 1)

    def pruned(self, beam: float) -> "Lattice":
        """Only the arcs and words of paths that cost at most `beam` more than the best."""
        before, after = costs_from_both_ends(*self._weighted(), False)
        through = before[self.arcs["source"]] + self.costs + after[self.arcs["target"]]
        arcs = self.arcs[np.isfinite(through) & (through <= after[0] + beam + 1e-6)]
        states, ends = np.unique([arcs["source"], arcs["target"]], return_inverse=True)
        arcs["source"], arcs["target"] = ends.reshape(2, -1)
        labels = np.union1d(arcs["word"], NO_WORD)
        arcs["word"] = np.searchsorted(labels, arcs["word"]) - 1
        return Lattice([self.words[label] for label in labels[1:].tolist()], self.frames[states], arcs, self.phones)

    def retimed(self, frames_at: Callable[[Array], Array]) -> "Lattice":
        """With other times: `frames_at` turns an array of its frames into the new ones."""
        phones = self.phones.copy()
        for name in ("start", "end"):
            phones[name] = frames_at(phones[name])
        return replace(self, frames=frames_at(self.frames), phones=phones)

    def with_costs(self, name: str, costs: Array) -> "Lattice":
        """With these `costs`, one for each arc, in the arcs' field of this `name`."""
        arcs = self.arcs.copy()
        arcs[name] = costs
        return replace(self, arcs=arcs)

    def led_by(self, words: Sequence[SpokenWord]) -> "Lattice":
        """With `words` as its best path. It may lack them, if they came from a later pass, or tie with homophones."""
        best = self.nbest(2)
        if best[0][0] == " ".join(word.word for word in words) and all(c > best[0][1] + _LEAD for _, c in best[1:]):
            return self
        own = Lattice.of(words, self.words, int(self.frames[-1]))
        own.arcs["acoustic"][-1] = best[0][1] - _LEAD - own.costs.sum()
        arcs = self.arcs.copy()
        inner = len(own.frames) - 2
        arcs["source"] += inner * (arcs["source"] > 0)
        arcs["target"] += inner
        own.arcs["target"][-1] = inner + len(self.frames) - 1
        for name in ("first_phone", "end_phone"):
            arcs[name] += len(own.phones)
        arcs = np.concatenate([own.arcs, arcs])
        frames = np.concatenate([own.frames[:-1], self.frames[1:]])
        phones = np.concatenate([own.phones, self.phones])
        return Lattice(own.words, frames, arcs[np.argsort(arcs["source"], kind="stable")], phones)

    @classmethod
    def of(cls, words: Sequence[SpokenWord], vocabulary: list[str], frames: int) -> "Lattice":
        """One path of `words`, so many `frames` long, with no acoustic costs. Its labels begin with `vocabulary`."""
        ids = {word: index for index, word in enumerate(vocabulary)}
        times = [0]
        phones: list[tuple[int, int, int]] = []
        arcs: list[tuple[int, int, int, float, float]] = []

        def add_arc(label: int, units: Sequence[int], ends: Sequence[int], cost: float) -> None:
            """Every frame belongs to one phone, since Kaldi counts them. A later pass's rough times may overlap."""
            first = len(phones)
            reached = times[-1]
            for unit, end in zip(units, ends, strict=True):
                if label != NO_WORD or end > reached:
                    phones.append((unit, reached, min(max(end, reached), frames)))
                    reached = phones[-1][2]
            arcs.append((label, first, len(phones), cost, 0.0))
            times.append(reached)

        for word in words:
            add_arc(NO_WORD, [SILENCE], [word.frames.start], 0.0)
            add_arc(ids.setdefault(word.word, len(ids)), word.units.tolist(), word.edges[1:].tolist(), word.cost)
        add_arc(NO_WORD, [SILENCE], [frames], 0.0)
        table = [(state, state + 1, *arc) for state, arc in enumerate(arcs)]
        return cls(list(ids), np.array(times), np.array(table, WORD_ARC), np.array(phones, PHONE))

    @classmethod
    def joined(cls, lattices: Sequence["Lattice"]) -> "Lattice":
        """The `lattices` one after another."""
        frames = [np.zeros(1, np.int64)]
        arcs = []
        phones = []
        states = num_phones = 0
        ids: dict[str, int] = {}
        for lattice in lattices:
            arcs.append(lattice.arcs.copy())
            labels = np.array([*(ids.setdefault(word, len(ids)) for word in lattice.words), NO_WORD])
            arcs[-1]["word"] = labels[lattice.arcs["word"]]
            phones.append(lattice.phones.copy())
            for table, names, shift in (
                (arcs, ("source", "target"), states),
                (arcs, ("first_phone", "end_phone"), num_phones),
                (phones, ("start", "end"), frames[-1][-1]),
            ):
                for name in names:
                    table[-1][name] += shift
            frames.append(lattice.frames[1:] + frames[-1][-1])
            states = states + len(lattice.frames) - 1
            num_phones = num_phones + len(lattice.phones)
        return cls(list(ids), np.concatenate(frames), np.concatenate(arcs), np.concatenate(phones))

    def _weighted(self) -> tuple[int, Array, Array, Array]:
        source, target = (np.ascontiguousarray(self.arcs[name]) for name in ("source", "target"))
        return len(self.frames), source, target, self.costs

    def _acceptor(self, costs: Array) -> "pynini.Fst":
        final_cost = np.append(np.full(len(self.frames) - 1, np.inf), 0)
        labels = self.arcs["word"] + 1
        return to_pynini(FstArrays(0, self.arcs["source"], self.arcs["target"], labels, labels, costs, final_cost))
