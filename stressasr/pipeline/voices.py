"""A caller's audio as the recordings that are heard: one, or one for each speaker who has a channel of their own."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from stressasr.corpus.channels import EACH, ChannelChoice, check_choice, with_channel
from stressasr.corpus.samples import GivenSamples, as_frames, convert_samples
from stressasr.corpus.utterance import Utterance, Voice
from stressasr.features.frames import SAMPLE_RATE
from stressasr.pipeline.segments import AudioSegment, Recording
from stressasr.results.types import Result
from stressasr.search.match import PARTIAL

Audio = str | os.PathLike[str] | GivenSamples | Utterance


class Part(NamedTuple):
    recording: Recording
    voice: Voice | None = None


def parts_of(audio: Audio, sample_rate: int, channel: ChannelChoice) -> list[Part]:
    check_choice(channel)
    if isinstance(audio, str | os.PathLike):
        audio = Utterance(Path(audio).stem, Path(audio))
    if isinstance(audio, Utterance):
        utterance = with_channel(audio, channel)
        return [Part(utterance.of_voice(voice), voice) for voice in utterance.voices] or [Part(utterance)]
    if channel != EACH:
        return [Part(AudioSegment(convert_samples(audio, sample_rate, SAMPLE_RATE, channel)))]
    count = as_frames(audio).shape[1]
    segments = [AudioSegment(convert_samples(audio, sample_rate, SAMPLE_RATE, number)) for number in range(count)]
    return [Part(one, Voice(str(number), (number,)) if count > 1 else None) for number, one in enumerate(segments)]


def merged(parts: Sequence[Part], results: Sequence[Result]) -> Result:
    """One result, with each word's speaker, in order of time."""
    whole = Result(results[0].id, results[0].duration, [])
    for (_, voice), result in zip(parts, results, strict=True):
        if voice is None:
            return result
        whole.words += [replace(word, speaker=voice.speaker, channel=voice.channels[0]) for word in result.words]
        whole.mismatches += [replace(mismatch, speaker=voice.speaker) for mismatch in result.mismatches]
        whole.tags = None if result.tags is None else [*(whole.tags or ()), *result.tags]
    matches = {result.match for result in results if result.words} or {results[0].match}
    whole.match = matches.pop() if len(matches) == 1 else PARTIAL
    whole.words.sort(key=lambda word: word.start)
    whole.mismatches.sort(key=lambda mismatch: mismatch.start)
    return whole
