import numpy as np
import pytest
import soundfile

from stressasr.features.filterbank import NUM_BANDS, band_edges, mel_power
from stressasr.features.inputs import STRESS_FEATURES, MeanPrior, Measurements, network_inputs
from stressasr.features.pitch import interpolated_log_f0, track_pitch
from stressasr.features.spectra import autocorrelations, power_spectra
from tests.helpers import need_module

TIME = np.arange(16_000) / 16_000


def voice(f0, slope):
    return sum(np.sin(2 * np.pi * f0 * n * TIME) / n**slope for n in range(1, int(7000 / f0))).astype("f4")


def test_a_tone_falls_in_its_band_and_a_click_in_its_frame():
    band = int(mel_power(np.sin(2 * np.pi * 1000 * TIME).astype("f4"))[50].argmax())
    assert band_edges()[band + 1] == pytest.approx(1000, abs=35)
    assert mel_power((np.arange(16_000) == 4880).astype("f4")).sum(1).argmax() == 30


@pytest.mark.parametrize("f0", [70, 123, 310, 520])
def test_the_pitch_of_a_synthetic_voice(f0):
    assert track_pitch(voice(f0, 1))[5:-5] == pytest.approx(f0, rel=0.01)


def test_pitch_agrees_with_praat_on_real_speech(speech):
    parselmouth = need_module("parselmouth")
    ours, theirs = [], []
    for path in speech.glob("*.wav"):
        ours.extend(track := track_pitch(soundfile.read(path, dtype="float32")[0]))
        pitch = parselmouth.Sound(str(path)).to_pitch(0.01, 65, 600)
        theirs.extend(pitch.get_value_at_time((frame + 0.5) / 100) for frame in range(len(track)))
    ours, theirs = np.array(ours), np.nan_to_num(theirs)
    both = (ours > 0) & (theirs > 0)
    assert np.mean((ours > 0) == (theirs > 0)) > 0.93
    assert np.mean(np.abs(ours[both] / theirs[both] - 1) < 0.05) > 0.97


def test_f0_is_drawn_straight_through_unvoiced_frames():
    assert np.exp(interpolated_log_f0(np.array([0, 100, 0, 400, 0]))) == pytest.approx([100, 100, 200, 400, 400])


def test_stress_features_follow_effort_and_ignore_the_recording_level():
    samples = np.concatenate([0.3 * voice(110, 2), voice(150, 1)])
    inputs, quieter = (network_inputs(Measurements.of(gain * samples)) for gain in (1, 0.001))
    rise = dict(zip(STRESS_FEATURES, (inputs[150] - inputs[50])[NUM_BANDS:], strict=False))
    assert all(rise[name] > 0.2 for name in ("f0", "intensity", "tilt1", "tilt2", "tilt3"))
    assert rise["f0"] == pytest.approx(4 * np.log(150 / 110), abs=0.02)
    assert np.allclose(inputs, quieter, atol=0.02)


@pytest.mark.parametrize(("frames", "length", "size"), [(1, 400, 512), (37, 736, 1024), (16, 8, 8)])
def test_our_transform_is_numpy_s(frames, length, size):
    samples = np.random.default_rng(frames).normal(3, size=length + 5 * (frames - 1)).astype("f4")
    taper = np.hanning(length).astype("f4")
    windows = np.lib.stride_tricks.sliding_window_view(samples, length)[::5].astype(float)
    rows = (windows - windows.mean(1, keepdims=True)) * taper
    power = np.abs(np.fft.rfft(rows, size)) ** 2
    np.testing.assert_allclose(power_spectra(samples, 5, taper, size), power, atol=1e-5 * power.max())
    sums = size * np.fft.irfft(power)[:, : size // 4]
    found, peaks = autocorrelations(samples, 5, taper, size, size // 4)
    np.testing.assert_allclose(found, sums, atol=1e-5 * sums.max())
    np.testing.assert_allclose(peaks, np.abs(rows[:, length // 3 : -length // 3]).max(1), atol=1e-4)


def test_a_short_clip_keeps_its_vowel_and_a_long_one_loses_its_microphone():
    flat = Measurements(np.ones((100, NUM_BANDS), "f4"), np.zeros(100, "f4"))
    prior = MeanPrior.of([flat])

    def peak(frames, prior):
        power = np.tile(np.where(np.arange(NUM_BANDS) == 30, np.e, 1), (frames, 1)).astype("f4")
        inputs = network_inputs(Measurements(power, np.zeros(frames, "f4")), prior)
        return (inputs[0, 30] - inputs[0, 10]) / 0.4

    assert peak(30, None) == pytest.approx(0, abs=1e-4)
    assert peak(30, prior) == pytest.approx(120 / 150, abs=1e-3)
    assert peak(960, prior) == pytest.approx(120 / 1080, abs=1e-3)
