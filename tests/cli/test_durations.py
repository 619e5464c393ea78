import re

import numpy as np
import pytest

from stressasr import Recognizer
from stressasr.duration.presets import load_preset, preset_names
from tests.helpers import SENTENCE, write

WORDS = {"MASSY": "M AA1 S IY0", "SEMA": "S IY0 M AA1", "SAMA": "S AA0 M AA1"}
MEAN_SECONDS = {"AA1": 0.16, "AA0": 0.08, "IY0": 0.07, "M": 0.06, "S": 0.11}


def textgrid(random):
    """As the Montreal Forced Aligner writes them, in Praat's short form."""
    words, phones, now = [], [], 0.0
    for word in random.choice(list(WORDS), 12):
        start = now
        for phone in WORDS[word].split():
            phones.append((now, now := now + random.gamma(25, MEAN_SECONDS[phone] / 25), phone))
        words.append((start, now, word.lower()))
    tiers = [
        f'"IntervalTier"\n"{name}"\n0\n{now}\n{len(rows)}\n' + "".join(f'{a}\n{b}\n"{text}"\n' for a, b, text in rows)
        for name, rows in (("words", words), ("phones", phones))
    ]
    return f'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n{now}\n<exists>\n2\n' + "".join(tiers)


def test_models_are_fitted_to_textgrids_and_predict_from_text(run, tmp_path):
    random = np.random.default_rng(0)
    for index in range(40):
        write(tmp_path / f"grids/{index}.TextGrid", textgrid(random))
    write(tmp_path / "grids/broken.TextGrid", "nothing")
    status, out, err = run("durations", tmp_path / "grids", "--language", "en", "-o", tmp_path / "study")
    figures = {name: float(value) for name, value in re.findall(r"^  (\w+) +(\S+)  \(", out, re.MULTILINE)}
    assert status == 1
    assert "broken.TextGrid" in err
    assert figures["gamma"] > figures["eshmm"] > figures["hmm"]
    assert figures["plu"] > figures["hmm"]
    assert (tmp_path / "study/plots.pdf").read_bytes().startswith(b"%PDF")
    lexicon = write(tmp_path / "lexicon", f"SAMA {WORDS['SAMA']}")
    flags = ("--predictor", tmp_path / "study/predictor.json", "--lexicon", lexicon)
    rows = [line.split() for line in run("durations", "--predict", "sama", *flags)[1].splitlines()]
    assert [int(ms) for _, _, ms in rows] == pytest.approx(
        [1000 * MEAN_SECONDS[phone] for _, phone, _ in rows], rel=0.15
    )


def test_speech_and_its_stored_alignments_give_the_same_fit(run, speech, tmp_path):
    run("align", speech, "-o", tmp_path)
    direct = run("durations", speech)
    assert direct[0] == 0
    assert direct[1].split("\n")[:8] == run("durations", tmp_path)[1].split("\n")[:8]


def test_the_shipped_predictor_lengthens_a_stressed_and_a_final_vowel(run):
    def milliseconds(text, phone):
        rows = map(str.split, run("durations", "--predict", text)[1].splitlines())
        return next(int(ms) for _, name, ms in rows if name.startswith(phone))

    assert milliseconds("the bad", "AE") > milliseconds("the bad people", "AE")
    assert milliseconds("feeling better", "IY") > milliseconds("happy people", "IY")


@pytest.mark.parametrize("name", [name for name in preset_names() if load_preset(name).rescore])
def test_a_post_processor_changes_the_costs_and_keeps_clear_words(name, speech):
    path = speech / "0880.wav"
    (text, cost), (_, plain) = (Recognizer.load(duration=one).lattice(path).nbest(1)[0] for one in (name, "hmm"))
    assert text.endswith(SENTENCE[-18:])
    assert abs(cost - plain) > 0.01
