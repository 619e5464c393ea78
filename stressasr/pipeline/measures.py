"""From recordings and their transcripts to each phone's measures: what `stressasr analyse` starts from."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from stressasr.analysis.measures import MeasuredWord, PhoneMeasures
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.run import run_job
from stressasr.phonetics.contrasts import MeasuredPhone
from stressasr.pipeline.files import warn_of_mismatches
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer


def measure_utterances(
    utterances: Sequence[Utterance], options: DecodeOptions, *, tiers: Collection[str] = (), jobs: int = 1
) -> list[list[MeasuredPhone]]:
    """The phones of each utterance that can be aligned.

    Args:
        utterances: with their transcripts.
        options: the model and the lexicon.
        tiers: the transcripts' tiers or speakers to read, if not those that look like speech.
        jobs: how many processes to run.
    """
    with options.shared_among(jobs) as shared:
        return list(run_job(partial(_job, shared, tiers), utterances, jobs))


def _job(options: DecodeOptions, tiers: Collection[str]) -> Callable[[Utterance], list[MeasuredPhone]]:
    recognizer = Recognizer(options).prepared()
    analyses = [PhoneMeasures(recognizer.model.acoustic.log_prior)]

    def measure(utterance: Utterance) -> list[MeasuredPhone]:
        result = warn_of_mismatches(recognizer.align(utterance, None, tiers=tiers, analyses=analyses))
        return [phone for word in result.words if isinstance(word, MeasuredWord) for phone in word.measured]

    return measure
