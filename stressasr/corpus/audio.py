"""Audio of any common format, rate and number of channels, as mono float32 at one rate."""

import io
import subprocess
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import soxr

from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.corpus.containers import check_complete, transcode
from stressasr.corpus.utterance import Seconds, Utterance

MIN_SECONDS = 0.03
MAX_SECONDS = 4 * 3600
MIN_RATE, MAX_RATE = 4_000, 768_000
_OVERRUN: Seconds = 0.5  # how far a segment may reach past its recording, as rounding makes many do
_BLOCK = 1 << 18


def load_audio(utterance: Utterance, rate: int) -> Array:
    """Errors give the cause alone; the caller names the item."""
    if utterance.problem:
        raise StressAsrError(utterance.problem)
    try:
        with open_audio(utterance) as file:
            return _checked(_read(file, utterance, rate), rate)
    except soundfile.LibsndfileError as error:
        raise StressAsrError(f"the audio is damaged or cut short ({error.error_string}); copy it again") from error


def convert_samples(samples: Array, given_rate: int, rate: int) -> Array:
    """Samples from a caller: [samples], or two-dimensional with channels along the shorter axis."""
    samples = np.asarray(samples)
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "iuf":
        raise StressAsrError("audio must be a path, or an array of numbers with one or two dimensions")
    _check_size(given_rate, samples.size and max(samples.shape))
    if samples.dtype.kind != "f":
        half_range = 2.0 ** (8 * samples.dtype.itemsize - 1)
        samples = samples / half_range - (samples.dtype.kind == "u")
    samples = samples.astype(np.float32)
    if samples.ndim == 2:
        samples = (
            _downmix(samples if len(samples) > samples.shape[1] else samples.T) if samples.size else samples.ravel()
        )
    return _checked(samples if given_rate == rate else soxr.resample(samples, given_rate, rate), rate)


def open_audio(utterance: Utterance) -> soundfile.SoundFile:
    if utterance.command is not None:
        ran = subprocess.run(utterance.command, shell=True, capture_output=True, stdin=subprocess.DEVNULL)
        if ran.returncode:
            raise StressAsrError(f"`{utterance.command}` failed: {ran.stderr.decode(errors='replace').strip()[-300:]}")
        return _open(io.BytesIO(ran.stdout), None)
    path = Path(utterance.path or "")
    try:
        if not path.is_file():  # a pipe cannot be read twice
            return _open(io.BytesIO(path.read_bytes()), None)
        check_complete(path)
        return _open(bytes(path), path)
    except OSError as error:
        raise StressAsrError(error.strerror) from error


def _open(source: bytes | BinaryIO, path: Path | None) -> soundfile.SoundFile:
    try:
        return soundfile.SoundFile(source)
    except (soundfile.LibsndfileError, TypeError) as error:
        if path is not None and (converted := transcode(path, MAX_SECONDS + 1)):
            return soundfile.SoundFile(io.BytesIO(converted))
        raise StressAsrError("not audio in a format that can be read; convert it to WAV or FLAC") from error


def _read(file: soundfile.SoundFile, utterance: Utterance, rate: int) -> Array:
    first = round(utterance.start * file.samplerate)
    wanted = file.frames - first if utterance.duration is None else round(utterance.duration * file.samplerate)
    if first > file.frames or first + wanted > file.frames + _OVERRUN * file.samplerate:
        raise StressAsrError(f"the segment ends after its recording, which lasts {file.frames / file.samplerate:.2f} s")
    if utterance.channel is not None and not 0 <= utterance.channel < file.channels:
        raise StressAsrError(f"no channel {utterance.channel}: the recording has {file.channels}, numbered from 0")
    known_length = file.frames < 1 << 62  # a FLAC written to a pipe does not know its own
    _check_size(file.samplerate, wanted if known_length else 0)
    if first:
        file.seek(first)
    file.seekable = lambda: False  # or soundfile seeks after every read, which fails where the length is unknown
    resampler = soxr.ResampleStream(file.samplerate, rate, 1) if file.samplerate != rate else None
    pieces, done = [np.zeros(0, np.float32)], 0
    while done < wanted and len(block := file.read(min(_BLOCK, wanted - done), "float32", always_2d=True)):
        done += len(block)
        _check_size(file.samplerate, done)
        mono = _downmix(block) if utterance.channel is None else block[:, utterance.channel].copy()
        pieces.append(resampler.resample_chunk(mono) if resampler else mono)
    # An MP3's stated length is often a guess.
    if known_length and file.format != "MP3" and done < min(wanted, file.frames - first):
        raise StressAsrError("the audio is cut short; copy it again")
    if resampler:
        pieces.append(resampler.resample_chunk(pieces[0], last=True))
    return np.concatenate(pieces)


def _downmix(block: Array) -> Array:
    if block.shape[1] == 1:
        return block[:, 0]
    with np.errstate(over="ignore", invalid="ignore"):
        mixed, energies = block.mean(1), np.square(block).sum(0)
        # Channels of opposite polarity, as a miswired cable gives, cancel each other.
        cancelled = np.square(mixed).sum() < 0.05 * energies.mean()
    return block[:, energies.argmax()].copy() if cancelled else mixed


def _check_size(rate: int, samples: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise StressAsrError(f"the sample rate is {rate} Hz, and must be from {MIN_RATE} to {MAX_RATE}")
    if samples > MAX_SECONDS * rate:
        raise StressAsrError(f"longer than the limit of {MAX_SECONDS // 3600} hours; split the recording")


def _checked(samples: Array, rate: int) -> Array:
    if len(samples) < MIN_SECONDS * rate:
        raise StressAsrError(f"only {1000 * len(samples) / rate:.0f} ms of audio, which is too short for speech")
    peak = max(samples.max(), -samples.min())
    if not np.isfinite(peak):
        raise StressAsrError("the audio has samples that are NaN or infinite; export it again")
    return samples / peak if peak > 4 else samples  # floats on an integer's scale
