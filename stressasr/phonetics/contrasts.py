"""What stress does to a phone (van Dalen 2005, section 6.1), and the vowels' self-loops (ten Bosch 1992)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.duration.distributions import MAX_FRAMES
from stressasr.duration.plu import fit_plu
from stressasr.duration.plu_training import trained_loops
from stressasr.features.frames import FRAMES_PER_SECOND
from stressasr.features.inputs import physical_prosody
from stressasr.lexicon.syllables import PRIMARY
from stressasr.results.error_rates import bootstrap
from stressasr.search.reading import SpokenWord

MEASURES = ("duration (ms)", "intensity (dB)", "tilt (dB)", "pitch (semitones)")
_LEAST_VOWELS = 30
_LEAST_UTTERANCES = 20
_STRETCH = 40  # phones, about a sentence


class MeasuredPhone(NamedTuple):
    phone: str
    is_vowel: bool
    is_onset: bool
    stressed: bool
    values: list[float]  # the MEASURES
    scores: Array  # [frames, PARTS]: log-likelihoods of its own unit


def measure_phones(words: Sequence[SpokenWord], emissions: Emissions, log_prior: Array) -> list[MeasuredPhone]:
    """A token for each phone of the aligned words."""
    if emissions.prosody is None:
        raise ValueError("the analysis needs emissions with prosody")
    prosody = physical_prosody(emissions.prosody)
    scores = emissions.log_posteriors - log_prior
    tokens = []
    for word in words:
        places = [(s, index, phone) for s in word.syllables for index, phone in enumerate(s.phones)]
        for (syllable, index, phone), unit, start, end in zip(
            places, word.units, word.edges, word.edges[1:], strict=False
        ):
            values = [1000 * (end - start) / FRAMES_PER_SECOND, *prosody[start:end].mean(0).tolist()]
            own = scores[start:end, PARTS * unit : PARTS * (unit + 1)].copy()
            kind = (index == len(syllable.onset), index < len(syllable.onset), syllable.stress == PRIMARY)
            tokens.append(MeasuredPhone(phone, *kind, values, own))
    return tokens


@dataclass(frozen=True)
class Contrasts:
    """Parallel arrays, a token to a row. Each is compared only with those of its phone and place in the syllable."""

    utterance: Array
    is_vowel: Array
    stressed: Array
    excess_stress: Array  # less the share of its kind that is stressed
    values: Array  # [tokens, MEASURES], less the means of its kind; durations are normalised for the speaking rate

    @classmethod
    def of(cls, utterances: Sequence[Sequence[MeasuredPhone]]) -> "Contrasts":
        tokens = [token for utterance in utterances for token in utterance]
        utterance = np.repeat(np.arange(len(utterances)), [len(one) for one in utterances])
        kind = np.unique([f"{token.phone} {token.is_onset}" for token in tokens], return_inverse=True)[1]
        values = np.array([t.values for t in tokens])
        stressed = np.array([t.stressed for t in tokens])

        def means(column: Array) -> Array:
            return (np.bincount(kind, column) / np.bincount(kind))[kind]

        expected, observed = (np.bincount(utterance, ms)[utterance] for ms in (means(values[:, 0]), values[:, 0]))
        values[:, 0] *= expected / observed
        centred = np.stack([column - means(column) for column in values.T], 1)
        return cls(utterance, np.array([t.is_vowel for t in tokens]), stressed, stressed - means(stressed), centred)

    def difference(self, vowels: bool, measure: int) -> tuple[float, float, float]:
        """Stressed less unstressed, with its 95% interval: the slope of a regression with a mean for each kind.

        The interval resamples the utterances; or in a few long recordings, stretches of them.
        """
        groups = (
            self.utterance if self.utterance[-1] >= _LEAST_UTTERANCES else np.arange(len(self.utterance)) // _STRETCH
        )
        excess = self.excess_stress * (self.is_vowel == vowels)
        above, below = (np.bincount(groups, excess * other) for other in (self.values[:, measure], excess))
        return float(above.sum() / max(below.sum(), 1e-9)), *bootstrap(above, below)


def vowel_loops(tokens: Sequence[MeasuredPhone]) -> dict[str, tuple[int, Array, Array]]:
    """For each vowel: how many there are, and its self-loops as fitted to durations and as trained."""
    found = {}
    for vowel in sorted({token.phone for token in tokens if token.is_vowel}):
        segments = [token.scores for token in tokens if token.phone == vowel]
        if len(segments) >= _LEAST_VOWELS:
            counts = np.bincount([min(len(segment), MAX_FRAMES) - 1 for segment in segments], minlength=MAX_FRAMES)
            fitted = fit_plu(counts / counts.sum())[0]
            found[vowel] = len(segments), fitted.loops, trained_loops(fitted, segments)
    return found
