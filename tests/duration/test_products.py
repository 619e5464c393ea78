import itertools

import numpy as np
import pytest

from stressasr.duration.diagnostics import choose_model, interactions, relevant_factors
from stressasr.duration.products import SumOfProducts, additive, klatt, multiplicative
from tests.helpers import need_module

SIZES = (4, 3, 3)
CELLS = np.array(list(itertools.product(*map(range, SIZES))))
FORMS = {
    "additive": additive(range(3)),
    "multiplicative": multiplicative(range(3)),
    "klatt": klatt(range(3), 0),
    "equation 2": ((0, 1, 2), (0, 1)),
}
# van Santen (1993), Table 1: by class of consonant, place (alveolar, labial) and stress.
TABLE_1 = [149, 112, 126, 101, 71, 9, 61, 18, 12, 7, 9, 8, 75, 20, 90, 68, 63, 39, 75, 62]


def random_model(form, random):
    return SumOfProducts(
        form, [[random.uniform(0.5, 2, SIZES[f]) * (1 if n else 40) for n, f in enumerate(t)] for t in form]
    )


def test_the_named_forms_are_the_classical_formulas():
    a, b, c, least = np.array([10.0, 20, 30, 40]), np.array([1, 1.5, 2]), np.array([1, 0.8, 0.5]), np.arange(4.0)
    for name, scales, wanted in (
        ("additive", [[a], [b], [c]], 30 + 1.5 + 0.5),
        ("multiplicative", [[a, b, c]], 30 * 1.5 * 0.5),
        ("klatt", [[a - least, b, c], [least]], (30 - 2) * 1.5 * 0.5 + 2),
    ):
        assert SumOfProducts(FORMS[name], scales).predict(np.array([[2, 1, 2]])) == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FORMS)
def test_the_fit_recovers_known_parameters(name, seed):
    known = random_model(FORMS[name], np.random.default_rng(seed))
    found = SumOfProducts.fit(known.form, CELLS, known.predict(CELLS), SIZES)
    assert found.predict(CELLS) == pytest.approx(known.predict(CELLS), rel=1e-3)
    # A product fixes its scales only up to a constant factor, and a sum up to a constant.
    for ours, theirs in zip(found.scales[0][:2], known.scales[0], strict=False):
        if name == "additive":
            assert ours - ours[0] == pytest.approx(theirs - theirs[0], abs=0.01)
        else:
            assert ours / ours[0] == pytest.approx(theirs / theirs[0], rel=0.01)


def test_weights_count_as_repeated_observations():
    random = np.random.default_rng(0)
    durations, counts = random.uniform(50, 150, len(CELLS)), random.integers(1, 5, len(CELLS))
    design = np.hstack([np.eye(size)[column] for size, column in zip(SIZES, CELLS.T, strict=True)])
    wanted = design @ np.linalg.lstsq(design.repeat(counts, 0), durations.repeat(counts), rcond=None)[0]
    assert SumOfProducts.fit(FORMS["additive"], CELLS, durations, SIZES, counts).predict(CELLS) == pytest.approx(wanted)


def test_equation_2_fits_table_1_better_than_a_sum_or_a_product():
    cells, durations = np.array(list(itertools.product(range(5), range(2), range(2)))), np.array(TABLE_1, float)
    errors = {
        name: np.std(SumOfProducts.fit(form, cells, durations, (5, 2, 2)).predict(cells) - durations)
        for name, form in FORMS.items()
    }
    assert errors["equation 2"] < min(errors["additive"], errors["multiplicative"])


def test_it_beats_a_regression_tree_when_two_thirds_of_the_cells_are_missing():
    tree, wins = need_module("sklearn.tree").DecisionTreeRegressor(random_state=0), []
    indicators = np.hstack([np.eye(size)[column] for size, column in zip(SIZES, CELLS.T, strict=True)])
    for seed in range(30):
        random = np.random.default_rng(seed)
        truth = random_model(FORMS["klatt"], random).predict(CELLS)
        seen, missing = np.split(random.permutation(len(CELLS)), [12])
        observed = truth[seen] * random.normal(1, 0.02, 12)
        ours = SumOfProducts.fit(FORMS["klatt"], CELLS[seen], observed, SIZES, pull=1e-3).predict(CELLS[missing])
        theirs = tree.fit(indicators[seen], observed).predict(indicators[missing])
        wins.append(np.abs(ours - truth[missing]).mean() / np.abs(theirs - truth[missing]).mean())
    assert np.median(wins) < 0.5
    assert np.mean(np.array(wins) < 1) >= 0.9


@pytest.mark.parametrize("form", [*list(FORMS.values())[:3], ((0, 1), (2,))], ids=str)
def test_the_diagnostics_find_the_form_and_drop_an_idle_factor(form):
    random = np.random.default_rng(1)
    levels = random.integers([*SIZES, 5], size=(6000, 4))
    durations = random_model(form, random).predict(levels) + random.normal(0, 2, len(levels))
    assert relevant_factors(levels, durations) == [0, 1, 2]
    assert interactions(levels, durations, range(3)) == {p for term in form for p in itertools.combinations(term, 2)}
    assert choose_model(levels, durations, (*SIZES, 5)).form == form
