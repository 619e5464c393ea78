"""Which parts of a long text a recording may hold, such as a chapter of a book.

Short runs of the sounds that were heard are looked up in the text's own sounds. Where many of them agree on a place,
the recording is there. It needs no graph, so it takes a second for a whole book.
"""

from typing import NamedTuple

import numpy as np

from stressasr.common.storage import Array

# All in sounds.
_RUN = 4
_STRETCH = 80  # of the recording, which is placed as a whole
_DRIFT = 16  # by which what was heard in a stretch may run ahead of the text
_MARGIN = 200
_MOST_PLACES = 300  # of a run that still tells something
_LEAST_VOTES = 4
_LEAD = 1.5  # of a stretch's best place over its next
_SURPLUS = 1.5  # how many sounds of the text one that was heard may stand for


class _Anchor(NamedTuple):
    heard: int
    written: int
    votes: float


def may_be_excerpt(heard_sounds: int, words: int) -> bool:
    """Whether the text is surely longer than the recording. A word has three sounds or more, on average."""
    return 3 * words > heard_sounds + 5 * _MARGIN


def plausible_places(heard: Array, written: Array) -> Array:
    """bool [written]: where the recording may be. Both are ids of sounds. If it is not found, that is anywhere."""
    anchors = _in_order(_anchors(heard, written))
    is_plausible = np.full(len(written), not anchors)
    heard_at = [0, *(anchor.heard for anchor in anchors), len(heard)]
    for index, anchor in enumerate(anchors):
        before = round(_SURPLUS * (anchor.heard - heard_at[index])) + _MARGIN
        after = round(_SURPLUS * (heard_at[index + 2] - anchor.heard)) + _MARGIN
        is_plausible[max(anchor.written - before, 0) : max(anchor.written + after, 0)] = True
    return is_plausible


def _runs(sounds: Array) -> Array:
    """A number for each run, by its first place."""
    if len(sounds) < _RUN:
        return np.zeros(0, np.int64)
    windows = np.lib.stride_tricks.sliding_window_view(sounds.astype(np.int64), _RUN)
    return windows @ (np.int64(1) << 15 * np.arange(_RUN))


def _anchors(heard: Array, written: Array) -> list[_Anchor]:
    written_runs = _runs(written)
    order = np.argsort(written_runs, kind="stable")
    heard_runs = _runs(heard)
    firsts = np.searchsorted(written_runs[order], heard_runs)
    counts = np.searchsorted(written_runs[order], heard_runs, "right") - firsts
    counts[counts > _MOST_PLACES] = 0
    anchors = []
    for start in range(0, max(len(heard_runs) - _STRETCH // 2, 1), _STRETCH // 2):
        own = counts[start : start + _STRETCH]
        run = np.repeat(np.arange(len(own)), own)
        if len(run) < _LEAST_VOTES:
            continue
        among_its_places = np.arange(len(run)) - np.repeat(np.cumsum(own) - own, own)
        places = order[firsts[start + run] + among_its_places] - run  # where the stretch would begin
        if anchor := _best_place(places, np.log(len(written) / own[run]), start):
            anchors.append(anchor)
    return anchors


def _best_place(places: Array, weights: Array, start: int) -> _Anchor | None:
    """A rare run weighs more than a common one."""
    order = np.argsort(places)
    places = places[order]
    sums = np.concatenate([[0], np.cumsum(weights[order])])
    ends = np.searchsorted(places, places + _DRIFT, "right")
    votes = sums[ends] - sums[:-1]
    best = int(votes.argmax())
    rival = votes[np.abs(places - places[best]) > _STRETCH].max(initial=0)
    if ends[best] - best < _LEAST_VOTES or votes[best] < _LEAD * rival:
        return None
    return _Anchor(start, int(places[best]) + _DRIFT // 2, float(votes[best]))


def _in_order(anchors: list[_Anchor]) -> list[_Anchor]:
    """Those with the most votes in all that go forward in the text."""
    written = np.array([anchor.written for anchor in anchors])
    totals = np.array([anchor.votes for anchor in anchors])
    previous = np.full(len(anchors), -1)
    for index, anchor in enumerate(anchors):
        earlier = np.where(written[:index] <= anchor.written, totals[:index], 0)
        if earlier.any():
            previous[index] = earlier.argmax()
            totals[index] += earlier.max()
    chain = []
    index = int(totals.argmax()) if anchors else -1
    while index >= 0:
        chain.append(anchors[index])
        index = previous[index]
    return chain[::-1]
