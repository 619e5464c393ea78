"""Each syllable's `predicted` length and its `pitch`."""

from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Wanted
from stressasr.analysis.protocol import AlignedPassage
from stressasr.duration.predictor import DurationPredictor
from stressasr.duration.rate import speaking_rate
from stressasr.features.inputs import STRESS_FEATURES, physical_prosody
from stressasr.search.reading import predicted_durations

_VOICED = STRESS_FEATURES.index("voiced")


class RhythmAnalysis:
    """Lengths are those of the sums of products, at each sentence's rate. Without a `predictor` there are none."""

    wanted = Wanted(timing=True, prosody=True)

    def __init__(self, predictor: DurationPredictor | None) -> None:
        self._predictor = predictor

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        _add_pitch(passage)
        if self._predictor is None or not passage.spoken:
            return passage
        by_sentence = []
        for sentence in passage.sentences:
            seconds = predicted_durations(self._predictor, passage.spoken[sentence.start : sentence.stop])[:, 0]
            syllables = [one for index in sentence for one in passage.words[index].syllables]
            firsts = np.cumsum([0, *(len(one.phones) for one in syllables[:-1])])
            rate = speaking_rate(seconds, np.array([one.end - one.start for one in syllables]))
            for syllable, length in zip(syllables, np.add.reduceat(seconds, firsts) / rate, strict=True):
                syllable.predicted = float(length)
            by_sentence.append(seconds)
        return replace(passage, predicted=np.concatenate(by_sentence))


def _add_pitch(passage: AlignedPassage) -> None:
    prosody = passage.emissions.prosody
    if prosody is None:
        raise ValueError("rhythm needs emissions with prosody")
    voiced = prosody[:, _VOICED].astype(float)
    counts = np.append(0, np.cumsum(voiced))
    sums = np.append(0, np.cumsum(voiced * physical_prosody(prosody)[:, 2]))
    for spoken, word in zip(passage.spoken, passage.words, strict=True):
        first = 0
        for shape, syllable in zip(spoken.syllables, word.syllables, strict=True):
            vowel = first + min(len(shape.onset), len(shape.phones) - 1)
            start, end = spoken.edges[vowel : vowel + 2]
            if (frames := counts[end] - counts[start]) >= (end - start) / 2:
                syllable.pitch = float((sums[end] - sums[start]) / frames)
            first += len(shape.phones)
