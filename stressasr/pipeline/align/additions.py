"""Whether an added sound is a word. A click, a breath and a consonant's release are too brief for one."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

from stressasr.corpus.utterance import Seconds
from stressasr.results.types import Mismatch, Word

# These are in the reader's mean phones, since a slow learner's release is as long as a fast reader's "a".
_SHORTEST_WORD = 0.4
_SHORTEST_BEFORE_PAUSE = 1.0  # where real words are drawn out
_PAUSE: Seconds = 0.035


def without_brief_words(mismatches: Sequence[Mismatch], said: Sequence[Word]) -> list[Mismatch]:
    """A mismatch that loses all its heard words goes too. The words that were `said` give the reader's rate."""
    phones = sum(len(word.phones) for word in said)
    mean_phone = sum(word.end - word.start for word in said) / phones if phones else 0.0
    heard = [word for mismatch in mismatches for word in mismatch.heard_words]
    starts = [*sorted(word.start for word in [*said, *heard]), math.inf]

    def lasts(word: Word) -> bool:
        next_start = starts[bisect_right(starts, word.start)]
        shortest = _SHORTEST_BEFORE_PAUSE if next_start - word.end >= _PAUSE else _SHORTEST_WORD
        return word.end - word.start >= shortest * mean_phone

    kept = []
    for mismatch in mismatches:
        words = list(filter(lasts, mismatch.heard_words))
        if words or not mismatch.heard_words:
            kept.append(replace(mismatch, heard_words=words))
    return kept
