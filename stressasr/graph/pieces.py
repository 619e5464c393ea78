"""From a graph over letters to one over word pieces, in which a word may be cut in any way that spells it."""

from collections.abc import Sequence

import numpy as np

from stressasr.common.arrays import gather_rows, offsets_of
from stressasr.common.storage import Array
from stressasr.graph.graph import EPSILON, NO_WORD, Graph, Transducer
from stressasr.lexicon.units import SILENCE

_NODES_AT_ONCE = 200_000
_TYPES = ("i4", "i4", "i4", "i4", "f4")

Arcs = list[Array]  # a Transducer's five columns


def in_pieces(graph: Graph, pieces: Sequence[Sequence[int]]) -> Transducer:
    """Each piece is given as its letters' units. Piece p becomes the unit 1 + 2p, and after itself 2 + 2p."""
    moves, piece_at = _trie(pieces, graph.automata.num_units)
    plain = graph.transducer()
    is_kept = plain.unit <= SILENCE
    parts = [[column[is_kept] for column in (plain.source, plain.target, plain.unit, plain.word, plain.cost)]]
    for first in range(0, graph.num_nodes, _NODES_AT_ONCE):
        parts += _spelt_from(graph, np.arange(first, min(first + _NODES_AT_ONCE, graph.num_nodes)), moves, piece_at)
    arcs = [np.concatenate(column).astype(kind) for column, kind in zip(zip(*parts, strict=True), _TYPES, strict=True)]
    del parts
    order = np.argsort(arcs[0], kind="stable")
    return _with_repetitions([column[order] for column in arcs], graph, 1 + 2 * len(pieces))


def _trie(pieces: Sequence[Sequence[int]], letters: int) -> tuple[Array, Array]:
    """Each state's next for each letter, and the piece that ends there; -1 for none. Epsilons read the last column."""
    states: dict[tuple[int, ...], int] = {(): 0}
    for piece in pieces:
        for length in range(1, len(piece) + 1):
            states.setdefault(tuple(piece[:length]), len(states))
    moves = np.full((len(states), letters + 1), -1, np.int32)
    for prefix, state in list(states.items())[1:]:
        moves[states[prefix[:-1]], prefix[-1]] = state
    piece_at = np.full(len(states), -1, np.int32)
    piece_at[[states[tuple(piece)] for piece in pieces]] = np.arange(len(pieces))
    return moves, piece_at


def _spelt_from(graph: Graph, origins: Array, moves: Array, piece_at: Array) -> list[Arcs]:
    """An arc for each path of letters that spells a piece. All paths grow together, a letter at a time."""
    found = []
    nodes = origins
    states = np.zeros(len(nodes), np.int32)
    words = np.full(len(nodes), NO_WORD, np.int32)
    costs = np.zeros(len(nodes), np.float32)
    while len(nodes):
        path, arc = gather_rows(graph.offsets, nodes)
        states = moves[states[path], graph.arcs["unit"][arc]]
        goes_on = states >= 0
        path = path[goes_on]
        arc = arc[goes_on]
        states = states[goes_on]
        origins = origins[path].astype(np.int32)
        nodes = graph.arcs["target"][arc]
        words = np.maximum(words[path], graph.arc_words[arc])
        costs = costs[path] + graph.arcs["cost"][arc]
        pieces = piece_at[states]
        found.append([column[pieces >= 0] for column in (origins, nodes, 1 + 2 * pieces, words, costs)])
    return found


def _with_repetitions(arcs: Arcs, graph: Graph, units: int) -> Transducer:
    """Where a piece may follow itself, it leads to a copy of its target, in which it must begin with a blank.

    The arcs are sorted by source. A pair of a node and a unit is one number.
    """
    source, target, unit, word, cost = arcs
    size = graph.num_nodes
    is_piece = unit > SILENCE
    leaving = np.unique(source[is_piece].astype(np.int64) * units + unit[is_piece])
    epsilons = np.flatnonzero(unit == EPSILON)
    epsilon_offsets = offsets_of(source[epsilons], size)

    def after_epsilons(pairs: Array) -> tuple[Array, Array]:
        row, at = gather_rows(epsilon_offsets, pairs // units)
        return row, target[epsilons[at]].astype(np.int64) * units + pairs[row] % units

    def may_follow(pairs: Array) -> Array:
        found = _places_in(leaving, pairs) >= 0
        rows = np.arange(len(pairs))
        while len(pairs):
            row, pairs = after_epsilons(pairs)
            rows = rows[row]
            found[rows[_places_in(leaving, pairs) >= 0]] = True
        return found

    arriving = target.astype(np.int64) * units + np.maximum(unit, SILENCE)
    layers = [np.unique(arriving[is_piece])]
    while len(layers[-1]):
        layers[-1] = layers[-1][may_follow(layers[-1])]
        layers.append(np.unique(after_epsilons(layers[-1])[1]))
    copied = np.unique(np.concatenate(layers))
    copy = _places_in(copied, arriving)
    redirected = np.where(copy >= 0, size + copy, target).astype(np.int32)
    owner, at = gather_rows(offsets_of(source, size), copied // units)
    last = copied[owner] % units
    onward = np.where(unit[at] == EPSILON, _places_in(copied, target[at].astype(np.int64) * units + last), -1)
    copies = (size + owner, np.where(onward >= 0, size + onward, redirected[at]), unit[at] + (unit[at] == last))
    columns = zip((source, redirected, unit, word, cost), (*copies, word[at], cost[at]), _TYPES, strict=True)
    source, target, unit, word, cost = (np.concatenate([own, more.astype(kind)]) for own, more, kind in columns)
    final_cost = np.concatenate([graph.final_cost, graph.final_cost[copied // units]])
    return Transducer(graph.start, source, target, unit, word, cost, final_cost)


def _places_in(ordered: Array, values: Array) -> Array:
    """-1 for a value that is not there."""
    if not len(ordered):
        return np.full(len(values), -1)
    places = np.minimum(np.searchsorted(ordered, values), len(ordered) - 1)
    return np.where(ordered[places] == values, places, -1)
