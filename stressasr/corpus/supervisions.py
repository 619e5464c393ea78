"""Who says what in a Lhotse cut, and on which channels."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from stressasr.corpus.cuts import Row
from stressasr.corpus.utterance import Channels, Seconds, Utterance, Voice

_SLACK: Seconds = 0.05  # an overhang this small comes from rounding


class Supervision(NamedTuple):
    id: str
    start: Seconds  # from the cut's start
    end: Seconds
    channels: Channels
    text: str | None
    speaker: str | None
    timed_words: list[tuple[str, Seconds]]  # each with its middle, from the cut's start
    confidences: list[float]  # of those words that have one


def as_channels(channel: int | list[int]) -> Channels:
    channels = tuple(channel) if isinstance(channel, list) else (channel,)
    if not channels or not all(isinstance(number, int) for number in channels):
        raise TypeError("its channels must be whole numbers")
    return channels


def supervisions_in(cut: Row, offset: Seconds = 0.0) -> Iterator[Supervision]:
    """Those of a mixed cut's tracks too."""
    for track in cut.get("tracks") or ():
        if not track.get("mute"):
            yield from supervisions_in(track["cut"], offset + track.get("offset", 0.0))
    for row in cut.get("supervisions") or ():
        text = row.get("text")
        if not isinstance(text, str | None):
            raise TypeError("its text must be text")
        start = offset + row["start"]
        speaker = None if row.get("speaker") is None else str(row["speaker"])
        # Lhotse keeps alignments on the recording's clock.
        shift = offset - cut.get("start", 0.0)
        items = list(map(_aligned_item, (row.get("alignment") or {}).get("word", ())))
        words = [(str(word), shift + begin + duration / 2) for word, begin, duration, _ in items]
        confidences = [float(score) for *_, score in items if score is not None]
        channels = as_channels(row.get("channel", 0))
        yield Supervision(row["id"], start, start + row["duration"], channels, text, speaker, words, confidences)


def _aligned_item(item: Row | list) -> tuple:
    """Its symbol, start, duration and score."""
    if isinstance(item, dict):
        return item["symbol"], item["start"], item["duration"], item.get("score")
    return (*item, None)[:4]


def with_supervisions(utterance: Utterance, supervisions: Sequence[Supervision], duration: Seconds) -> Utterance:
    """Supervisions on different channels of the utterance become its voices. Those on none of them are left out."""
    if confidences := [value for supervision in supervisions for value in supervision.confidences]:
        utterance = replace(utterance, confidence=sum(confidences) / len(confidences))
    own = utterance.channels or (0,)
    by_channels = defaultdict(list)
    for supervision in sorted(supervisions, key=lambda one: one.start):
        by_channels[tuple(channel for channel in own if channel in supervision.channels)].append(supervision)
    elsewhere = by_channels.pop((), [])
    if not by_channels:  # `with_channels` and manifests from scripts leave the supervisions' channel at 0
        by_channels[own] = elsewhere
    voices = [_voice(by_channels[channels], channels, duration) for channels in sorted(by_channels)]
    if len(voices) == 1:
        (voice,) = voices
        alone = replace(utterance, text=voice.text, text_warning=voice.text_warning, speaker=voice.speaker or None)
        return replace(alone, channels=voice.channels) if utterance.channels else alone
    everyone = sorted((one for group in by_channels.values() for one in group), key=lambda one: one.start)
    together = _voice(everyone, own, duration)
    return replace(utterance, voices=_named_apart(voices), text=together.text, text_warning=together.text_warning)


def _named_apart(voices: Sequence[Voice]) -> tuple[Voice, ...]:
    counts = Counter(voice.speaker for voice in voices)
    named = []
    for voice in voices:
        numbers = "+".join(map(str, voice.channels))
        is_distinct = voice.speaker and counts[voice.speaker] == 1
        named.append(voice if is_distinct else voice._replace(speaker=f"{voice.speaker}-{numbers}".removeprefix("-")))
    return tuple(named)


def _voice(supervisions: Sequence[Supervision], channels: Channels, duration: Seconds) -> Voice:
    """Of a supervision that overhangs the cut, only the words inside count, as far as we can know them."""
    texts = []
    speakers = []
    warnings = []
    for supervision in supervisions:
        overhang = max(-supervision.start, 0) + max(supervision.end - duration, 0)
        is_mostly_inside = overhang <= (supervision.end - supervision.start) / 2
        if is_mostly_inside:
            speakers.append(supervision.speaker)
        if supervision.text is None:
            continue
        if overhang <= _SLACK:
            texts.append(supervision.text)
        elif supervision.timed_words:
            texts.append(" ".join(word for word, middle in supervision.timed_words if 0 <= middle < duration))
        else:
            texts.append(supervision.text if is_mostly_inside else "")
            fate = "has words that are not in the audio" if is_mostly_inside else "is left out"
            warnings.append(
                f"the supervision {supervision.id} overhangs the cut by {overhang:.2f} s, so its text {fate}"
            )
    speakers += [supervision.speaker for supervision in supervisions]
    text = " ".join(filter(None, texts)) if texts else None
    return Voice(next(filter(None, speakers), ""), channels, text, "; ".join(warnings) or None)
