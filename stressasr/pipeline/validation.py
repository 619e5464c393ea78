"""Aligning a corpus to find its faults: what `stressasr validate` does."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import collecting_warnings
from stressasr.corpus.folders import TRANSCRIPT_SUFFIXES, walk_folder
from stressasr.corpus.utterance import Seconds, Utterance
from stressasr.jobs.run import run_job
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.syllables import phones_of
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.report.validation import Finding, Findings
from stressasr.results.types import Result

_WORD_SECONDS: Seconds = 0.35  # that a word which the audio lacks counts as
_POOR = 0.3  # a word's confidence
_POOR_WEIGHT = 0.3  # of such a word's time, since an accent lowers it too
_FEWEST_POOR = 3  # words in a row, for a stretch


def validate(
    inputs: Sequence[Path],
    utterances: Sequence[Utterance],
    options: DecodeOptions,
    *,
    tiers: Collection[str],
    jobs: int,
) -> Findings:
    """`utterances` are those of the `inputs`."""
    found = Findings(files=list(_transcripts_without_audio(inputs, utterances)))
    with options.shared_among(jobs) as shared:
        for one in run_job(partial(_job, shared, tiers), utterances, jobs):
            found.files += one.files
            found.recordings += one.recordings
            found.stretches += one.stretches
            found.unknown += one.unknown
            found.pronunciations |= one.pronunciations
            found.words += one.words
    for ranked in (found.recordings, found.stretches):
        ranked.sort(key=lambda finding: -(finding.misfit or 0))
    return found


def _transcripts_without_audio(inputs: Sequence[Path], utterances: Sequence[Utterance]) -> Iterator[Finding]:
    """Only of the kinds that the corpus's own transcripts are, so that a README is none."""
    suffixes = {one.text_path.suffix.lower() for one in utterances if one.text_path}.intersection(TRANSCRIPT_SUFFIXES)
    stems = {os.path.abspath(one.path.with_suffix("")) for one in utterances if one.text_path and one.path}
    for folder in filter(Path.is_dir, inputs) if suffixes else ():
        for path in (one.path for one in walk_folder(folder, frozenset(suffixes)) if one.path and not one.problem):
            if os.path.abspath(path.with_suffix("")) not in stems and not path.name.lower().startswith("readme"):
                yield Finding("missing", path.stem, str(path), "no audio has this transcript's name")


def _job(options: DecodeOptions, tiers: Collection[str]) -> Callable[[Utterance], Findings]:
    recognizer = Recognizer(options).prepared()

    def check(utterance: Utterance) -> Findings:
        path = str(utterance.path or "")
        try:
            with collecting_warnings([], quietly=True):
                result = recognizer.align(utterance, None, tiers=tiers)
        except StressAsrError as error:
            has_text = utterance.text is not None or utterance.text_path is not None
            is_missing = not all(map(os.path.exists, utterance.audio_files)) or not (has_text or utterance.problem)
            return Findings(files=[Finding("missing" if is_missing else "unreadable", utterance.id, path, str(error))])
        return _findings_of(result, path, recognizer.lang)

    return check


def _findings_of(result: Result, path: str, lang: Lang) -> Findings:
    lacking = [word for found in result.mismatches for word in found.text.split()]
    words = [*(word.word for word in result.words), *lacking]
    stretches = []
    for found in result.mismatches:
        seconds = _WORD_SECONDS * len(found.text.split()) if found.text else found.end - found.start
        stretches.append(Finding(found.kind, result.id, path, found.text, seconds, found.start, found.end))
    mismatched = sum(one.misfit or 0 for one in stretches)
    unexplained = sum(found.end - found.start for found in result.mismatches if not found.text)
    poor = sum(word.end - word.start for word in result.words if word.confidence < _POOR)
    whole = mismatched + sum(word.end - word.start for word in result.words)
    details = [f"the audio lacks {len(lacking)} of {len(words)} words"] * bool(lacking)
    details += [f"the transcript lacks {unexplained:.1f} s of speech"] * bool(unexplained)
    recording = Finding(
        "recording", result.id, path, "; ".join(details), (mismatched + _POOR_WEIGHT * poor) / (whole or 1)
    )
    unknown = Counter(word for word in words if lang.is_unknown(word))
    guesses = {word: _guess(word, lang) for word in unknown if lang.variants(word)}
    return Findings([], [recording], [*stretches, *_poor_stretches(result, path)], unknown, guesses, len(words))


def _guess(word: str, lang: Lang) -> str:
    said = lang.variants(word)[0].syllables
    form = lang.written_form(word, phones_of(said), [syllable.stress for syllable in said])
    return " ".join((form and form.symbols) or phones_of(said))


def _poor_stretches(result: Result, path: str) -> Iterator[Finding]:
    for is_poor, run in groupby(result.words, lambda word: word.confidence < _POOR):
        if is_poor and len(words := list(run)) >= _FEWEST_POOR:
            text = " ".join(word.word for word in words)
            seconds = _POOR_WEIGHT * sum(word.end - word.start for word in words)
            yield Finding("poor_fit", result.id, path, text, seconds, words[0].start, words[-1].end)
