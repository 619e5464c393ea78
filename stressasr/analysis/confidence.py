"""Each word's `confidence`: the probability that it is right."""

from collections.abc import Sequence

import numpy as np

from stressasr.acoustic.protocol import Wanted
from stressasr.analysis.protocol import AlignedPassage, Source
from stressasr.common.storage import Array
from stressasr.model.model import Model
from stressasr.phonetics import confidence


class FitConfidence:
    """From how well the frames fit each word's phones, by the model's calibration for words of that source."""

    wanted = Wanted(timing=True)

    def __init__(self, model: Model) -> None:
        self._model = model
        self._fit = confidence.Confidence(model.inventory.phone_ids)

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        by_fit = confidence.logistic(self.evidence(passage) @ np.array(self._weights(passage)))
        by_decoder = np.exp([-word.cost for word in passage.spoken])
        return _with_confidences(passage, np.where([word.is_foreign for word in passage.spoken], by_decoder, by_fit))

    def evidence(self, passage: AlignedPassage) -> Array:
        """[words, kinds of evidence]."""
        rows = self._fit.evidence(passage.spoken, passage.emissions.log_posteriors)
        return rows if passage.posteriors is None else confidence.with_posteriors(rows, passage.posteriors)

    def _weights(self, passage: AlignedPassage) -> Sequence[float]:
        calibration = self._model.settings.calibration
        if passage.posteriors is not None:
            return calibration.lattice or confidence.UNTUNED_WITH_LATTICE
        by_source = {
            Source.TRANSCRIPT: calibration.align,
            Source.SEARCH: calibration.decode,
            Source.TEXT_DECODER: calibration.written,
        }
        return by_source[passage.source] or confidence.UNTUNED


class PeakConfidence:
    """For a scorer that gives peaks: an aligned word has their mean height, and a recognised one its posterior."""

    wanted = Wanted(timing=True)

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        if passage.source is Source.TRANSCRIPT:
            heights = confidence.peak_probabilities(passage.spoken, passage.emissions.log_posteriors)
            return _with_confidences(passage, heights)
        return passage if passage.posteriors is None else _with_confidences(passage, np.minimum(passage.posteriors, 1))


def _with_confidences(passage: AlignedPassage, confidences: Array) -> AlignedPassage:
    for word, value in zip(passage.words, confidences.tolist(), strict=True):
        word.confidence = value
    return passage
