"""The search for words alone, against the general one, which other tests hold to brute force."""

import numpy as np
import pytest
from scipy.special import log_softmax

from stressasr import Recognizer, StressAsrError
from stressasr.grammar.arpa import write_arpa
from stressasr.grammar.estimate import estimate
from stressasr.search.cpu.peaks import PeakSearch
from tests.helpers import SENTENCE, write

TOKENS = {
    "letters": ["<pad>", "<unk>", "|", "A", "B", "L"],
    "letters in both cases": ["a", "A", "b", "B", "L", "|", "<sil>", "<blk>"],
    "pieces": ["<blk>", "▁a", "a", "▁ba", "b", "ll", "l", "▁"],
    "pieces with marks": ["<blk>", ".", "▁a", "▁A", "a", "▁b", "b", "l", "▁"],
}
TEXT = ["ALL BALL", "A BALL", "A LAB ALL A", "BAA BAA", "ALL A LAB"]


def loaded(tokens, folder, **flags):
    write_arpa(estimate([line.split() for line in TEXT]), folder / "lm.arpa")
    return Recognizer.load(tokens=write(folder / "tokens", "\n".join(tokens)), lm=folder / "lm.arpa", **flags)


@pytest.mark.parametrize("flags", [{"unknown_cost": np.inf}, {"unknown_cost": 2, "hotwords": ["BLA BLA"]}])
@pytest.mark.parametrize("kind", TOKENS)
def test_it_finds_the_general_searchs_best_path(kind, flags, tmp_path, monkeypatch):
    monkeypatch.setattr("stressasr.acoustic.ctc._TRAILING_COST", 0)
    monkeypatch.setattr("stressasr.search.cpu.peaks._FIRST_LINKS", 8)
    recognizer = loaded(TOKENS[kind], tmp_path, beam=1000, ctc_scale=1.5, **flags)
    reader = recognizer.model.topology.score_reader
    search = PeakSearch(recognizer.graph.lg, 1.5, 1000, 1000)
    for seed in range(20):
        random = np.random.default_rng(seed)
        logits = random.normal(0, 4, (random.integers(3, 30), len(TOKENS[kind]))).astype("f4")
        scores = reader.token_scores(log_softmax(logits, axis=1))
        emissions = reader.emissions(logits, skip_blanks=False)
        general = recognizer.transcriber.plan.decoder.engine.search(1.5 * emissions.for_search, 1000, 1000)
        assert search.search(scores).score + 1.5 * scores.rows.max(1).sum() == pytest.approx(general.score, abs=0.01)
        assert recognizer.text_of(logits) == recognizer.decode_scores(logits).text


def test_probabilities_and_long_outputs_give_the_same_words(tmp_path):
    tokens = TOKENS["letters"]
    recognizer = loaded(tokens, tmp_path)
    frames = [tokens.index(token) for token in [*"A|BAL", "<pad>", *"L|", *["<pad>"] * 40]]
    probabilities = np.eye(len(tokens))[frames]
    assert recognizer.text_of(probabilities) == "A BALL"
    assert recognizer.text_of(np.tile(probabilities, (300, 1))) == " ".join(["A BALL"] * 300)
    with pytest.raises(StressAsrError, match="NaN"):
        recognizer.text_of(probabilities * np.nan)


def test_our_own_scores_decode_from_memory(recognizer, speech):
    scores = recognizer.scores(speech / "0880.wav")
    assert recognizer.text_of(scores) == SENTENCE
    assert recognizer.decode_scores(scores).text == SENTENCE
