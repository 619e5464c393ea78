import numpy as np
import pytest

from stressasr.search.text.greedy import greedy_search
from tests.toys import ScriptedDecoder

PIECES = [" go", " on", " now", "here", ",", " [", "<end>"]


def dictated(choices, most_letters=1000, seconds=10):
    return " ".join(one.text for one in written(choices, most_letters, seconds))


def written(choices, most_letters=1000, seconds=10):
    decoder = ScriptedDecoder(PIECES, choices)
    return greedy_search(decoder, decoder.start([None], None), seconds, most_letters)


def going_on(times):
    def choices(text):
        if text.endswith("now") or text.count(" on") == times:
            return ["<end>"]
        return [" on"] if text.endswith("go") else [" go", " now"]

    return choices


def test_pieces_join_into_words_whose_cost_leaves_out_punctuation():
    script = {"": " now", " now": "here", " nowhere": ",", " nowhere,": " go", " nowhere, go": "<end>"}
    found = written(lambda text: [script[text]])
    assert [(one.text, one.cost) for one in found] == [("nowhere,", 2), ("go", 1)]


def test_a_repetition_that_the_search_heard_too_is_kept():
    assert dictated(going_on(6), most_letters=40) == " ".join(["go on"] * 6)


def test_a_loop_is_taken_back_and_the_text_goes_another_way():
    assert dictated(going_on(1000), most_letters=20) == "go on now"


def test_a_bracket_is_never_written():
    assert dictated(lambda text: ["<end>"] if text else [" [", " go"]) == "go"


@pytest.mark.parametrize("seed", range(20))
def test_a_decoder_that_never_ends_is_stopped(seed):
    random = np.random.default_rng(seed)
    text = dictated(lambda _: list(random.permutation(PIECES[:3])), most_letters=random.integers(100), seconds=2)
    assert 0 < len(text.split()) <= 28
