import json

import numpy as np
import pytest
import soundfile

from stressasr.corpus.inputs import find_utterances
from stressasr.duration.automata import PARTS
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.inputs import Measurements
from stressasr.training.augment import hurry
from stressasr.training.everyday import Everyday
from stressasr.training.examples import Example
from stressasr.training.noises import Noises
from stressasr.training.word_lists import is_word_list, mean_lengths, word_list
from tests.helpers import write


def alignment(random):
    units = [0, *random.integers(1, 20, 25), 0]
    columns = (PARTS * np.array(units)[:, None] + np.arange(PARTS)).ravel()
    return np.repeat(columns, np.where(columns < PARTS, 60, random.integers(1, 6, len(columns))))


@pytest.mark.parametrize("tempo", [1.2, 1.7])
def test_hurried_speech_keeps_every_part_with_its_frames(tempo):
    columns = alignment(np.random.default_rng(0))
    measured, hurried = hurry(Measurements(np.zeros((len(columns), NUM_BANDS)), columns * 1.0), columns, tempo)
    assert np.array_equal(measured.f0, hurried)
    assert np.array_equal(*(one[np.diff(one, prepend=-1) != 0] for one in (columns, hurried)))
    assert len(columns) / len(hurried) == pytest.approx(tempo, rel=0.05)


def test_pieces_keep_their_labels_and_noise_is_labelled_silence(recognizer):
    """Speech here is loud in the low bands, and the recorded noise in the high ones."""
    random = np.random.default_rng(0)
    low = np.arange(NUM_BANDS) < 20
    noises = Noises([Measurements(np.tile(~low, (300, 1)).astype("f4"), np.zeros(300, "f4"))])
    everyday = Everyday(noises, recognizer.model.inventory)
    levels = {True: [], False: []}
    alone = 0
    for _ in range(200):
        columns = alignment(random)
        power = (1e-4 + (columns >= PARTS)[:, None] * low).astype("f4")
        example = Example("", Measurements(power, np.zeros(len(power), "f4")), [], [], columns)
        for inputs, labels in everyday.pieces(example, None, random):
            assert np.isfinite(inputs).all()
            assert len(inputs) == len(labels)
            assert labels.min() >= 0
            alone += (labels < PARTS).all()
            for is_speech in levels if len(labels) > 200 else ():
                levels[is_speech] += inputs[(labels >= PARTS) == is_speech, 10].tolist()
    assert 10 < alone < 50
    assert np.percentile(levels[True], 10) > np.median(levels[False])


@pytest.mark.parametrize(("text", "is_list"), [("CAT DOG FISH", True), ("CAT AND FISH", False)])
def test_a_few_full_words_are_a_list_and_keep_their_lengths(text, is_list, recognizer):
    inventory = recognizer.model.inventory
    variants = [recognizer.lang.variants(word)[:1] for word in text.split()]
    units = np.array([0, *(unit for (one,) in variants for unit in (*inventory.of(one.syllables), 0))])
    columns = (PARTS * units[:, None] + np.arange(PARTS)).repeat(4)
    power = np.tile(1e-4 + (columns >= PARTS)[:, None], NUM_BANDS).astype("f4")
    example = Example("", Measurements(power, np.zeros(len(power), "f4")), text.split(), variants, columns)
    means = mean_lengths([example], inventory)
    lists = (word_list(example, inventory, means, np.random.default_rng(seed)) for seed in range(10))
    lengths = {(own >= PARTS).sum() for _, own in lists}
    assert set(means[units]) == {12}
    assert is_word_list(example, inventory) == is_list
    assert (lengths == {(columns >= PARTS).sum()}) == is_list


def test_prepare_keeps_the_surer_labels(run, tmp_path):
    for name in ("sure", "unsure", "empty"):
        soundfile.write(write(tmp_path / f"clips/{name}.wav", ""), np.zeros(16_000), 16_000)
    assert run("prepare", tmp_path / "clips", "-o", tmp_path / "data")[0] == 0
    (tmp_path / "data/cuts.jsonl.gz").unlink()
    (tmp_path / "data/supervisions.jsonl.gz").unlink()
    rows = [
        {"id": name, "recording_id": name, "start": 0, "duration": 1, "text": "A " * len(scores)}
        | {"alignment": {"word": [["A", 0, 0.1, score] for score in scores]}}
        for name, scores in (("sure", [0.9, 0.5]), ("unsure", [0.9, 0.1]), ("empty", []))
    ]
    write(tmp_path / "data/supervisions.jsonl", "\n".join(map(json.dumps, rows)))
    assert run("prepare", tmp_path / "data", "--min-confidence", "0.6", "-o", tmp_path / "kept")[0] == 0
    assert [item.id for item in find_utterances([tmp_path / "kept"])] == ["sure"]
