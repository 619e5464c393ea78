"""Alignment and stress detection from end to end."""

from collections.abc import Sequence

from stressasr.acoustic.protocol import Wanted
from stressasr.common.errors import StressAsrError
from stressasr.lexicon.lang import Lang
from stressasr.model.folder import Model
from stressasr.pipeline.annotator import Annotator
from stressasr.pipeline.segments import Recording, emissions_of, id_of, whole_audio
from stressasr.results.types import Mismatch, Result


def transcript_words(text: str, lang: Lang) -> list[str]:
    if not (words := lang.words_of(text)):
        raise StressAsrError("the transcript has no words")
    return words


def align_recording(
    recording: Recording, words: Sequence[str], model: Model, lang: Lang, annotator: Annotator, *, judge_stress: bool
) -> Result:
    (emissions,) = emissions_of([whole_audio(recording)], model, Wanted(timing=True, prosody=judge_stress))
    result = Result(id_of(recording), emissions.duration, [])
    if emissions.is_blank:
        result.mismatches = [Mismatch("not_in_audio", 0.0, result.duration, " ".join(words), 0)]
        return result
    lexicon = lang.lexicon_for(words)
    alignment = annotator.aligner.align(emissions.log_posteriors, words, lexicon)
    result.words = annotator.aligned(alignment.words, emissions)
    if judge_stress:
        annotator.judge_stress(result.words, alignment.words, emissions, lexicon)
    result.mismatches = alignment.mismatches
    for mismatch in result.mismatches:
        mismatch.start = min(mismatch.start, result.duration)
        mismatch.end = min(mismatch.end, result.duration)
    return result
