"""The arithmetic of tools/studies/conditions.py."""

import numpy as np

from tools.studies.conditions import change, with_stress_weighed


def test_with_no_weight_units_that_differ_only_in_stress_score_alike(recognizer):
    model = recognizer.model
    columns = len(model.acoustic.log_prior)
    log_posteriors = np.log(np.random.default_rng(0).dirichlet(np.ones(columns), 5)).astype(np.float32)
    by_weight = [model.scale.scores(with_stress_weighed(log_posteriors, model, weight)) for weight in (0, 0.5, 1)]
    by_unit = by_weight[0].reshape(5, -1, 3)
    np.testing.assert_allclose(by_unit, by_unit[:, model.inventory.other_stress], atol=1e-5)
    np.testing.assert_allclose(by_weight[1], (by_weight[0] + by_weight[2]) / 2, atol=1e-5)
    np.testing.assert_allclose(by_weight[2], model.scale.scores(log_posteriors))


def test_the_interval_covers_the_luck_of_training():
    base = np.full((3, 50), 10)
    assert change(base - np.array([[2], [1], [0]]), base) == "-10.0 (-20.0 to +0.0)"
