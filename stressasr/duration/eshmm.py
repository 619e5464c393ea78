"""The expanded-state HMM (Russell and Cook 1987): each part is a small Markov chain with one acoustic score."""

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.duration.automata import UnitAutomata
from stressasr.duration.distributions import mean_frames

_PASSES = 40
_NEGLIGIBLE = 1e-5


def eshmm_automata(distributions: Array, states: int) -> UnitAutomata:
    """`distributions` [units, PARTS, D] gives P(duration = 1..D frames)."""
    return UnitAutomata.in_series(*fit_chains(distributions, states))


def fit_chains(distributions: Array, states: int, passes: int = _PASSES) -> tuple[Array, Array]:
    """By Baum-Welch on the durations: each chain's moves [..., from, to], and its ways out [..., from].

    The first state may leave or jump to any other. Those have self-loops and go on in order, and the last leaves.
    """
    wanted = distributions.reshape(-1, distributions.shape[-1])
    within, leave = np.zeros((len(wanted), states, states)), np.zeros((len(wanted), states))
    stay = 1 - 1 / np.maximum((mean_frames(wanted)[:, None] - 1) / (states - 1), 1.1) ** np.linspace(
        0.8, 1.2, states - 1
    )
    later = np.arange(1, states)
    within[:, later, later], within[:, later[:-1], later[1:]] = stay, 1 - stay[:, :-1]
    within[:, 0, 1:], leave[:, 0], leave[:, -1] = 1 / states, 1 / states, 1 - stay[:, -1]
    for one in zip(wanted, within, leave, strict=True):
        _baum_welch(*one, passes)
    return within.reshape(*distributions.shape[:-1], states, states), leave.reshape(*distributions.shape[:-1], states)


@jit()
def _baum_welch(wanted: Array, within: Array, leave: Array, passes: int) -> None:
    """All durations are counted in one pass: `backward` sums over where a path may end."""
    frames, states = np.flatnonzero(wanted > _NEGLIGIBLE * wanted.max())[-1] + 1, len(leave)
    for _ in range(passes):
        forward, backward = np.zeros((frames + 1, states)), np.zeros((frames + 1, states))
        moves, exits = np.zeros((states, states)), np.zeros(states)
        forward[0, 0] = 1
        for t in range(frames):
            for before in range(states):
                for after in range(before, states):
                    forward[t + 1, after] += forward[t, before] * within[before, after]
        for t in range(frames - 1, -1, -1):
            fitted = 1e-300
            for state in range(states):
                fitted += forward[t, state] * leave[state]
            for before in range(states):
                backward[t, before] = leave[before] * wanted[t] / fitted
                exits[before] += forward[t, before] * backward[t, before]
                for after in range(before, states):
                    onward = within[before, after] * backward[t + 1, after]
                    backward[t, before] += onward
                    moves[before, after] += forward[t, before] * onward
        for state in range(states):
            # The trace of the old weights keeps every arc, so that all units have one shape.
            total = moves[state].sum() + exits[state] + 1e-9
            within[state] = (moves[state] + 1e-9 * within[state]) / total + 1e-12 * (within[state] > 0)
            leave[state] = (exits[state] + 1e-9 * leave[state]) / total + 1e-12 * (leave[state] > 0)
