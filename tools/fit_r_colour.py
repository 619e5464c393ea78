"""The weights of stressasr/semivowels/colour.py, from the training speakers.

python -m tools.fit_r_colour CORPORA
"""

import logging
import sys
from pathlib import Path

import numpy as np
from scipy import optimize, special

from stressasr.common.storage import Array
from stressasr.corpus.inputs import find_utterances
from stressasr.semivowels.colour import HERTZ, relative_spectra
from stressasr.semivowels.detection import tract_scale
from stressasr.semivowels.parameters import RATE
from stressasr.semivowels.scoring import SEMIVOWELS, SOUNDS
from tools.semivowel_study import APART, Speech, labelled

ROUNDS = 3
SEMIVOWEL_WEIGHT = 3  # the other semivowels are few, and must not be called r
SHRINKAGE = 100.0


def spectra_of_tokens(speech: Speech) -> tuple[Array, Array]:
    """The sonorant frames that lie in a token, and their tokens' indices."""
    spectra = []
    times = []
    for n, parameters in enumerate(speech.parameters):
        spectra.append(relative_spectra(parameters, tract_scale(parameters))[parameters.sonorant])
        times.append(APART * n + np.flatnonzero(parameters.sonorant) / RATE)
    time = np.concatenate(times)
    owners = np.searchsorted(speech.tokens["start"], time, "right") - 1
    inside = (owners >= 0) & (time < speech.tokens["end"][owners])
    return np.concatenate(spectra)[inside], owners[inside]


def logistic_regression(inputs: Array, targets: Array, importance: Array) -> Array:
    """The weights, without the intercept."""
    design = np.column_stack([inputs, np.full(len(inputs), SHRINKAGE)])  # so large that the intercept is hardly shrunk

    def loss(weights: Array) -> tuple[float, Array]:
        logits = design @ weights
        value = importance @ (np.logaddexp(0, logits) - targets * logits)
        gradient = (importance * (special.expit(logits) - targets)) @ design
        return value + SHRINKAGE * weights @ weights, gradient + 2 * SHRINKAGE * weights

    return optimize.minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B").x[:-1]


def fit(speech: Speech) -> Array:
    """Each token is its most coloured frame, by the weights of the round before. The positive weights sum to 1."""
    spectra, owners = spectra_of_tokens(speech)
    sounds = speech.tokens["sound"]
    is_r = sounds == SOUNDS.index("r")
    is_coloured = np.isin(speech.phones, ["R", "ER"])
    is_plain = np.convolve(is_coloured, np.ones(3), "same") == 0  # colour spreads to the neighbours
    importance = np.where(is_plain & (sounds < SEMIVOWELS), SEMIVOWEL_WEIGHT, is_r | is_plain)
    weights = np.interp(HERTZ, [1000, 1600, 2600, 3200], [0, 1, -1, 0])
    for _ in range(ROUNDS):
        colour = spectra @ weights
        peaks = np.full(len(sounds), -np.inf)
        np.maximum.at(peaks, owners, colour)
        is_peak = colour == peaks[owners]
        weights = logistic_regression(spectra[is_peak], is_r[owners[is_peak]], importance[owners[is_peak]])
    return weights / weights[weights > 0].sum()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    folders = [Path(sys.argv[1], "LibriSpeech", name) for name in ("train-clean-5", "train-clean-100")]
    print(fit(labelled(find_utterances(folders)[::3])).round(2).tolist())
