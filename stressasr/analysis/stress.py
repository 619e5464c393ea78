"""Where the stress fell in each word of two or more syllables: `expected`, `heard`, `wrong`, `checked` and `cue`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.analysis.protocol import AlignedPassage
from stressasr.common.storage import Array
from stressasr.duration.automata import UnitAutomata
from stressasr.lexicon.lang import Lang
from stressasr.model.model import Model
from stressasr.phonetics import stress
from stressasr.search.reading import SpokenWord

_PAUSE_FRAMES = 10


class StressEvidence(NamedTuple):
    position: int  # of the word
    expected: list[int]  # the syllables where the lexicon has its stress
    evidence: Array  # [syllables, len(stress.EVIDENCE)]


class StressAnalysis:
    """The `Analysis` of `stressasr stress`.

    Args:
        model: whose units and calibration it uses.
        lang: the model's, with the user's words.
        automata: the units' durations, as the aligner has them.
    """

    wanted = Wanted(timing=True, prosody=True)

    def __init__(self, model: Model, lang: Lang, automata: UnitAutomata) -> None:
        self._model = model
        self._lang = lang
        self._detector = stress.StressDetector(model.inventory, automata, model.acoustic.log_prior)

    def __call__(self, passage: AlignedPassage) -> AlignedPassage:
        weights = self._model.settings.calibration.stress or stress.UNTUNED
        for position, expected, evidence in self.evidence(passage.spoken, passage.emissions):
            probabilities = stress.syllable_probabilities(evidence, weights)
            word = passage.words[position]
            mark = passage.marked_stress[position] if passage.marked_stress else None
            word.expected = expected if mark is None else [mark]
            word.heard = int(probabilities.argmax())
            word.wrong = float(np.delete(probabilities, word.expected).sum()) if word.expected else 0.0
            if word.expected and word.heard not in word.expected:
                word.cue = stress.strongest_cue(evidence, weights, word.heard, word.expected[0])
            word.checked = mark is not None or (len(expected) == 1 and not self._lang.is_guessed(word.word))
        return passage

    def evidence(self, words: Sequence[SpokenWord], emissions: Emissions) -> Iterator[StressEvidence]:
        """For each word of two or more syllables, in a language that has stress."""
        if emissions.prosody is None:
            raise ValueError("stress needs emissions with prosody")
        lexicon = self._lang.lexicon_for((word.word for word in words), quietly=True)
        for position, word in enumerate(words):
            if len(word.syllables) < 2 or not lexicon.language.has_stress:
                continue
            variants = lexicon[word.word]
            is_last = position + 1 == len(words)
            pause = is_last or words[position + 1].edges[0] - word.edges[-1] > _PAUSE_FRAMES
            evidence = self._detector.evidence(word, variants, emissions.log_posteriors, emissions.prosody, pause)
            yield StressEvidence(position, stress.expected_syllables(variants, len(word.syllables)), evidence)
