"""`measure`, and the TextGrids that other tools read."""

import csv
import io
import shutil

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from stressasr.corpus.inputs import find_utterances
from stressasr.features.vowels import choose_ceiling, measure_spans
from tests.helpers import SENTENCE, need_module, write, write_call

FORMANTS = {"IY1": (300, 2300, 3000), "AA1": (750, 1200, 2600), "UW1": (330, 950, 2400)}


def vowel(formants, pitch, scale=1.0):
    """0.3 s of pulses through five resonators."""
    samples = lfilter([1], [1, -0.97], np.arange(4800) % round(16_000 / pitch) == 0)
    for hertz in (*formants, 3500, 4500):
        pole = np.exp((2j * scale * hertz - 80) * np.pi / 16_000)
        samples = lfilter([1], np.poly([pole, pole.conjugate()]).real, samples)
    return (0.3 * samples / np.abs(samples).max()).astype(np.float32)


def grid(seconds, **tiers):
    lines = ['"ooTextFile"', '"TextGrid"', 0, seconds, "<exists>", len(tiers)]
    for name, intervals in tiers.items():
        lines += ['"IntervalTier"', f'"{name}"', 0, seconds, len(intervals)]
        lines += [f'{start}\n{end}\n"{text}"' for start, end, text in intervals]
    return "\n".join(map(str, lines)) + "\n"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.lstrip("\ufeff"))))


@pytest.mark.parametrize(("pitch", "scale"), [(100, 1.0), (200, 1.15), (250, 1.3)])
def test_the_formants_of_made_vowels_are_found_with_nothing_set(pitch, scale):
    samples = np.concatenate([vowel(formants, pitch, scale) for formants in FORMANTS.values()])
    found = measure_spans(samples, 0.3 * np.array([(0, 1), (1, 2), (2, 3)]))
    middles = found.formants[:, choose_ceiling(found.formants), 1]
    # A harmonic pulls a formant by up to a third of the pitch.
    assert middles == pytest.approx(scale * np.array(list(FORMANTS.values())), rel=0.05, abs=pitch / 3)
    assert found.f0 == pytest.approx(pitch, rel=0.03)


def test_intensity_is_on_praats_scale():
    tone = 0.1 * np.sin(np.arange(16_000, dtype=np.float32))
    expected = 20 * np.log10(0.1 / np.sqrt(2) / 2e-5)
    assert measure_spans(tone, np.array([(0.2, 0.8)])).intensity == pytest.approx(expected, abs=0.1)


def test_a_corrected_grid_is_measured_as_it_stands(run, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.concatenate([vowel(one, 110) for one in FORMANTS.values()]), 16_000)
    spans = [(0, 0.3125), (0.3125, 0.6), (0.6, 0.9)]
    words = [(*span, word) for span, word in zip(spans, ["=SUM(A1)", "a, b", "ooh"], strict=True)]
    phones = [(*span, phone) for span, phone in zip(spans, FORMANTS, strict=True)]
    write(tmp_path / "a.TextGrid", grid(0.9, words=words, phones=phones))
    status, out, _ = run("measure", tmp_path / "a.wav")
    rows = rows_of(out)
    assert status == 0
    assert [(float(row["start"]), float(row["end"])) for row in rows] == spans
    assert [row["word"] for row in rows] == ["'=SUM(A1)", "A, B", "OOH"]
    assert [(row["phone"], row["stress"]) for row in rows] == [("IY", "1"), ("AA", "1"), ("UW", "1")]
    seconds = np.array([float(row["f2"]) for row in rows])
    assert seconds == pytest.approx([one[1] for one in FORMANTS.values()], rel=0.05)
    lobanov = (seconds - seconds.mean()) / seconds.std(ddof=1)
    assert [float(row["f2_z"]) for row in rows] == pytest.approx(lobanov, abs=0.01)
    assert all(name.isidentifier() for name in rows[0])
    assert "nan" not in out.lower()


