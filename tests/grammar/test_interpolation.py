import itertools

import numpy as np
import pytest

from stressasr.grammar.estimate import estimate
from stressasr.grammar.interpolation import interpolated
from stressasr.grammar.ngrams import START


@pytest.mark.parametrize(("seed", "orders"), [(0, (3, 3)), (1, (3, 2)), (2, (2, 3))])
def test_it_is_a_distribution_that_mixes_the_two(seed, orders):
    random = np.random.default_rng(seed)
    texts = [[random.choice(list(words), 5).tolist() for _ in range(30)] for words in ("ABCDE", "CDEFG")]
    first, second = (estimate(text, order) for text, order in zip(texts, orders, strict=True))
    mixed = interpolated(first, second, 0.3)
    for history in itertools.product("ACG", repeat=2):
        total = sum(10 ** mixed.log_prob(list(history), word) for word in mixed.words if word != START)
        assert total == pytest.approx(1, abs=1e-3)
    longer = texts[orders.index(3)]
    shared = [words[:3] for words in longer if set(words[:3]) <= set("CDE")]
    assert shared
    for *history, word in shared:
        expected = 0.7 * 10 ** first.log_prob(history, word) + 0.3 * 10 ** second.log_prob(history, word)
        assert 10 ** mixed.log_prob(history, word) == pytest.approx(expected, rel=1e-4)
