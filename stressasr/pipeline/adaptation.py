"""`--adapt`: the corpus is aligned once, and the network learns from the stretches that fit their words."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stressasr.acoustic.protocol import AcousticModel
from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import collecting_warnings, log, progress, progress_in_pipes
from stressasr.corpus.audio import load_audio
from stressasr.corpus.channels import with_channel
from stressasr.corpus.utterance import Seconds, Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.lexicon.letters import MODEL_NOTATION
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.results.types import Result, Word

if TYPE_CHECKING:
    from stressasr.training.self_training import Stretch

MOST_SECONDS = 1200  # of speech that is learnt from
_LEAST_SECONDS = 20
_LONGEST_PAUSE: Seconds = 1.0  # inside a stretch
_LONG_STRETCH: Seconds = 12.0  # it then ends in any pause
_MARGIN: Seconds = 0.5


def adapted_scorer(
    utterances: Sequence[Utterance], options: DecodeOptions, text: str | None, tiers: Collection[str], threads: int
) -> AcousticModel:
    """It learns from a random sample of a large corpus. The arguments are those of `align_utterances`."""
    from stressasr.training.self_training import check_adaptable, self_trained

    recognizer = Recognizer(replace(options, phones=MODEL_NOTATION)).prepared()
    check_adaptable(recognizer.model)
    random = np.random.default_rng(0)
    stretches = []
    seconds = 0.0
    with progress_in_pipes():
        for index in progress(random.permutation(len(utterances)), "aligning, to adapt"):
            own = _stretches_of(recognizer, utterances[index], text, tiers)
            for stretch in (own[place] for place in random.permutation(len(own))):
                if seconds < MOST_SECONDS:
                    stretches.append(stretch)
                    seconds += len(stretch.samples) / SAMPLE_RATE
            if seconds >= MOST_SECONDS:
                break
        if seconds < _LEAST_SECONDS:
            raise InputError(f"--adapt needs {_LEAST_SECONDS} s of speech that fits its text, and found {seconds:.0f}")
        log.info("adapting to %.1f minutes of speech", seconds / 60)
        return self_trained(recognizer.model, stretches, threads)


def _stretches_of(
    recognizer: Recognizer, utterance: Utterance, text: str | None, tiers: Collection[str]
) -> list["Stretch"]:
    """Its faults are left for the second alignment to report."""
    from stressasr.training.self_training import Stretch

    if utterance.runs_commands or not all(path.is_file() for path in utterance.audio_files):  # a pipe is read once
        return []
    stretches = []
    try:
        with collecting_warnings([], quietly=True):
            result = recognizer.align(utterance, text, tiers=tiers)
            for part in filter(lambda part: part.words, result.by_speaker().values()):
                channel = recognizer.options.channel if part.words[0].channel is None else part.words[0].channel
                samples = load_audio(with_channel(replace(utterance, voices=()), channel), SAMPLE_RATE)
                for start, end, words in _clean_runs(part, result):
                    own = samples[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)].copy()
                    spans = np.array([(word.start, word.end) for word in words]) - start
                    stretches.append(Stretch(own, [recognizer.lang.variants(word.word) for word in words], spans))
    except StressAsrError:
        return []
    return stretches


def _clean_runs(part: Result, whole: Result) -> Iterator[tuple[Seconds, Seconds, list[Word]]]:
    """One speaker's phrases, with some of the pauses around them. Those that touch a mismatch are left out."""
    runs = [[part.words[0]]]
    for word in part.words[1:]:
        pause = word.start - runs[-1][-1].end
        if pause > (0 if word.start - runs[-1][0].start > _LONG_STRETCH else _LONGEST_PAUSE):
            runs.append([])
        runs[-1].append(word)
    heard = [word for word in whole.words if word.channel == part.words[0].channel]
    starts, ends = np.array([(word.start, word.end) for word in heard]).T
    for run in runs:
        start = max(run[0].start - _MARGIN, ends[ends <= run[0].start].max(initial=0))
        end = min(run[-1].end + _MARGIN, starts[starts >= run[-1].end].min(initial=whole.duration))
        is_alone = ((starts < end) & (ends > start)).sum() == len(run)
        if is_alone and not any(found.start <= end and found.end >= start for found in part.mismatches):
            yield start, end, run
