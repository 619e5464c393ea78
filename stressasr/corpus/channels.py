"""Which channels of a recording are heard, and who speaks on each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from stressasr.common.errors import InputError, StressAsrError
from stressasr.corpus.audio import channels_of
from stressasr.corpus.limits import MAX_STREAMED_SECONDS
from stressasr.corpus.sources import open_audio
from stressasr.corpus.utterance import Channels, Utterance, Voice

EACH: Literal["each"] = "each"
ChannelChoice = int | Literal["each"] | None  # None: as the listing says, or else all, mixed


def check_choice(choice: object) -> None:
    if choice not in (None, EACH) and (type(choice) is not int or choice < 0):
        raise InputError(f"the channel must be a number from 0 up, or `{EACH}`, not {choice!r}")


def with_channel(utterance: Utterance, choice: ChannelChoice) -> Utterance:
    """The utterance as `--channel` asks for it. If that cannot be, it has a `problem`."""
    if choice is None or utterance.problem:
        return utterance
    try:
        return _with_a_voice_on_each(utterance) if choice == EACH else _on_one_channel(utterance, choice)
    except StressAsrError as error:
        return replace(utterance, problem=str(error))


def heard_channels(utterance: Utterance) -> Channels:
    """It opens the audio, unless the listing names them."""
    if known := utterance.channels or utterance.channel_numbers:
        return known
    if utterance.path is not None and utterance.path.exists() and not utterance.path.is_file():
        raise InputError("a pipe can be read only once, so its channels cannot be counted; save it as a file")
    with open_audio(utterance, MAX_STREAMED_SECONDS) as file:
        return channels_of(file, utterance)


def one_for_each_voice(utterances: Iterable[Utterance]) -> Iterator[Utterance]:
    """For the jobs whose result cannot hold several speakers. Each gets its name after the id."""
    for utterance in utterances:
        if not utterance.voices or utterance.problem:
            yield utterance
            continue
        for voice in utterance.voices:
            recording = utterance.recording or utterance.id
            yield replace(utterance.of_voice(voice), id=f"{utterance.id}-{voice.speaker}", recording=recording)


def _on_one_channel(utterance: Utterance, channel: int) -> Utterance:
    for voice in utterance.voices:
        if channel in voice.channels:
            return utterance.of_voice(voice._replace(channels=(channel,)))
    if utterance.channels and channel not in utterance.channels and not utterance.assumes_mono:
        listed = ", ".join(map(str, utterance.channels))
        raise InputError(f"its listing puts it on channel {listed}, not {channel}; leave out --channel")
    return replace(utterance, channels=(channel,), assumes_mono=False)


def _with_a_voice_on_each(utterance: Utterance) -> Utterance:
    if utterance.voices:
        return utterance
    if utterance.assumes_mono:
        utterance = replace(utterance, channels=None, assumes_mono=False)
    channels = heard_channels(utterance)
    if len(channels) == 1:
        return utterance
    return replace(utterance, voices=tuple(Voice(str(channel), (channel,)) for channel in channels))
