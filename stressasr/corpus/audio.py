"""An utterance's audio, of any common format, rate and number of channels, as mono float32 at one rate."""

from collections.abc import Iterator

import numpy as np
import soundfile
import soxr

from stressasr.common.errors import InputError
from stressasr.common.progress import timed_progress, warn
from stressasr.common.storage import Array
from stressasr.corpus.limits import MAX_SECONDS, check_long_enough, check_size
from stressasr.corpus.samples import Samples, check_channel, downmix, finite, within_full_scale
from stressasr.corpus.sources import frame_blocks, open_audio
from stressasr.corpus.utterance import Channels, Seconds, Utterance

_OVERRUN: Seconds = 0.5  # how far a segment may reach past its recording, as rounding makes many do
_UNKNOWN_LENGTH = 1 << 62  # frames; a FLAC that was written to a pipe claims more
_LIVE_CHANNEL = 0.003  # the least share of the loudest channel's energy
_SAME_SOUND = 0.5  # the least correlation of two channels that carry one sound


def load_audio(utterance: Utterance, rate: int) -> Samples:
    """Errors give the cause alone; the caller names the item."""
    return within_full_scale(np.concatenate(list(audio_blocks(utterance, rate, MAX_SECONDS))))


def audio_blocks(utterance: Utterance, rate: int, limit: Seconds) -> Iterator[Samples]:
    """Damage raises its error when it is reached."""
    done = 0
    with open_audio(utterance, limit) as file:
        resampler = soxr.ResampleStream(file.samplerate, rate, 1) if file.samplerate != rate else None
        for block in _mixed(_segment_blocks(file, utterance, limit), file, utterance):
            samples = resampler.resample_chunk(block) if resampler else block
            done += len(samples)
            yield samples
    if resampler:
        samples = resampler.resample_chunk(np.zeros(0, np.float32), last=True)
        done += len(samples)
        yield samples
    check_long_enough(done, rate)


def channels_of(file: soundfile.SoundFile, utterance: Utterance) -> Channels:
    """The numbers of all the source's channels."""
    return (utterance.channel_numbers or tuple(range(file.channels)))[: file.channels]


def _segment_blocks(file: soundfile.SoundFile, utterance: Utterance, limit: Seconds) -> Iterator[Array]:
    """float32 [frames, channels]."""
    is_segment = utterance.cut is None  # Lhotse has cut its own
    first = round(utterance.start * file.samplerate) if is_segment else 0
    wanted = file.frames - first
    if is_segment and utterance.duration is not None:
        wanted = round(utterance.duration * file.samplerate)
    if first > file.frames or first + wanted > file.frames + _OVERRUN * file.samplerate:
        raise InputError(f"the segment ends after its recording, which lasts {file.frames / file.samplerate:.2f} s")
    has_length = file.frames < _UNKNOWN_LENGTH
    check_size(file.samplerate, wanted if has_length else 0, limit)
    _skip(file, first)
    done = 0
    total = min(wanted, file.frames - first) / file.samplerate if has_length else None
    blocks = frame_blocks(file, wanted)
    for block in timed_progress(blocks, utterance.id, lambda one: len(one) / file.samplerate, total):
        done += len(block)
        check_size(file.samplerate, done, limit)
        yield block
    # An MP3's stated length may include its encoder's padding.
    if has_length and file.format != "MP3" and done < min(wanted, file.frames - first):
        raise InputError("the audio is cut short; copy it again")


def _skip(file: soundfile.SoundFile, frames: int) -> None:
    if frames and file.seekable():
        file.seek(frames)
    else:  # GSM can only be read from its start
        for _ in frame_blocks(file, frames):
            pass


def _mixed(blocks: Iterator[Array], file: soundfile.SoundFile, utterance: Utterance) -> Iterator[Samples]:
    present = channels_of(file, utterance)
    wanted = utterance.channels or present
    for channel in wanted:
        check_channel(channel, present)
    if utterance.assumes_mono and len(present) > 1:
        warn(f"{utterance.label}: only channel 0 of {len(present)} is heard, as in Kaldi; see --channel")
    columns = [present.index(channel) for channel in wanted]
    products = np.zeros((len(columns), len(columns)))
    for block in blocks:
        frames = finite(block if len(columns) == file.channels else np.ascontiguousarray(block[:, columns]))
        if len(columns) > 1:
            centred = frames - frames.mean(0, dtype=np.float64)
            products += centred.T @ centred
        yield downmix(frames)
    if _carry_different_sounds(products):
        warn(f"{utterance.label}: its channels differ, and were mixed; if each has a speaker, add `--channel each`")


def _carry_different_sounds(products: Array) -> bool:
    """From the sums of the products of each two channels. A dead channel does not count."""
    energies = products.diagonal()
    live = np.flatnonzero(energies > _LIVE_CHANNEL * energies.max())
    correlations = products[np.ix_(live, live)] / np.sqrt(np.outer(energies[live], energies[live]))
    return bool((np.abs(correlations) < _SAME_SOUND).any())
