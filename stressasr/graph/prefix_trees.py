"""min(det(L∘G)) for a back-off model, built directly. OpenFst takes many times as long, and far more memory.

Each state of G gets a tree of the words that leave it, with each cost as early as it is certain. Once a branch has only
one word left, it gives that word's label, and joins a tail that all ways to the same state of G share.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from stressasr.common.arrays import gather_rows, offsets_of
from stressasr.common.storage import Array
from stressasr.grammar.acceptor import BACKOFF, Acceptor
from stressasr.graph.graph import EPSILON, NO_WORD, Transducer
from stressasr.graph.lexicon_fst import Path
from stressasr.lexicon.units import SILENCE

Symbols = tuple[int, ...]

# Until the end a node is known by a key: a state of G, and below that a tail's number or a place in the state's tree.
_STATE_SHIFT = 32
_IN_TREE = 1 << 31
_NO_TAIL = 0


class _Arcs(NamedTuple):
    source: Array  # a key
    target: Array
    symbol: Array
    word: Array
    cost: Array


class _Tails:
    """What is left to say of a word, as an automaton in which equal endings are one. Tail 0 is nothing."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {(): _NO_TAIL}
        self.arcs: list[tuple[int, int, int, float]] = []  # from a tail to a tail, with a symbol and a cost
        self.lengths = [0]  # of each tail's longest path

    def of_one(self, symbols: Symbols) -> int:
        number = self._numbers.get(symbols)
        if number is None:
            number = self._add(symbols, [(self.of_one(symbols[1:]), symbols[0], 0.0)], len(symbols))
        return number

    def of_several(self, endings: Sequence[tuple[Symbols, float]]) -> int:
        """The cheapest of them costs nothing here."""
        if len(endings) == 1:
            return self.of_one(endings[0][0])
        least = min(cost for _, cost in endings)
        key = tuple((symbols, round(cost - least, 5)) for symbols, cost in endings)
        if key in self._numbers:
            return self._numbers[key]
        branches = defaultdict(list)
        for symbols, cost in key:
            branches[symbols[0]].append((symbols[1:], cost))
        arcs = [(self.of_several(rest), symbol, min(cost for _, cost in rest)) for symbol, rest in branches.items()]
        return self._add(key, arcs, max(len(symbols) for symbols, _ in key))

    def _add(self, key: object, arcs: list[tuple[int, int, float]], length: int) -> int:
        number = len(self.lengths)
        self._numbers[key] = number
        self.lengths.append(length)
        self.arcs += [(number, *arc) for arc in arcs]
        return number


class _Spellings:
    """The lexicon's paths, in alphabetical order of their symbols. None is the beginning of another."""

    def __init__(self, paths: Sequence[Path], num_words: int) -> None:
        self._paths = sorted((tuple(symbols), label - 1, cost) for symbols, label, cost in paths)
        self.word = np.array([word for _, word, _ in self._paths], np.int32)
        self.cost = np.array([cost for _, _, cost in self._paths], np.float32)
        self.starts = np.cumsum([0, *(len(symbols) for symbols, _, _ in self._paths)])
        self.symbols = np.fromiter(chain.from_iterable(symbols for symbols, _, _ in self._paths), np.int32)
        self.by_word = np.argsort(self.word, kind="stable")
        self.word_offsets = offsets_of(self.word, num_words)
        self.tails = _Tails()
        self._variants = defaultdict(list)
        for symbols, word, cost in self._paths:
            self._variants[word].append((symbols, cost))

    def tails_after(self, paths: Array, depth: int) -> Array:
        """For each path, what is left of its word after so many of its symbols."""
        numbers = np.zeros(len(self._paths), np.int64)
        for index in np.flatnonzero(np.bincount(paths)).tolist():
            own, word, _ = self._paths[index]
            variants = self._variants[word]
            if len(variants) == 1:
                numbers[index] = self.tails.of_one(own[depth:])
            else:
                endings = [(symbols[depth:], cost) for symbols, cost in variants if symbols[:depth] == own[:depth]]
                numbers[index] = self.tails.of_several(endings)
        return numbers[paths]


