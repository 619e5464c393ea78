import json

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from stressasr import StressAsrError
from stressasr.features.formants import track_formants
from stressasr.semivowels import rules
from stressasr.semivowels.colour import r_colour
from stressasr.semivowels.detection import CANDIDATE, CUES, POSITIONS
from stressasr.semivowels.events import find_semivowels
from stressasr.semivowels.parameters import measure
from stressasr.semivowels.scoring import TOKEN, outcomes
from tests.helpers import need_module

RATE = 16_000
AH, W, L, R, Y = (650, 1250, 2500), (300, 600, 2300), (480, 1150, 2900), (400, 1050, 1500), (270, 2200, 3000)


def synthetic(targets, levels=None, f0=110, scale=1.0, step=0.06):
    """Pulses through five resonators that glide from target to target, `step` seconds apart."""
    time, knots = np.arange(int(step * (len(targets) - 1) * RATE)) / RATE, step * np.arange(len(targets))
    sound = signal.lfilter([1], [1, -0.95], np.diff(np.floor(time * f0), prepend=0) - f0 / RATE)
    tracks = [np.interp(time, knots, track) for track in np.transpose([(*t, 3500, 4500, 5500, 6500) for t in targets])]
    for track, width in zip(tracks, (70, 90, 120, 200, 250, 400, 500), strict=True):
        radius, before, earlier = np.exp(-np.pi * width / RATE), 0.0, 0.0
        for n, turn in enumerate(2 * radius * np.cos(2 * np.pi * scale * track / RATE)):
            sound[n] = (1 - turn + radius**2) * sound[n] + turn * before - radius**2 * earlier
            before, earlier = sound[n], before
    sound = np.pad(0.3 * sound / np.abs(sound).max() * np.interp(time, knots, levels or np.ones(len(knots))), 3200)
    return (sound + np.random.default_rng(0).normal(0, 1e-5, len(sound))).astype(np.float32)


def between_vowels(target, f0=110, scale=1.0):
    """The target is held around 0.47 s."""
    return synthetic([AH] * 4 + [target] * 2 + [AH] * 4, [1, 1, 1, 1, 0.4, 0.4, 1, 1, 1, 1], f0, scale)


@pytest.mark.parametrize(("f0", "scale"), [(100, 1), (190, 1.15)])
@pytest.mark.parametrize("vowel", [(280, 2250, 2900), (530, 1850, 2500), (720, 1100, 2450), (320, 870, 2250), R])
def test_formants_of_synthetic_vowels(vowel, f0, scale):
    found = np.nanmedian(find_semivowels(synthetic([vowel] * 6, f0=f0, scale=scale)).formants, 0)
    assert found == pytest.approx(scale * np.array(vowel), rel=0.04, abs=0.35 * f0)


def test_formants_are_tracked_only_where_they_are_wanted():
    power, wanted = np.random.default_rng(0).random((20, 257)), np.arange(20) % 3 > 0
    found = track_formants(power, np.linspace(0, 8000, 257), wanted, 5000, 8000)
    assert np.isnan(found[~wanted]).all()
    assert (np.diff(found[wanted]) >= 0).all()


@pytest.mark.parametrize(("f0", "scale"), [(110, 1), (200, 1.17)])
@pytest.mark.parametrize(("target", "names"), [(W, {"w", "w-l"}), (L, {"l", "w-l"}), (R, {"r"}), (Y, {"y"})])
def test_synthetic_semivowels_between_vowels(target, names, f0, scale):
    samples = between_vowels(target, f0, scale)
    middle = [event for event in find_semivowels(samples).events if abs(event.time - 0.47) < 0.07]
    assert middle
    assert {event.name for event in middle} <= names
    assert middle[0].position == "intervocalic"


def test_positions_before_and_after_a_vowel():
    samples = synthetic([R, R, AH, AH, AH, AH, AH, R, R], [0.2, 0.3, 0.9, 1, 1, 1, 0.9, 0.3, 0.2])
    found = [(event.name, event.position) for event in find_semivowels(samples).events]
    assert found == [("r", "prevocalic"), ("r", "postvocalic")]


@pytest.mark.parametrize(("f0", "scale"), [(110, 1), (200, 1.17)])
def test_an_r_whose_f2_and_f3_are_one_peak(f0, scale):
    events = find_semivowels(between_vowels((400, 1450, 1500), f0, scale)).events
    middle = [event for event in events if abs(event.time - 0.47) < 0.07]
    assert {event.name for event in middle} == {"r"}
    assert middle[0].properties["r colour"] == 1


