"""R colour: how far a spectrum leans towards that of an /r/. It needs no formant track, so F2 and F3 may merge."""

import numpy as np
from scipy import ndimage

from stressasr.common.storage import Array
from stressasr.semivowels.parameters import BAND_CENTRES, Parameters

HERTZ = np.arange(200, 4001, 200)  # for a man's vocal tract
# From `python -m tools.studies.fit_r_colour CORPORA`: up to 2 kHz, and above.
WEIGHTS = np.concatenate(
    [
        [-0.14, 0.25, 0.01, -0.11, 0.04, 0.15, 0.0, 0.1, 0.22, 0.13],
        [-0.13, -0.13, -0.15, -0.08, 0.06, -0.02, 0.03, -0.06, -0.1, -0.01],
    ]
)


def relative_spectra(parameters: Parameters, scale: float) -> Array:
    """[frames, HERTZ]: dB over the mean of the sonorant frames, which takes out the microphone and the room."""
    levels = parameters.bands - parameters.bands[parameters.sonorant].mean(0)
    levels[:, parameters.top < BAND_CENTRES] = 0
    shares = [np.interp(HERTZ * scale, BAND_CENTRES, band) for band in np.eye(len(BAND_CENTRES))]
    return levels @ np.array(shares, np.float32)


def r_colour(parameters: Parameters, scale: float) -> Array:
    """In dB. It rises as energy leaves F3's usual place, near 2.5 kHz, for 1.2 to 2 kHz."""
    return ndimage.uniform_filter1d(relative_spectra(parameters, scale) @ WEIGHTS, 3)
