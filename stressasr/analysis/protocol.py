"""What an analysis is given, and what it gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import reduce
from operator import or_
from typing import Protocol

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.common.storage import Array
from stressasr.corpus.utterance import Seconds
from stressasr.results.types import Word
from stressasr.search.diagnosis.diagnoser import Saying
from stressasr.search.reading import SpokenWord


class Source(Enum):
    """Where a passage's words come from."""

    TRANSCRIPT = "transcript"
    SEARCH = "search"
    TEXT_DECODER = "text decoder"


@dataclass(frozen=True)
class AlignedPassage:
    """A stretch of audio with its words. Their frames and times count from its own start."""

    emissions: Emissions
    spoken: Sequence[SpokenWord]  # with their units, and the frames that the aligner gave those
    words: list[Word]  # the same words, as the result will have them; phones are in the lexicon's symbols
    source: Source
    start: Seconds = 0.0  # in the recording
    speaker: str | None = None  # if it has one, who is known
    posteriors: Array | None = None  # float [words]: in the search's lattice, if there was one
    marked_stress: Sequence[int | None] = ()  # for each word, the syllable that the transcript marks with ^
    sayings: Sequence[Saying] = ()  # in an assessment, for each word: what the diagnosing graph heard
    sentences: Sequence[range] = ()  # likewise: the words that are scored together
    predicted: Array | None = None  # float [phones]: the seconds of each by the sums of products, once they are known


class Analysis(Protocol):
    """A step after alignment. Several threads may call it at once."""

    @property
    def wanted(self) -> Wanted:
        """What it reads of the emissions."""

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        """The passage with its findings. It may change the words in place, but not their number or order."""
        ...


def wanted_by(analyses: Iterable[Analysis]) -> Wanted:
    return reduce(or_, (analysis.wanted for analysis in analyses), Wanted())


def analysed(passage: AlignedPassage, analyses: Iterable[Analysis]) -> list[Word]:
    """The words after each analysis in turn, with times in the recording."""
    for analysis in analyses:
        passage = analysis(passage)
    return [word.shifted(passage.start) for word in passage.words] if passage.start else passage.words