def test_r_colour_is_the_same_through_another_microphone():
    samples = between_vowels(R)
    duller = 0.1 * signal.lfilter([1, 0.6], [1], samples).astype(np.float32)
    first, second = (r_colour(measure(sound), 1.0)[50:140] for sound in (samples, duller))
    assert np.ptp(first) > 10
    assert second == pytest.approx(first, abs=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_anchors_are_those_of_taking_the_strongest_first(seed):
    random = np.random.default_rng(seed)
    found = np.zeros(200, CANDIDATE)
    frames = np.sort(random.integers(0, 600, len(found)))
    found["time"] = frames / 200
    found["depth"] = random.integers(0, 20, len(found))
    classes = random.integers(rules.UNCLASSIFIED, len(rules.CLASSES), len(found))
    families = np.minimum(classes, 2)
    kept = []
    for at in np.argsort(-found["depth"], kind="stable"):
        apart = [abs(frames[at] - frames[other]) > (12 if families[at] == families[other] else 7) for other in kept]
        if classes[at] != rules.UNCLASSIFIED and all(apart):
            kept.append(at)
    assert rules.anchors(found, classes, rules.load_rules()).tolist() == sorted(kept)


def test_and_is_a_minimum_and_or_a_maximum():
    scores = {"a": np.array([0.2, 0.9]), "b c": np.array([0.7, 0.1]), "d": np.array([0.6, 1.0])}
    assert rules.evaluate("a | b c\n & d", scores).tolist() == [0.6, 0.9]


def test_very_back_alone_makes_a_w_but_not_after_a_vowel():
    table, found = rules.load_rules(), np.zeros(3, CANDIDATE)
    found["cue"], found["position"] = CUES.index("f2 dip"), np.arange(len(POSITIONS))
    found["f2-f1"], found["f3-f0"], found["f3-f2"], found["f1-f0"], found["onset"] = 200, 2500, 2000, 350, 30
    assert [rules.CLASSES[n] for n in rules.classify(found, table)[0]] == ["w", "w", "l"]
    found["nasality"] = 40
    assert (rules.classify(found, table)[0] == rules.UNCLASSIFIED).all()


def test_an_event_in_a_semivowels_margin_is_no_false_alarm():
    tokens = np.array([(0, 0.1, 7, 0), (0.1, 0.2, 2, 0), (0.2, 0.3, 7, 0), (0.3, 0.4, 4, 0)], TOKEN)
    assert outcomes(tokens, np.array([0.205, 0.31, 0.36]), np.array([0, 1, 4])).tolist() == [-1, 0, -1, 4]


@pytest.mark.parametrize("kind", ["silence", "white", "pink", "brown", "hum", "bursts", "short"])
def test_silence_and_noise_give_no_events(kind):
    time, white = np.arange(5 * RATE) / RATE, np.random.default_rng(0).normal(0, 0.05, 5 * RATE)
    samples = {
        "silence": 0 * white,
        "white": white,
        "pink": np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.arange(1, len(white) // 2 + 2))),
        "brown": signal.lfilter([0.1], [1, -0.995], white),
        "hum": 0.1 * signal.sawtooth(2 * np.pi * 120 * time) + 0.1 * white,
        "bursts": white * (time % 0.5 < 0.2),
        "short": white[:480],
    }[kind]
    assert find_semivowels(samples.astype(np.float32)).events == []


def test_a_band_too_narrow_for_f3_is_named(speech):
    samples = soxr.resample(soxr.resample(soundfile.read(speech / "0880.wav")[0], RATE, 4000), 4000, RATE)
    with pytest.raises(StressAsrError, match=r"lacks the band from \d+ to 7000 Hz"):
        find_semivowels(samples)


def test_the_command_at_16_and_8_khz_and_in_praat(run, speech, tmp_path):
    soundfile.write(tmp_path / "phone.wav", soxr.resample(soundfile.read(speech / "0880.wav")[0], RATE, 8000), 8000)
    status, out, err = run("semivowels", speech / "0880.wav", tmp_path / "phone.wav")
    wide, narrow = (json.loads(line)["events"] for line in out.splitlines())
    assert status == 0
    assert err.count("to 7000 Hz is missing") == 1
    assert "phone:" in err
    for events in (wide, narrow):  # the W of WAS, and the Y of YOUNG
        assert any(0.32 < event["time"] < 0.47 and event["class"] in ("w", "w-l") for event in events)
        assert any(2.08 < event["time"] < 2.22 and event["class"] == "y" for event in events)
        assert all(event["score"] >= 0.5 and "retroflex" in event["properties"] for event in events)
    assert run("semivowels", speech / "0880.wav", "--format", "textgrid", "-o", tmp_path)[0] == 0
    praat = need_module("parselmouth").praat
    grid = praat.call("Read from file", str(tmp_path / "0880.TextGrid"))
    points = range(1, praat.call(grid, "Get number of points", 1) + 1)
    read = [(praat.call(grid, "Get time of point", 1, n), praat.call(grid, "Get label of point", 1, n)) for n in points]
    assert read == [(event["time"], event["class"]) for event in wide]


def test_a_long_recording_keeps_its_clock(speech):
    samples = soundfile.read(speech / "0880.wav", dtype="float32")[0][: 299 * 160]
    found = find_semivowels(np.tile(samples, 34))
    assert len(found.formants) == 34 * 299 * 2 + 1
    times = np.array([event.time for event in found.events if event.name == "y"])
    assert len(set((times[np.abs(times % 2.99 - 2.15) < 0.07] // 2.99).tolist())) == 34
