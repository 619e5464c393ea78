import numpy as np
import pytest

from stressasr.cli.main import main
from stressasr.grammar.arpa import read_arpa
from stressasr.grammar.estimate import estimate
from stressasr.grammar.mixture import mix
from stressasr.grammar.ngrams import END, START


def text(seed, sentences, words="ABCDEFGH"):
    """From a Markov chain that the words alone decide."""
    moves = np.random.default_rng(list(map(ord, words))).dirichlet(np.full(len(words), 0.3), len(words))
    random = np.random.default_rng(seed)
    found = []
    for _ in range(sentences):
        states = [random.integers(len(words))]
        while random.random() < 0.8:
            states.append(random.choice(len(words), p=moves[states[-1]]))
        found.append([words[state] for state in states])
    return found


def entropy(model, sentences):
    marked = [[START, *words, END] for words in sentences]
    return -np.mean([model.log_prob(words[:at], words[at]) for words in marked for at in range(1, len(words))])


@pytest.mark.parametrize("max_ngrams", [None, 60])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_every_history_sums_to_one(order, max_ngrams):
    model, _ = mix([text(0, 200), text(1, 30, "EFGHIJ")], text(2, 20, "EFGHIJK"), order, max_ngrams=max_ngrams)
    assert len(model) <= (max_ngrams or np.inf)
    assert "K" not in model.words
    for words in text(3, 15, "ABEFIJ"):
        total = sum(10 ** model.log_prob([START, *words[:3]], word) for word in model.words if word != START)
        assert total == pytest.approx(1, abs=1e-4)


def test_one_text_gives_its_own_model():
    mixed, _ = mix([text(0, 200)], text(1, 50))
    alone = estimate(text(0, 200))
    assert len(mixed) == len(alone)
    assert entropy(mixed, text(2, 50)) == pytest.approx(entropy(alone, text(2, 50)), abs=1e-5)


def test_a_small_text_of_the_right_kind_gets_the_weight_and_beats_pooling():
    texts = [text(0, 2000), text(1, 100, "HGFEDCBA")]
    model, weights = mix(texts, text(2, 50, "HGFEDCBA"))
    assert weights[1] > 0.8
    unseen = text(3, 200, "HGFEDCBA")
    assert entropy(model, unseen) < 0.9 * entropy(estimate(texts[0] + texts[1]), unseen)


def test_the_command_tunes_and_spells_out(tmp_path):
    (tmp_path / "a.txt").write_text("Mr. Smith and Dr. Jones live on Elm Dr.\nthat 's 2 km etc.\n")
    (tmp_path / "b.txt").write_text("No. I sat.\n")
    (tmp_path / "dev.txt").write_text("mister jones came\n")
    texts = [str(tmp_path / name) for name in ("a.txt", "b.txt")]
    output = tmp_path / "lm.arpa"
    assert main(["lm", *texts, "--tune", str(tmp_path / "dev.txt"), "--spell-out", "-o", str(output)]) == 0
    words = set(read_arpa(output).words)
    assert {"MISTER", "DOCTOR", "DRIVE", "THAT'S", "KILOMETERS", "CETERA", "NO", "SAT"} <= words
    assert not {"MR", "DR", "NUMBER", "CAME"} & words
