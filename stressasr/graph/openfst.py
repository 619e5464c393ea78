"""Arrays to and from OpenFst, through its binary format: adding millions of arcs from Python would take minutes.

pynini is imported only when it is called, since a cached graph does not need it.
"""

import struct
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stressasr.common.arrays import offsets_of
from stressasr.common.storage import Array

if TYPE_CHECKING:
    import pynini

FST_MAGIC = struct.pack("<i", 2125659606)
_ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)])
_EXPANDED_AND_MUTABLE = 3


class FstArrays(NamedTuple):
    """Label 0 is epsilon, as in OpenFst."""

    start: int
    source: Array
    target: Array
    input: Array
    output: Array
    cost: Array
    final_cost: Array


def to_bytes(fst: FstArrays) -> bytes:
    """A `vector` FST with `standard` arcs."""
    states, arcs = len(fst.final_cost), len(fst.source)
    order = np.argsort(fst.source, kind="stable")
    offsets = offsets_of(fst.source, states)
    # In 4-byte words: each state has its final cost, a 64-bit count of arcs, and then the arcs.
    body = np.zeros(3 * states + 4 * arcs, "<i4")
    at = 3 * np.arange(states) + 4 * offsets[:-1]
    body[at], body[at + 1] = fst.final_cost.astype("<f4").view("<i4"), np.diff(offsets)
    at = 3 * (fst.source[order].astype(np.int64) + 1) + 4 * np.arange(arcs)
    for n, column in enumerate([fst.input, fst.output, fst.cost.astype("<f4").view("<i4"), fst.target]):
        body[at + n] = column[order]
    names = b"".join(struct.pack("<i", len(name)) + name for name in (b"vector", b"standard"))
    return FST_MAGIC + names + struct.pack("<iiQqqq", 2, 0, _EXPANDED_AND_MUTABLE, fst.start, states, arcs) + body.data


def to_pynini(fst: FstArrays) -> "pynini.Fst":
    import pynini

    return pynini.Fst.read_from_string(to_bytes(fst))


def from_pynini(fst: "pynini.Fst") -> FstArrays:
    import pywrapfst

    if not fst.num_states():
        none = np.zeros(0, np.int32)
        return FstArrays(0, none, none, none, none, np.zeros(0, np.float32), np.array([np.inf], np.float32))
    # A `const` FST ends in two plain tables: the states, and the arcs.
    data = pywrapfst.convert(fst, "const").write_to_string()
    start, num_states, num_arcs = struct.unpack_from("<qqq", data, 4 + (4 + 5) + (4 + 8) + 16)
    arcs_at = len(data) - num_arcs * _ARC.itemsize
    states: Array = np.frombuffer(data, _CONST_STATE, num_states, arcs_at - num_states * _CONST_STATE.itemsize)
    arcs = np.frombuffer(data, _ARC, num_arcs, arcs_at)
    source = np.repeat(np.arange(num_states, dtype=np.int32), states["arcs"].astype(np.int64))
    columns = {name: arcs[name].copy() for name in ("target", "input", "output", "cost")}
    return FstArrays(start, source, final_cost=states["final"].copy(), **columns)
