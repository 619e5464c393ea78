"""A caller's audio as the recordings that are heard: one, or one for each speaker who has a channel of their own."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple, cast

from stressasr.common.errors import InputError
from stressasr.corpus.channels import EACH, ChannelChoice, check_choice, with_channel
from stressasr.corpus.containers import HEAD_BYTES, is_container
from stressasr.corpus.samples import GivenSamples, as_bytes, as_frames, convert_samples
from stressasr.corpus.utterance import Utterance, Voice
from stressasr.features.frames import SAMPLE_RATE
from stressasr.grammar.tags import joined_slots
from stressasr.pipeline.segments import ARRAY_ID, AudioSegment, Recording
from stressasr.results.types import Result
from stressasr.search.match import PARTIAL

Audio = str | os.PathLike[str] | bytes | IO[bytes] | GivenSamples | Utterance


class Part(NamedTuple):
    recording: Recording
    voice: Voice | None = None


def rereadable(audio: Audio) -> str | os.PathLike[str] | GivenSamples | Utterance:
    """Bytes or an open file become an utterance that holds the file's content. All else stays as it is."""
    content = as_bytes(audio)
    if content is None and hasattr(audio, "read"):
        content = _content_of(cast(IO[bytes], audio))
    if content is None:
        return cast(GivenSamples, audio)
    if content and not is_container(content[:HEAD_BYTES]):
        raise InputError(
            "these bytes are no audio file; if they are raw samples, give `numpy.frombuffer(content, 'int16')`"
        )
    return Utterance(ARRAY_ID, content=content)


def _content_of(file: IO[bytes]) -> bytes:
    """From where it stands; or from its start, if it stands at its end as after writing."""
    try:
        content = file.read()
        if not content and getattr(file, "seekable", lambda: False)():
            file.seek(0)
            content = file.read()
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"the file cannot be read ({error}); open it with the mode 'rb'") from error
    if not isinstance(content, bytes):
        raise InputError("the file gives no bytes; open it with the mode 'rb'")
    return content


def parts_of(audio: Audio, sample_rate: int, channel: ChannelChoice) -> list[Part]:
    check_choice(channel)
    audio = rereadable(audio)
    if isinstance(audio, str | os.PathLike):
        audio = Utterance(Path(audio).stem, Path(audio))
    if isinstance(audio, Utterance):
        utterance = with_channel(audio, channel)
        return [Part(utterance.of_voice(voice), voice) for voice in utterance.voices] or [Part(utterance)]
    if channel != EACH:
        return [Part(AudioSegment(convert_samples(audio, sample_rate, SAMPLE_RATE, channel)))]
    count = as_frames(audio).shape[1]
    segments = [AudioSegment(convert_samples(audio, sample_rate, SAMPLE_RATE, number)) for number in range(count)]
    if count == 1:
        return [Part(segments[0])]
    return [Part(replace(one, speaker=str(n)), Voice(str(n), (n,))) for n, one in enumerate(segments)]


def merged(parts: Sequence[Part], results: Sequence[Result]) -> Result:
    """One result, with each word's speaker, in order of time."""
    whole = Result(
        results[0].id, results[0].duration, [], language=max(results, key=lambda one: len(one.words)).language
    )
    for (_, voice), result in zip(parts, results, strict=True):
        if voice is None:
            return result
        for word in result.words:
            word.speaker = voice.speaker
            word.channel = voice.channels[0]
        whole.words += result.words
        whole.warnings += [message for message in result.warnings if message not in whole.warnings]
        whole.mismatches += [replace(mismatch, speaker=voice.speaker) for mismatch in result.mismatches]
        whole.tags = None if result.tags is None else [*(whole.tags or ()), *result.tags]
        whole.slots = joined_slots([whole.slots, result.slots])
    matches = {result.match for result in results if result.words} or {results[0].match}
    whole.match = matches.pop() if len(matches) == 1 else PARTIAL
    whole.words.sort(key=lambda word: word.start)
    whole.mismatches.sort(key=lambda mismatch: mismatch.start)
    return whole
