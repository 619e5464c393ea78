import numpy as np

from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord
from stressasr.search.rescore.silence import drop_faint_phrases


def test_only_a_faint_word_that_stands_alone_is_dropped():
    leads = {0: 0.05, 100: 0.5, 200: 0.05, 220: 0.05, 240: 0.05}  # for each word's first frame
    scores = np.zeros((300, 6), np.float32)
    for start, lead in leads.items():
        scores[start : start + 20, 4] = lead
    words = [SpokenWord(str(start), (), np.array([1]), np.array([start, start + 20])) for start in leads]
    kept = drop_faint_phrases(Hypothesis(words, scores), None, 0.1).words
    assert [word.word for word in kept] == ["100", "200", "220", "240"]
    assert drop_faint_phrases(Hypothesis(words, scores, None, False), None, 0.1).words == words
