"""Where a semivowel may be: dips of energy, dips and peaks of F2 and F3, and peaks of r colour."""

import numpy as np
from scipy import ndimage, signal

from stressasr.common.storage import Array
from stressasr.semivowels.colour import r_colour
from stressasr.semivowels.parameters import RATE, Parameters, tract_scale_of_pitch, usual_f0

CUES = ("energy dip", "f2 dip", "f2 peak", "f3 dip", "f3 peak", "colour peak")
POSITIONS = ("prevocalic", "intervocalic", "postvocalic")
PREVOCALIC, INTERVOCALIC, POSTVOCALIC = range(3)
_FREQUENCIES = ("f0", "f1", "f2", "f3", "f1-f0", "f2-f1", "f3-f0", "f3-f2")
MEASURES = (*_FREQUENCIES, "onset", "offset", "nasality", "voicing", "colour")
# `depth` is in dB or hertz. The differences of formants are scaled to a man's vocal tract, and so is a depth.
CANDIDATE = np.dtype([("time", "f8"), ("cue", "i1"), ("position", "i1"), *((n, "f4") for n in ("depth", *MEASURES))])

_REACH = 20  # frames, from a semivowel to its vowel
_EDGE = 3  # frames at a region's ends, where tracks are unsure
_COLOUR_EDGE = 1  # colour needs no track, and the /r/ of "tree" is over in a few frames
_TRANSITION = 12  # frames in which onsets and offsets are sought
_NARROWEST = 9  # frames in which a dip is the lowest point
_NUCLEUS_DB = 4
_USUAL_F3, _PRIOR_FRAMES = 2500, 100


def find_candidates(parameters: Parameters, adapt: bool = True) -> Array:
    """CANDIDATE, in order of time, however shallow. Without `adapt`, every speaker is taken for a man."""
    sonorant = parameters.sonorant
    if not ndimage.binary_erosion(sonorant, iterations=_EDGE).any():
        return np.zeros(0, CANDIDATE)
    scale, f0 = (tract_scale(parameters), usual_f0(parameters.f0)) if adapt else (1.0, 120.0)
    f1, f2, f3 = parameters.formants.T / scale
    colour = r_colour(parameters, scale)
    energies = [("energy dip", parameters.mid), ("energy dip", parameters.upper)]
    formants = [("f2 dip", f2), ("f2 peak", -f2), ("f3 dip", f3), ("f3 peak", -f3)]
    cues = _cues(parameters, energies + formants, _EDGE)
    cues += _cues(parameters, [("colour peak", -colour)], _COLOUR_EDGE)
    found = np.concatenate(cues)
    frames = np.round(found["time"] * RATE).astype(int)
    murmur = parameters.murmur - (np.median(parameters.murmur[sonorant]) if adapt else 0)
    for name, values in {
        "f0": parameters.f0,
        **dict(zip(("f1", "f2", "f3"), parameters.formants.T, strict=True)),
        "f1-f0": f1 - f0 / scale,
        "f2-f1": f2 - f1,
        "f3-f0": f3 - f0 / scale,
        "f3-f2": f3 - f2,
        "nasality": murmur,
        "voicing": ndimage.distance_transform_cdt(sonorant & (parameters.f0 > 0)) * 1000 / RATE,
        "colour": colour,
    }.items():
        found[name] = values[frames]
    return found[np.argsort(frames, kind="stable")]


def _cues(parameters: Parameters, tracks: list[tuple[str, Array]], edge: int) -> list[Array]:
    """Each track's dips that are `edge` frames inside a sonorant region, with the fields that depend on the region."""
    regions, _ = ndimage.label(ndimage.binary_erosion(parameters.sonorant, iterations=edge))
    positions = _positions(parameters.mid, regions)
    steps = np.arange(_TRANSITION)
    cues = []
    for name, track in tracks:
        frames, depths = _dips(track, regions, positions)
        found = np.zeros(len(frames), CANDIDATE)
        found["time"] = frames / RATE
        found["cue"] = CUES.index(name)
        found["position"] = positions[frames]
        found["depth"] = depths
        found["onset"] = np.nanmax(_within(parameters.onset, regions, frames, steps), 1)
        found["offset"] = np.nanmax(_within(parameters.offset, regions, frames, -steps), 1)
        cues.append(found)
    return cues


def tract_scale(parameters: Parameters) -> float:
    """From the median F3. In a short clip, which may be mostly /r/, the pitch counts for more."""
    f3 = parameters.formants[parameters.sonorant, 2]
    share = len(f3) / (len(f3) + _PRIOR_FRAMES)
    return float(share * np.median(f3) / _USUAL_F3 + (1 - share) * tract_scale_of_pitch(parameters.f0))


def _positions(energy: Array, regions: Array) -> Array:
    """For each frame, whether its region has a syllable's nucleus after it, on both sides, or before it."""
    floor = energy.min() - 2 * _NUCLEUS_DB
    nuclei, _ = signal.find_peaks(np.where(regions > 0, energy, floor), prominence=_NUCLEUS_DB, wlen=4 * RATE)
    owners = np.concatenate([[-1], regions[nuclei], [-1]])
    following = np.searchsorted(nuclei, np.arange(len(energy)))
    has_before, has_after = owners[following] == regions, owners[following + 1] == regions
    return np.where(has_before, np.where(has_after, INTERVOCALIC, POSTVOCALIC), PREVOCALIC)


def _dips(track: Array, regions: Array, positions: Array) -> tuple[Array, Array]:
    """The frames and depths of the minima. A depth is measured to the vowel, or to the lower of two."""
    walled = np.where(regions > 0, track, np.inf)
    frames = np.flatnonzero((walled == ndimage.minimum_filter1d(walled, _NARROWEST)) & (regions > 0))
    steps = np.arange(_REACH)
    before, after = (np.nanmax(_within(track, regions, frames, way * steps), 1) - track[frames] for way in (-1, 1))
    return frames, np.choose(positions[frames], [after, np.minimum(before, after), before])


def _within(track: Array, regions: Array, frames: Array, steps: Array) -> Array:
    """[frames, steps]: the track at those distances, and NaN outside each frame's own region."""
    at = np.clip(frames[:, None] + steps, 0, len(track) - 1)
    return np.where(regions[at] == regions[frames, None], track[at], np.nan)
