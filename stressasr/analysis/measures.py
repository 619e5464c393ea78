"""Each phone's duration, intensity, tilt and pitch, for `stressasr analyse`."""

from dataclasses import dataclass, field, replace

from stressasr.acoustic.protocol import Wanted
from stressasr.analysis.protocol import AlignedPassage
from stressasr.common.storage import Array
from stressasr.phonetics.contrasts import MeasuredPhone, measure_phones
from stressasr.results.types import Word


@dataclass
class MeasuredWord(Word):
    measured: list[MeasuredPhone] = field(default_factory=list)


class PhoneMeasures:
    """It makes each word a `MeasuredWord`. `log_prior` is the scorer's."""

    wanted = Wanted(timing=True, prosody=True)

    def __init__(self, log_prior: Array) -> None:
        self._log_prior = log_prior

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        measured = iter(measure_phones(passage.spoken, passage.emissions, self._log_prior))
        words: list[Word] = []
        for word in passage.words:
            words.append(MeasuredWord(**vars(word), measured=[next(measured) for _ in word.phones]))
        return replace(passage, words=words)
