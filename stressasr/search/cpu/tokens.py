"""The cpu engine's work at the graph's nodes, which is the same for every duration model."""

from typing import Any

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.graph.graph import EPSILON, Overlay
from stressasr.search.cpu.lanes import ALIVE, DEAD

# A path that stands at a node, between two frames.
TOKEN = np.dtype([("node", "i4"), ("score", "f4"), ("link", "i4")])
# A path that is about to take an arc.
ENTRY = np.dtype([("arc", "i4"), ("score", "f4"), ("link", "i4")])
# A path's history: it took `arc` at `frame`, after the link `previous`.
LINK = np.dtype([("previous", "i4"), ("arc", "i4"), ("frame", "i4")])
# An active slot. `entry`, `link` and `arc` describe the best path that enters it at this frame.
CELL = np.dtype(
    [(name, "i4") for name in ("slot", "unit", "target", "link", "arc")]
    + [(name, "f4") for name in ("entry", "peak", "padding")]
)
TALLY = np.dtype(
    [(name, "i8") for name in ("frame", "active", "free", "exits", "links", "segments", "visits")] + [("beam", "f8")]
)

NO_LINK = -1


@jit(inline="always")
def arc_numbers(offsets: Array, overlay: Overlay, node: int, layer: int) -> tuple[int, int]:
    """The first and the end of the node's arcs: in the graph itself for layer 0, and in its overlay for layer 1."""
    own_nodes = len(offsets) - 1
    if layer == 0:
        return offsets[min(node, own_nodes)], offsets[min(node + 1, own_nodes)]
    place = overlay.start if node == overlay.node else node - own_nodes
    if place < 0:
        return 0, 0
    return offsets[own_nodes] + overlay.offsets[place], offsets[own_nodes] + overlay.offsets[place + 1]


@jit(inline="always")
def arc_at(arcs: Array, overlay: Overlay, number: int) -> Any:
    return arcs[number] if number < len(arcs) else overlay.arcs[number - len(arcs)]


@jit(inline="always")
def count_layers(overlay: Overlay) -> int:
    return 2 if len(overlay.arcs) else 1


@jit(inline="always")
def _reach(tokens: Array, count: int, token_of: Array, node: int, score: float, link: int) -> tuple[int, int]:
    """Bring a path to a node. Returns the new count, and the token's index, or -1 if a better path is there."""
    index = token_of[node]
    if index < 0:
        index = token_of[node] = count
        count += 1
    elif score <= tokens[index].score:
        return count, -1
    tokens[index].node = node
    tokens[index].score = score
    tokens[index].link = link
    return count, index


@jit(inline="always")
def reach_nodes(
    offsets: Array,
    arcs: Array,
    overlay: Overlay,
    exits: Array,
    num_exits: int,
    floor: np.float32,
    tokens: Array,
    token_of: Array,
    stack: Array,
) -> int:
    """Merge the exits that score at least `floor` into one token a node, follow epsilons, and count the tokens."""
    count = 0
    for index in range(num_exits):
        if exits[index].score >= floor:
            count, _ = _reach(tokens, count, token_of, exits[index].node, exits[index].score, exits[index].link)
    done = 0
    while done < count:
        stack[0] = done
        depth = 1
        done += 1
        while depth:
            depth -= 1
            token = tokens[stack[depth]]
            # A node of the graph gains no epsilons, and one of the overlay has no other arcs.
            first, end = arc_numbers(offsets, overlay, token.node, int(token.node >= len(offsets) - 1))
            for index in range(first, end):
                arc = arc_at(arcs, overlay, index)
                score = token.score - arc.cost
                if arc.unit != EPSILON or score < floor:
                    break
                count, improved = _reach(tokens, count, token_of, arc.target, score, token.link)
                if 0 <= improved < done:  # its own epsilons were followed with a worse score
                    stack[depth] = improved
                    depth += 1
    for index in range(count):
        token_of[tokens[index].node] = -1
    return count


@jit()
def last_tokens(
    offsets: Array,
    arcs: Array,
    overlay: Overlay,
    exits: Array,
    num_exits: int,
    tokens: Array,
    token_of: Array,
    stack: Array,
) -> Array:
    return tokens[: reach_nodes(offsets, arcs, overlay, exits, num_exits, ALIVE, tokens, token_of, stack)]


@jit()
def collect_links(links: Array, num_links: int, active: Array, scores: Array, tags: Array, exits: Array) -> int:
    """Drop the links that no living path leads back to, keep the order of the rest, and count them."""
    moved = np.zeros(num_links + 1, np.int32)  # the last item serves NO_LINK
    for cell in active:
        for lane in range(scores.shape[1]):
            if scores[cell, lane] < ALIVE:
                scores[cell, lane] = DEAD
                tags[cell, lane] = NO_LINK
            moved[tags[cell, lane]] = 1
    for index in range(len(exits)):
        moved[exits[index].link] = 1
    for index in range(num_links - 1, -1, -1):
        if moved[index]:
            moved[links[index].previous] = 1
    moved[NO_LINK] = NO_LINK
    count = 0
    for index in range(num_links):
        if moved[index]:
            links[count] = links[index]
            links[count].previous = moved[links[count].previous]
            moved[index] = count
            count += 1
    for cell in active:
        for lane in range(scores.shape[1]):
            tags[cell, lane] = moved[tags[cell, lane]]
    for index in range(len(exits)):
        exits[index].link = moved[exits[index].link]
    return count


@jit()
def trace_back(links: Array, link: int) -> Array:
    chain = []
    while link != NO_LINK:
        chain.append(link)
        link = links[link].previous
    return np.array(chain[::-1], np.int64)


@jit()
def shared_lengths(links: Array, num_links: int, chain: Array) -> Array:
    """For each link, how many links of the chain its path has. The last item serves NO_LINK."""
    shared = np.zeros(num_links + 1, np.int32)
    shared[chain] = np.arange(1, len(chain) + 1)
    for index in range(num_links):
        shared[index] = max(shared[index], shared[links[index].previous])
    return shared
