"""The weights of stressasr/semivowels/colour.py, from the training speakers.

python -m tools.studies.fit_r_colour CORPORA
"""

import logging
import sys
from pathlib import Path

import numpy as np

from stressasr.common.storage import Array
from stressasr.corpus.inputs import find_utterances
from stressasr.semivowels.colour import HERTZ, relative_spectra
from stressasr.semivowels.detection import tract_scale
from stressasr.semivowels.parameters import RATE
from stressasr.semivowels.scoring import SEMIVOWELS, SOUNDS
from stressasr.tuning.calibration import fit_logistic
from tools.studies.semivowels import APART, Speech, labelled

ROUNDS = 3
SEMIVOWEL_WEIGHT = 3  # the other semivowels are few, and must not be called r
UNIT = 200**0.5  # dB; the larger, the more the weights are shrunk
INTERCEPT = 100.0  # dB; so large that its weight is hardly shrunk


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


def fit(speech: Speech) -> Array:
    """Each token is its most coloured frame, by the weights of the round before. The positive weights sum to 1."""
    spectra, owners = spectra_of_tokens(speech)
    sounds = speech.tokens["sound"]
    is_r = sounds == SOUNDS.index("r")
    is_coloured = np.isin(speech.phones, ["R", "ER"])
    is_plain = np.convolve(is_coloured, np.ones(3), "same") == 0  # colour spreads to the neighbours
    copies = np.where(is_plain & (sounds < SEMIVOWELS), SEMIVOWEL_WEIGHT, is_r | is_plain)
    weights = np.interp(HERTZ, [1000, 1600, 2600, 3200], [0, 1, -1, 0])
    for _ in range(ROUNDS):
        colour = spectra @ weights
        peaks = np.full(len(sounds), -np.inf)
        np.maximum.at(peaks, owners, colour)
        frames = np.flatnonzero(colour == peaks[owners])
        frames = np.repeat(frames, copies[owners[frames]])
        rows = np.column_stack([spectra[frames], np.full(len(frames), INTERCEPT)]) / UNIT
        fitted = fit_logistic(rows, is_r[owners[frames]], [0.0] * rows.shape[1])
        weights = np.array(fitted[:-1])
    return weights / weights[weights > 0].sum()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    folders = [Path(sys.argv[1], "LibriSpeech", name) for name in ("train-clean-5", "train-clean-100")]
    print(fit(labelled(find_utterances(folders)[::3])).round(2).tolist())
