"""Whether a speaker really said words again, or the search only found that a cheap way to explain other sound."""

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.search.findings import Findings
from stressasr.search.reading import SpokenWord
from stressasr.search.script import LONGEST_REPEAT

_WORST_FIT = 1.5  # unscaled log-likelihood by which a word's mean frame may be behind the best unit


def doubtful_repeats(findings: Findings, scores: Array) -> set[int]:
    """The slots around each repeat that fits its frames poorly, or that has words missing beside it."""
    said = {found.slot for found in findings.words}
    doubtful: set[int] = set()
    for found in findings.earlier_tries:
        around = range(max(found.slot - LONGEST_REPEAT, 0), min(found.slot + LONGEST_REPEAT + 1, len(findings.slots)))
        lacks_words = any(slot not in said and findings.slots[slot].doubtful is None for slot in around)
        if lacks_words or _shortfall(found.word, scores) > _WORST_FIT:
            doubtful.update(around)
    return doubtful


def _shortfall(word: SpokenWord, scores: Array) -> float:
    frames = scores[word.frames]
    by_unit = frames.reshape(len(frames), -1, PARTS).max(2)
    own = by_unit[np.arange(len(frames)), np.repeat(word.units, np.diff(word.edges))]
    return float((by_unit.max(1) - own).mean())
