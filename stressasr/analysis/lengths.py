"""Each phone's `predicted` length."""

import numpy as np

from stressasr.acoustic.protocol import Wanted
from stressasr.analysis.protocol import AlignedPassage
from stressasr.duration.predictor import DurationPredictor
from stressasr.duration.rate import speaking_rate
from stressasr.search.reading import predicted_durations


class PredictedLengths:
    """By the sums of products, at the passage's rate."""

    wanted = Wanted()

    def __init__(self, predictor: DurationPredictor) -> None:
        self._predictor = predictor

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        if phones := [phone for word in passage.words for phone in word.phones]:
            seconds = predicted_durations(self._predictor, passage.spoken)[:, 0]
            rate = speaking_rate(seconds, np.array([phone.end - phone.start for phone in phones]))
            for phone, length in zip(phones, (seconds / rate).tolist(), strict=True):
                phone.predicted = length
        return passage
