"""The phonetician's part of a report: spectrogram, pitch, formants and tiers."""

import base64
import io
from collections.abc import Iterator

import numpy as np
from PIL import Image
from scipy.signal import stft

from stressasr.common.errors import StressAsrError
from stressasr.common.storage import Array
from stressasr.features.frames import FRAMES_PER_SECOND, SAMPLE_RATE
from stressasr.features.pitch import HIGHEST_F0, LOWEST_F0, track_pitch
from stressasr.report.controls import button, is_doubtful, place, words_button
from stressasr.results.types import Result, Word
from stressasr.semivowels.events import Semivowels, find_semivowels

_TILE_SECONDS = 20  # browsers refuse very wide pictures
_WINDOW = 96  # samples: a wide-band spectrogram, which shows formants
_HOP = 48
_FFT = 256
_TOP_HERTZ = 6000
_RANGE_DB = 55
_PITCH_TICKS = (100, 200, 400)
_EVENT_SECONDS = 0.05
_LEGEND = (
    '<p class="legend"><span class="stressed">ˈstressed</span> <span class="doubtful">stress likely misplaced</span> '
    '<span class="expected">expected here</span> <span class="unsure">unsure word</span> '
    '<span class="pitch">pitch</span> <span class="formants">F1 to F3, from 0 to 6 kHz</span> '
    '<label>Zoom <input class="zoom" type="range" min="100" max="1200" value="400"></label></p>'
)


def chart(result: Result, samples: Array) -> Iterator[str]:
    words = [word for word in result.words if word.end > word.start]
    yield _LEGEND
    yield '<div class="chart"><div class="names"><div class="sound">'
    yield from (f'<span style="top:{_pitch_height(hertz):.0f}%">{hertz} Hz</span>' for hertz in _PITCH_TICKS)
    yield "</div><div>words</div><div>syllables</div><div>phones</div><div>w y r l</div><div>seconds</div></div>"
    yield f'<div class="scroll"><div class="timeline" style="--length:{result.duration:.3f}"><div class="sound">'
    yield from _spectrogram(samples)
    yield _pitch(samples)
    found = _semivowels(samples)
    yield _formants(found.formants)
    yield '</div><div class="tier">'
    yield from (words_button(word.word, [word], place(word.start, word.end)) for word in words)
    yield '</div><div class="tier">'
    for word in words:
        yield from _syllable_buttons(word)
    yield '</div><div class="tier phones">'
    yield from (button(p.phone, p.start, p.end, place(p.start, p.end)) for word in words for p in word.phones)
    yield '</div><div class="tier events">'
    for event in found.events:
        start, end = max(event.time - _EVENT_SECONDS / 2, 0), event.time + _EVENT_SECONDS / 2
        yield button(event.name, start, end, place(start, end), note=f"; {event.reason}")
    yield '</div><div class="tier ticks">'
    yield from (f"<span {place(at, at)}>{at:g}</span>" for at in np.arange(0, result.duration - 0.1, 0.5))
    yield '</div><div class="cursor"></div></div></div></div>'


def _spelled(word: Word, index: int) -> str:
    return " ".join(phone.phone for phone in word.syllables[index].phones)


def _syllable_buttons(word: Word) -> Iterator[str]:
    for index, syllable in enumerate(word.syllables):
        is_stressed = syllable.stress == 1 if word.heard is None else index == word.heard
        kind = "stressed" * is_stressed
        if is_doubtful(word):
            kind += " expected" if index in (word.expected or ()) else " doubtful" * is_stressed
        style = place(syllable.start, syllable.end)
        note = f"; {syllable.predicted:.2f} s long is usual at this rate" if syllable.predicted else ""
        yield button("ˈ" * is_stressed + _spelled(word, index), syllable.start, syllable.end, style, kind, note)


def _spectrogram(samples: Array) -> Iterator[str]:
    for first in range(0, len(samples), _TILE_SECONDS * SAMPLE_RATE):
        tile = samples[first : first + _TILE_SECONDS * SAMPLE_RATE]
        emphasised = np.pad(tile[1:] - 0.97 * tile[:-1], (0, max(0, _WINDOW + 1 - len(tile))))
        hertz, _, spectrum = stft(emphasised, SAMPLE_RATE, "hann", _WINDOW, _WINDOW - _HOP, _FFT)
        level = 20 * np.log10(np.abs(spectrum[hertz <= _TOP_HERTZ][::-1]) + 1e-9)
        lightness = np.clip((max(np.percentile(level, 99.9), -100) - level) / _RANGE_DB, 0, 1)
        content = io.BytesIO()
        Image.fromarray((255 * lightness).astype(np.uint8)).save(content, "JPEG", quality=70)
        picture = base64.b64encode(content.getvalue()).decode()
        style = place(first / SAMPLE_RATE, (first + len(tile)) / SAMPLE_RATE)
        yield f'<img alt="spectrogram, 0 to {_TOP_HERTZ} Hz" {style} src="data:image/jpeg;base64,{picture}">'


def _pitch_height(hertz: float | Array) -> Array:
    """Per cent from the top, on a logarithmic scale."""
    return 100 * np.log(HIGHEST_F0 / hertz) / np.log(HIGHEST_F0 / LOWEST_F0)


def _pitch(samples: Array) -> str:
    f0 = track_pitch(samples)
    voiced = np.flatnonzero(f0)
    moves = np.where(np.diff(voiced, prepend=-2) > 1, "M", "L")
    points = zip(moves, voiced + 0.5, _pitch_height(f0[voiced]), strict=True)
    path = "".join(f"{move}{frame} {height:.1f}" for move, frame, height in points)
    box = f"0 0 {len(samples) * FRAMES_PER_SECOND / SAMPLE_RATE} 100"
    return f'<svg role="img" aria-label="pitch" viewBox="{box}" preserveAspectRatio="none"><path d="{path}"/></svg>'


def _semivowels(samples: Array) -> Semivowels:
    try:
        return find_semivowels(samples)
    except StressAsrError:  # too narrow a band for formants; the rest of the page still serves
        return Semivowels([], np.zeros((0, 3)), 0)


def _formants(formants: Array) -> str:
    """On the spectrogram's scale."""
    frames = 2 * np.flatnonzero(~np.isnan(formants[::2, 0]))
    heights = 100 * (1 - formants[frames] / _TOP_HERTZ)
    path = "".join(f"M{frame} {y:.1f}h0" for frame, row in zip(frames, heights, strict=True) for y in row)
    box = f"0 0 {max(len(formants), 1)} 100"
    return f'<svg role="img" aria-label="formants" viewBox="{box}" preserveAspectRatio="none"><path d="{path}"/></svg>'
