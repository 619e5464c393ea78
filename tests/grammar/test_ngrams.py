import gzip
import math

import numpy as np
import pynini
import pytest

from stressasr import StressAsrError
from stressasr.grammar.acceptor import BACKOFF, ngram_acceptor
from stressasr.grammar.arpa import parse_arpa, read_arpa, write_arpa
from stressasr.grammar.estimate import estimate
from stressasr.grammar.ngrams import NgramModel
from tests.helpers import SAMPLES, need_module, sentence_cost

SMALL = (SAMPLES / "small.arpa").read_text(encoding="utf-8")


def sentences(count, seed):
    """From a chain in which each word prefers a few successors."""
    table = np.random.default_rng(0).dirichlet(np.full(30, 0.15), 30)
    random = np.random.default_rng(seed)
    for _ in range(count):
        ids = [random.integers(30)]
        while random.random() < 0.85:
            ids.append(random.choice(30, p=table[ids[-1]]))
        yield [f"W{i}" for i in ids]


def model_cost(model, words):
    said = ["<s>", *words, "</s>"]
    return -math.log(10) * sum(model.log_prob(said[:i], said[i]) for i in range(1, len(said)))


def backoff_cost(g, words):
    """Through G, backing off only where the word has no arc."""
    arcs = {(s, x): (t, float(c)) for s, x, t, c in zip(g.source, g.label, g.target, g.cost, strict=True)}
    state, total = g.start, 0.0
    for label in [*map(g.words.index, words), None]:
        while (state, label) not in arcs and not (label is None and np.isfinite(g.final_cost[state])):
            state, total = arcs[state, BACKOFF][0], total + arcs[state, BACKOFF][1]
        state, cost = arcs.get((state, label), (None, g.final_cost[state]))
        total += cost
    return total


@pytest.fixture(params=[(1, None), (2, None), (3, None), (3, 300), (5, 900)], ids=str)
def model(request):
    order, size = request.param
    return estimate(sentences(600, 1), order, max_ngrams=size)


def test_every_history_s_probabilities_sum_to_one(model):
    for words in sentences(15, 2):
        total = sum(10 ** model.log_prob(["<s>", *words], word) for word in model.words if word != "<s>")
        assert total == pytest.approx(1, abs=1e-4)


def test_kneser_ney_by_hand():
    # Too little text for the formula, so the discounts are 0.5, 1 and 1.5.
    model = estimate([["A", "B"], ["A", "B"], ["B"]], 2)
    # Words that precede: one for A, two for B, one for </s>. Half of the four is spread over A, B, </s> and <unk>.
    unigram_b = (2 - 1) / 4 + (2 / 4) / 4
    assert 10 ** model.log_prob([], "B") == pytest.approx(unigram_b)
    assert 10 ** model.log_prob(["A"], "B") == pytest.approx((2 - 1) / 2 + 1 / 2 * unigram_b)


def test_pruning_meets_its_size_and_keeps_what_predicts():
    models = [estimate(sentences(600, 1), order, max_ngrams=size) for order, size in ((1, None), (3, 200), (3, None))]
    unigram, pruned, full = (sum(model_cost(model, words) for words in sentences(100, 2)) for model in models)
    assert 180 <= len(models[1]) <= 200 < len(models[2]) / 5
    assert pruned - full < 0.25 * (unigram - full)


def test_g_scores_sentences_as_the_arpa_file_does(model, tmp_path):
    write_arpa(model, tmp_path / "lm.arpa.gz")
    g = ngram_acceptor(read_arpa(tmp_path / "lm.arpa.gz"))
    for words in sentences(20, 3):
        assert backoff_cost(g, words[::-1]) == pytest.approx(model_cost(model, words[::-1]), abs=1e-3)
        assert backoff_cost(g, words) == pytest.approx(model_cost(model, words), abs=1e-3)


@pytest.mark.parametrize(("order", "size"), [(2, None), (3, 300), (5, 900)])
def test_g_agrees_with_kenlm_and_kaldilm(order, size, tmp_path):
    kenlm, kaldilm = need_module("kenlm"), need_module("kaldilm")
    arpa, fst, symbols = (str(tmp_path / name) for name in ("lm.arpa", "G.fst", "words.txt"))
    write_arpa(estimate(sentences(600, 1), order, max_ngrams=size), tmp_path / "lm.arpa")
    g, ken = ngram_acceptor(read_arpa(tmp_path / "lm.arpa")), kenlm.Model(arpa)
    kaldilm.arpa2fst(arpa, fst, write_symbol_table=symbols)
    kaldi_g, table = pynini.Fst.read(fst).arcsort(), pynini.SymbolTable.read_text(symbols)
    for words in sentences(20, 3):
        assert backoff_cost(g, words) == pytest.approx(-math.log(10) * ken.score(" ".join(words)), abs=1e-3)
        paths = pynini.accep(" ".join(["<s>", *words, "</s>"]), token_type=table) @ kaldi_g
        cheapest = float(pynini.shortestdistance(paths, reverse=True)[paths.start()])
        assert sentence_cost(g, words) == pytest.approx(cheapest, abs=1e-3)


def test_the_stored_form_keeps_the_model(model, tmp_path):
    model.save(tmp_path / "lm")
    for words in sentences(5, 2):
        assert model_cost(NgramModel.load(tmp_path / "lm"), words) == pytest.approx(model_cost(model, words), rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.replace("ngram 1=6", "ngram  1=  6").replace("\n\n", "\n \t\n"),
        lambda text: text.replace("ngram 3=1", "ngram 3=1\nngram 4=0").replace("\\end", "\\4-grams:\n\n\\end"),
        lambda text: text.replace("ngram 3=1", "ngram 3=1\nngram 4=0"),
        lambda text: text.replace("<unk>", "<UNK>").replace("record", "RECORD").replace("\t", " "),
        lambda text: text.replace("-99", "-inf"),
    ],
)
def test_arpa_as_tools_write_it(change, tmp_path):
    (tmp_path / "lm").write_bytes(gzip.compress(change(SMALL).encode("utf-16")))
    g = ngram_acceptor(read_arpa(tmp_path / "lm"))
    assert g.used_words() == ["THE", "RECORD", "CAFÉ"]
    assert backoff_cost(g, ["THE", "RECORD"]) / math.log(10) == pytest.approx(0.2 + 0.05 + 0.4 + 0.1)
    assert backoff_cost(g, ["CAFÉ"]) / math.log(10) == pytest.approx(0.5 + 0.9 + 0.7)


def test_missing_lower_orders_take_their_backed_off_value():
    text = SMALL.replace("ngram 3=1", "ngram 3=2").replace("\n\n\\end", "\n-0.01 record café the\n\n\\end")
    g = ngram_acceptor(parse_arpa(text, "lm"))
    expected = (0.5 + 0.6) + (0.2 + 0.9) + 0.01 + (0.3 + 0.7)
    assert backoff_cost(g, ["RECORD", "CAFÉ", "THE"]) / math.log(10) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL[:190], "cut short"),
        (SMALL.replace("\\end\\", ""), "cut short"),
        (SMALL.replace("-0.6\tthe café\n", ""), "promises 4 2-grams and there are 3"),
        (SMALL.replace("-0.6\trecord", "nan\trecord"), "lm:13:"),
        ("just words", "not an ARPA model"),
    ],
)
def test_a_broken_arpa_file_says_what_is_wrong(text, message):
    with pytest.raises(StressAsrError, match=message):
        parse_arpa(text, "lm")