def ngram_lg(grammar: Acceptor, paths: Sequence[Path], num_units: int, silence_cost: float) -> Transducer:
    """`paths` are those of the words. Their disambiguation marks become epsilons."""
    spellings = _Spellings(paths, len(grammar.words))
    groups = [_between_words(grammar, num_units, silence_cost), *_trees(grammar, spellings)]
    groups += _tails(np.concatenate([arcs.target for arcs in groups]), spellings.tails)
    source, target, symbol, word, cost = (np.concatenate(column) for column in zip(*groups, strict=True))
    del groups
    keys = _distinct(source)
    states = np.searchsorted(keys, _key_of(np.arange(len(grammar.final_cost))))
    final_cost = np.full(len(keys), np.inf, np.float32)
    final_cost[states] = grammar.final_cost
    unit = np.where(symbol < num_units, symbol, EPSILON)
    source, target = (np.searchsorted(keys, nodes).astype(np.int32) for nodes in (source, target))
    return Transducer(int(states[grammar.start]), source, target, unit, word, cost, final_cost)


def _key_of(states: Array) -> Array:
    return states.astype(np.int64) << _STATE_SHIFT


def _distinct(keys: Array) -> Array:
    ordered = np.sort(keys)
    return ordered[np.diff(ordered, prepend=-1) != 0]


def _between_words(grammar: Acceptor, mark: int, silence_cost: float) -> _Arcs:
    """A silence at every state, and the back-offs."""
    states = np.arange(len(grammar.final_cost))
    backs_off = grammar.label == BACKOFF
    counts = (len(states), int(backs_off.sum()))
    return _Arcs(
        source=_key_of(np.concatenate([states, grammar.source[backs_off]])),
        target=_key_of(np.concatenate([states, grammar.target[backs_off]])),
        symbol=np.repeat(np.array([SILENCE, mark], np.int32), counts),
        word=np.full(sum(counts), NO_WORD, np.int32),
        cost=np.concatenate([np.full(len(states), silence_cost, np.float32), grammar.cost[backs_off]]),
    )


def _trees(grammar: Acceptor, spellings: _Spellings) -> Iterator[_Arcs]:
    """The arcs of all trees, a depth at a time. An entry is one way to say the word of one arc of G."""
    spoken = np.flatnonzero(grammar.label != BACKOFF)
    owner, place = gather_rows(spellings.word_offsets, grammar.label[spoken])
    path = spellings.by_word[place]
    order = np.argsort(_key_of(grammar.source[spoken[owner]]) + path)
    arc = spoken[owner[order]]
    path = path[order]
    node = _key_of(grammar.source[arc])  # that each entry has reached
    owed = grammar.cost[arc] + spellings.cost[path]
    depth = 0
    nodes_made = 0
    while len(arc):
        symbol = spellings.symbols[spellings.starts[path] + depth]
        depth += 1
        begins_branch = (np.diff(node, prepend=-1) != 0) | (np.diff(symbol, prepend=-1) != 0)
        firsts = np.flatnonzero(begins_branch)
        branch = np.cumsum(begins_branch) - 1
        cost = np.minimum.reduceat(owed, firsts)
        has_one_word = np.minimum.reduceat(arc, firsts) == np.maximum.reduceat(arc, firsts)
        target = _key_of(grammar.source[arc[firsts]]) + _IN_TREE + nodes_made + np.arange(len(firsts))
        nodes_made += len(firsts)
        settled = firsts[has_one_word]
        target[has_one_word] = _key_of(grammar.target[arc[settled]]) + spellings.tails_after(path[settled], depth)
        word = np.where(has_one_word, spellings.word[path[firsts]], NO_WORD)
        yield _Arcs(node[firsts], target, symbol[firsts], word, cost)
        goes_on = ~has_one_word[branch]
        node = target[branch[goes_on]]
        owed = owed[goes_on] - cost[branch[goes_on]]
        arc = arc[goes_on]
        path = path[goes_on]


def _tails(reached: Array, tails: _Tails) -> Iterator[_Arcs]:
    """The arcs from each tail that is reached on the way to a state, and from the shorter ones that it leads to."""
    source, target, symbol, cost = np.array(tails.arcs).reshape(-1, 4).T
    offsets = offsets_of(source.astype(np.int64), len(tails.lengths))
    lengths = np.array(tails.lengths)
    waiting = reached[reached & _IN_TREE == 0]
    waiting_lengths = lengths[waiting % _IN_TREE]
    for length in range(lengths.max(), 0, -1):
        is_due = waiting_lengths == length
        keys = _distinct(waiting[is_due])
        numbers = keys % _IN_TREE
        owner, arc = gather_rows(offsets, numbers)
        shorter = target[arc].astype(np.int64)
        targets = (keys - numbers)[owner] + shorter
        no_words = np.full(len(arc), NO_WORD, np.int32)
        yield _Arcs(keys[owner], targets, symbol[arc].astype(np.int32), no_words, cost[arc].astype(np.float32))
        waiting = np.concatenate([waiting, targets])
        waiting_lengths = np.concatenate([waiting_lengths, lengths[shorter]])