def test_a_grid_that_is_longer_than_its_audio_is_refused(run, tmp_path):
    soundfile.write(tmp_path / "a.wav", vowel(FORMANTS["AA1"], 110), 16_000)
    write(tmp_path / "a.TextGrid", grid(2, phones=[(0, 2, "AA1")]))
    status, _, err = run("measure", tmp_path / "a.wav")
    assert status == 2
    assert "after the audio's end" in err


def test_real_speech_gives_a_table_and_a_chart(run, speech, tmp_path):
    assert run("measure", speech / "0880.wav", "-o", tmp_path)[0] == 0
    rows = rows_of((tmp_path / "vowels.csv").read_text(encoding="utf-8"))
    assert list(dict.fromkeys(row["word"] for row in rows)) == SENTENCE.split()
    weak, strong = (row for row in rows if row["word"] == "DISPOSED")
    columns = ("phone", "previous", "following", "syllable", "syllables", "coda_size", "stress", "heard_stress")
    assert [strong[name] for name in columns] == ["OW", "P", "Z", "2", "2", "2", "1", "1"]
    assert float(strong["predicted_duration"]) > float(weak["predicted_duration"])
    by_word = {row["word"]: row for row in rows}
    assert float(by_word["HE"]["f2"]) > float(by_word["NOT"]["f2"]) + 400
    assert float(by_word["HE"]["f1"]) < float(by_word["NOT"]["f1"])
    assert (tmp_path / "speech.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("kind", ["mfa", "textgrid"])
def test_our_own_grids_give_the_rows_that_aligning_gives(kind, run, speech, tmp_path):
    audio = speech / "0880.wav"
    assert run("align", audio, "--format", kind, "-o", tmp_path)[0] == 0
    aligned, from_grid = (
        rows_of(run("measure", audio, "--all-phones", *flags)[1]) for flags in ([], ["--grids", tmp_path])
    )
    columns = ("word", "phone", "stress", "start", "end", "position", "f1", "f2")
    assert len(aligned) > 20
    assert [[row[name] for name in columns] for row in from_grid] == [
        [row[name] for name in columns] for row in aligned
    ]


def test_aligned_textgrid_pairs_each_speakers_words_and_phones(run, speech, tmp_path, monkeypatch):
    monkeypatch.setattr(np, "concat", np.concatenate, raising=False)  # it expects NumPy 2
    library = need_module("aligned_textgrid")
    write_call(speech, tmp_path / "call.wav")
    turns = {"Ann": [(0, 3, SENTENCE)], "Bo": [(3, 6.2, (speech / "0930.txt").read_text().strip())]}
    write(tmp_path / "call.TextGrid", grid(6.2, **turns))
    shutil.copy(speech / "0880.wav", tmp_path / "alone.wav")
    write(tmp_path / "alone.txt", SENTENCE)
    assert run("align", tmp_path, "--format", "mfa", "-o", tmp_path / "out")[0] == 0
    for name, speakers in (("alone", 1), ("call", 2)):
        groups = library.AlignedTextGrid(str(tmp_path / f"out/{name}.TextGrid"), [library.Word, library.Phone])
        assert len(groups) == speakers
        said = {word.label: word.sub_labels for word in groups[0].Word if word.label}
        assert list(said) == SENTENCE.lower().split()
        assert said["disposed"] == ["D", "IH0", "S", "P", "OW1", "Z", "D"]
        assert all(word.validate() for group in groups for word in group.Word)


def test_prepare_keeps_a_grids_speakers_and_segments(run, speech, tmp_path):
    write_call(speech, tmp_path / "in/call.wav")
    write(tmp_path / "in/call.TextGrid", grid(6.2, Ann=[(0, 3, "he was not")], Bo=[(2.5, 6.2, "he might")]))
    shutil.copy(speech / "0880.wav", tmp_path / "in/bare.wav")
    status, _, err = run("prepare", tmp_path / "in", "-o", tmp_path / "data")
    turns = [one for one in find_utterances([tmp_path / "data"]) if one.text]
    assert status == 0
    assert [(one.speaker, one.text, one.start, one.duration) for one in turns] == [
        ("Ann", "he was not", 0, 3),
        ("Bo", "he might", 2.5, 3.7),
    ]
    assert "no text" in err
