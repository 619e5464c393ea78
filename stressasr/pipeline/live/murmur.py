"""No words for the voices in the background of a stream's pauses."""

from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.corpus.utterance import Seconds
from stressasr.features.frames import FRAME_SECONDS
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.rescore.silence import PHRASE_GAP, mean_lead, phrases_of

_QUIETER = 0.4  # of the speaker's loudness, which is 13 dB less
_CLEAR_LEAD = 0.7  # over silence, in the mean frame
_CLEAR_RANGE = 3.0  # of the loudest frame over the quietest; many voices at once fill each other's gaps
_MEMORY = 120.0  # seconds, in which the speaker's loudness fades to 1 / e


class MurmurFilter:
    """Drops a phrase that is both unclear and far quieter than the speaker. A quiet voice that is clear stays."""

    def __init__(self) -> None:
        self._loudness = 0.0
        self._last_end: Seconds = -np.inf  # of a word that was kept

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions, start: Seconds) -> Hypothesis:
        """The emissions begin at `start` in the stream."""
        if emissions.loudness is None:
            return hypothesis
        kept = []
        for words in phrases_of(hypothesis):
            pause = start + words[0].frames.start * FRAME_SECONDS - self._last_end
            speaker = self._loudness * np.exp(-pause / _MEMORY)
            levels = emissions.loudness[words[0].frames.start : words[-1].frames.stop]
            loudness = levels.max()
            is_clear = mean_lead(words, hypothesis) >= _CLEAR_LEAD and loudness >= _CLEAR_RANGE * levels.min()
            if pause > PHRASE_GAP * FRAME_SECONDS and loudness < _QUIETER * speaker and not is_clear:
                continue
            kept += words
            self._loudness = max(loudness, speaker)
            self._last_end = start + words[-1].frames.stop * FRAME_SECONDS
        return replace(hypothesis, words=kept)
