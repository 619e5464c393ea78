"""Whether a text decoder's words were made up, or fit a part of the speech poorly."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import UnitInventory
from stressasr.search.reading import SpokenWord
from stressasr.search.text.windows import Window, words_within
from stressasr.text.protocol import Opening

_HIGHEST_COST = 3.0  # a rare name is no less speech
_NO_SPEECH_WEIGHT = 3.0
_FIT_WEIGHT = 4.0
_FOREIGN_FIT = 0.2  # more, for words whose phones are only a rough guess
_LENGTH_WEIGHT = 0.5
_MOST_DOUBT = 1.4
_LONE_WORDS = 2
_CLEAR_FIT = 0.6

_FEWEST_WORDS = 3  # of the first pass, in a phrase that is judged by itself
_POOR_FIT = 0.35
_SHORTEST_MISFIT = 120  # frames


class Doubts:
    """A fit is the mean probability that the frames give a word's phones."""

    def __init__(self, inventory: UnitInventory) -> None:
        self._phone_ids = np.array(inventory.phone_ids)

    def believed(
        self, words: Sequence[SpokenWord], opening: Opening, window: Window, *, is_own_language: bool
    ) -> list[SpokenWord]:
        """The decoder's words, unless it made them up. A clear lone word of the first pass counts too."""
        if words and not self._is_made_up(words, opening, window):
            return list(words)
        lone = window.searched if is_own_language else []
        if not 0 < len(lone) <= _LONE_WORDS or np.nanmean(self._fits(lone, window)) < _CLEAR_FIT:
            return []
        return [replace(word, cost=_HIGHEST_COST / 2) for word in lone]

    def misfits(self, words: Sequence[SpokenWord], window: Window) -> Iterator[slice]:
        """Phrases whose frames the words fit poorly, if they fit others well. Each reaches halfway into its pauses."""
        searched = window.searched
        cuts = [middle for _, middle in window.phrase_pauses()]
        if not (words and cuts):
            return
        phrases = list(map(slice, [0, *cuts], [*cuts, len(window)]))
        is_speech = ~np.isnan(self._fits(searched, window))
        fits = np.nan_to_num(self._fits(words, window))
        for is_poor, run in groupby(phrases, lambda own: fits[own].sum() < _POOR_FIT * is_speech[own].sum()):
            own = list(run)
            frames = slice(own[0].start, own[-1].stop)
            is_long = (
                is_speech[frames].sum() >= _SHORTEST_MISFIT and len(words_within(searched, frames)) >= _FEWEST_WORDS
            )
            if is_poor and is_long and len(own) < len(phrases):
                yield frames

    def _is_made_up(self, words: Sequence[SpokenWord], opening: Opening, window: Window) -> bool:
        """Words that are made up for a noise are few and unlikely, and the frames lack their phones."""
        fit = np.nanmean(self._fits(words, window)) + _FOREIGN_FIT * (words[0].is_foreign and bool(window.searched))
        cost = min(float(np.mean([word.cost for word in words])), _HIGHEST_COST)
        different = len({word.word for word in words})
        doubt = cost + _NO_SPEECH_WEIGHT * opening.no_speech - _FIT_WEIGHT * fit - _LENGTH_WEIGHT * np.log(different)
        return bool(doubt > _MOST_DOUBT)

    def _fits(self, words: Sequence[SpokenWord], window: Window) -> Array:
        """[frames]: the probability of the phone that the words have there, and NaN outside them."""
        said = np.concatenate([np.repeat(self._phone_ids[word.units], np.diff(word.edges)) for word in words])
        frames = np.concatenate([np.arange(word.frames.start, word.frames.stop) for word in words])
        is_inside = (frames >= 0) & (frames < len(window))
        is_said = np.repeat(self._phone_ids, PARTS) == said[is_inside, None]
        rows, columns = np.nonzero(is_said)
        fits = np.full(len(window), np.nan)
        inside = frames[is_inside]
        fits[inside] = np.bincount(rows, np.exp(window.log_posteriors[inside[rows], columns]), len(inside))
        return fits
