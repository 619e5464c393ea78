"""The expanded-state HMM, the phone-like unit and the Padé step, against closed forms and simulations."""

import itertools

import numpy as np
import pytest
from scipy.stats import nbinom

from stressasr.duration.distributions import DurationCounts, fit_lognormal, mean_frames
from stressasr.duration.eshmm import eshmm_automata, fit_chains
from stressasr.duration.plu import TRANSITIONS, Plu, fit_plu, plu_automata, refit_for_rate
from stressasr.duration.presets import fit_automata, preset_names
from stressasr.duration.rate import speaking_rate
from stressasr.duration.rational import Rational, pade

KNOWN = Plu(np.array([0.02, 0.05, 0.13]), np.array([0.8, 0.55, 0.25]))
FRAMES = 200


def simulate(automata, unit, count, random):
    """The durations of random walks."""
    moves = np.exp(np.column_stack([automata.transitions[unit], automata.exit[unit]]), dtype=float).cumsum(1)
    states = np.exp(automata.entry[unit], dtype=float).cumsum().searchsorted(random.random(count) * 0.999999)
    durations, frames = [], 0
    while len(states):
        states, frames = (moves[states] < random.random((len(states), 1)) * 0.999999).sum(1), frames + 1
        durations += [frames] * (states == len(moves)).sum()
        states = states[states < len(moves)]
    return np.bincount(durations, minlength=FRAMES + 1)[1 : FRAMES + 1] / count


def geometric(loop):
    return (1 - loop) * loop ** np.arange(FRAMES)


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_is_a_distribution_that_matches_a_simulation_and_the_mean(name):
    random = np.random.default_rng(0)
    parts = 1 + random.poisson([1.0, 3.0, 2.0], (3000, 3))
    automata = fit_automata(name, DurationCounts.of(np.ones(3000, int), parts, 2), [0, 1])
    exact = automata.distributions(FRAMES)[1]
    assert (exact.sum(), mean_frames(exact)) == pytest.approx((1, parts.sum(1).mean()), rel=0.02)
    assert simulate(automata, 1, 40_000, random) == pytest.approx(exact, abs=0.007)


def test_the_plu_has_7_states_12_transitions_and_its_closed_form():
    assert len(TRANSITIONS) == 12
    assert set(TRANSITIONS[:, :2].ravel()) == set(range(1, 8))
    assert np.bincount(TRANSITIONS[:, 0], KNOWN.probabilities)[1:] == pytest.approx(1)
    first, second, third = map(geometric, KNOWN.loops)
    closed = np.append(KNOWN.short, 0.8 * np.convolve(np.convolve(first, second), third))[:FRAMES]
    assert KNOWN.distribution(FRAMES) == pytest.approx(closed, abs=1e-12)
    assert plu_automata([KNOWN]).distributions(FRAMES)[0] == pytest.approx(closed, abs=1e-6)
    assert KNOWN.generating_function().at(1) == pytest.approx(1)


def test_the_eshmm_has_its_closed_form_and_can_be_negative_binomial():
    wanted = nbinom.pmf(np.arange(1, 101) - 4, 3, 0.4)
    within, leave = fit_chains(wanted, 4, 500)
    closed = [np.linalg.matrix_power(within, n)[0] @ leave for n in range(100)]
    assert closed == pytest.approx(wanted, abs=2e-3)
    within, leave = fit_chains(wanted, 4)
    part = np.array([0, *(np.linalg.matrix_power(within, n)[0] @ leave for n in range(FRAMES))])
    whole = np.convolve(np.convolve(part, part), part)[1 : FRAMES + 1]
    assert eshmm_automata(np.tile(wanted, (1, 3, 1)), 4).distributions(FRAMES)[0] == pytest.approx(whole, abs=1e-6)


def test_the_pade_step_recovers_a_rational_function():
    known = Rational(np.array([0.5, -1, 2]), np.array([1, -0.3, 0.2, 0.1]))
    for terms in (6, 30):
        found = pade(known.series(terms), 2, 3)
        assert found.numerator == pytest.approx(known.numerator)
        assert found.denominator == pytest.approx(known.denominator)
    assert pade(1 / np.cumprod([1, 1, 2, 3, 4]), 2, 2).denominator == pytest.approx([1, -1 / 2, 1 / 12])  # exp(X)
    assert Plu.from_pade(KNOWN.distribution(40)).probabilities == pytest.approx(KNOWN.probabilities)


def test_the_fit_recovers_known_transition_probabilities():
    cold = Plu(KNOWN.short, np.array([0.6, 0.5, 0.4]))
    assert fit_plu(KNOWN.distribution(FRAMES), cold)[0].probabilities == pytest.approx(KNOWN.probabilities, abs=2e-3)
    sampled = simulate(plu_automata([KNOWN]), 0, 400_000, np.random.default_rng(1))
    assert fit_plu(sampled)[0].probabilities == pytest.approx(KNOWN.probabilities, abs=0.03)


def test_durations_more_regular_than_the_unit_can_be_give_equal_loops_as_in_ten_bosch():
    loops = fit_plu(nbinom.pmf(np.arange(1, 101) - 3, 20, 0.7))[0].loops
    assert loops.max() - loops.min() < 0.01


def test_the_five_steps_match_a_sum_over_observations():
    emissions, threshold = np.array([[0.7, 0.25, 0.05], [0.1, 0.5, 0.4], [0.15, 0.15, 0.7]]), 0.2
    a, weights = dict(zip(map(tuple, TRANSITIONS), KNOWN.probabilities, strict=True)), np.zeros(FRAMES + 1)
    for loops in itertools.product(range(30), range(20), range(10)):
        path = [(1, 2, 0), *[(2, 2, 0)] * loops[0], (2, 3, 1), *[(3, 3, 1)] * loops[1], (3, 4, 1)]
        path += [*[(4, 4, 2)] * loops[2], (4, 7, 2)]
        weights[len(path)] += np.prod([a[step] * (0.95, 0.9, 0.7)[step[2]] for step in path])
    found = KNOWN.given_observations(emissions, threshold)
    assert found.series(20) == pytest.approx(weights[:20] / weights.sum(), abs=1e-4)
    weighted = fit_plu(found.series(FRAMES + 1)[1:])[0]
    assert weighted.with_emissions_discounted(np.array([0.95, 0.9, 0.7])).loops == pytest.approx(KNOWN.loops, abs=0.01)


@pytest.mark.parametrize("rate", [0.7, 1.25])
def test_a_refit_for_another_rate_has_that_rate_and_starts_warm(rate):
    refitted, steps = refit_for_rate(KNOWN, rate, FRAMES)
    old, new = (mean_frames(plu.distribution(FRAMES)[None]) for plu in (KNOWN, refitted))
    assert speaking_rate(old, new) == pytest.approx(rate, rel=0.02)
    assert steps < 40


def test_the_lognormal_fit_recovers_a_lognormal():
    frames = np.arange(1, 101)
    wanted = np.exp(-((np.log(frames) - 1.7) ** 2) / (2 * 0.5**2)) / frames
    assert fit_lognormal(wanted[None] / wanted.sum())[0] == pytest.approx(wanted / wanted.sum(), abs=1e-6)
