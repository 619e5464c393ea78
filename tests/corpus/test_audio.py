import subprocess

import numpy as np
import pytest
import soundfile

from stressasr import StressAsrError
from stressasr.corpus.audio import load_audio
from stressasr.corpus.samples import convert_samples
from stressasr.corpus.utterance import Utterance
from tests.helpers import need_program


def burst(rate):
    """One second, with a 440 Hz tone from 0.5 to 0.75 s."""
    time = np.arange(rate) / rate
    return 0.5 * np.sin(2 * np.pi * 440 * time) * (np.abs(time - 0.625) < 0.125)


def check_burst(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.2) / 16_000
    assert samples.dtype == np.float32
    assert (loud[0], loud[-1]) == pytest.approx((0.5, 0.75), abs=0.005)


def load(path, **fields):
    return load_audio(Utterance("a", path, **fields), 16_000)


@pytest.mark.parametrize(
    ("name", "rate", "options"),
    [
        ("a b é.WAV", 8000, {"subtype": "PCM_U8"}),
        ("a.wav", 96_000, {"subtype": "PCM_24"}),
        ("a.wav", 44_100, {"subtype": "FLOAT"}),
        ("a.wav", 8000, {"subtype": "ULAW"}),
        ("a.flac", 22_050, {}),
        ("a.mp3", 44_100, {}),
        ("a.ogg", 32_000, {}),
        ("a.opus", 48_000, {"format": "OGG", "subtype": "OPUS"}),
        ("a.sph", 16_000, {"format": "NIST"}),
        ("a.aiff", 16_000, {}),
        ("a.wav", 8000, {"subtype": "ALAW"}),
        ("a.wav", 16_000, {"subtype": "IMA_ADPCM"}),
        ("a.wav", 48_000, {"format": "WAVEX", "subtype": "PCM_32"}),
        ("a.wav", 48_000, {"format": "RF64"}),
        ("a.wav", 44_100, {"format": "MP3"}),
    ],
)
def test_any_format_keeps_its_clock_and_is_refused_when_cut_short(name, rate, options, tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.01, 3 * rate)
    soundfile.write(tmp_path / name, np.stack([np.pad(burst(rate), (0, 2 * rate)) + hiss] * 2, 1), rate, **options)
    check_burst(load(tmp_path / name))
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 3 // 4])
    with pytest.raises(StressAsrError, match="cut short"):
        load(tmp_path / name)


@pytest.mark.parametrize("name", ["a.m4a", "film.mp4", "film.webm", "piped.wav", "piped.flac"])
def test_what_ffmpeg_writes_to_a_file_or_a_pipe(name, tmp_path):
    soundfile.write(tmp_path / "source.wav", burst(16_000), 16_000)
    command = [need_program("ffmpeg"), "-v", "error", "-i", tmp_path / "source.wav"]
    if name.startswith("film"):
        command += ["-f", "lavfi", "-i", "color=size=32x32:duration=1"]
    if name.startswith("piped"):
        (tmp_path / name).write_bytes(subprocess.check_output([*command, "-f", name.split(".")[1], "-"]))
    else:
        subprocess.run([*command, tmp_path / name], check=True)
    check_burst(load(tmp_path / name))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.touch(), "empty"),
        (lambda path: path.write_text("not sound at all"), "not audio"),
        (lambda path: soundfile.write(path, np.zeros(320), 16_000), "20 ms"),
        (lambda path: soundfile.write(path, np.full(9000, np.nan), 8000, "FLOAT"), "NaN"),
        (lambda path: None, "No such file"),
    ],
)
def test_a_bad_file_gives_its_cause(make, message, tmp_path):
    make(tmp_path / "a.wav")
    with pytest.raises(StressAsrError, match=message):
        load(tmp_path / "a.wav")


def test_a_segment_may_end_just_after_its_recording(tmp_path):
    soundfile.write(tmp_path / "a.wav", burst(16_000), 16_000)
    assert len(load(tmp_path / "a.wav", start=0.5, duration=0.505)) == 8000
    with pytest.raises(StressAsrError, match="ends after"):
        load(tmp_path / "a.wav", start=0.5, duration=5)


@pytest.mark.parametrize(
    "shape", [lambda x: (x * 32767).astype("i2"), lambda x: np.stack([x, x]), lambda x: np.stack([x, -x], 1)]
)
def test_arrays_of_any_type_layout_and_polarity(shape):
    check_burst(convert_samples(shape(burst(44_100)), 44_100, 16_000))
