"""From words in frames to a result's words: exact times, confidence and stress."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.duration.automata import UnitAutomata
from stressasr.lexicon.letters import check_notation, phone_in
from stressasr.lexicon.lexicon import Lexicon
from stressasr.model.folder import Model
from stressasr.phonetics import confidence, stress
from stressasr.phonetics.landmarks import snap_to_landmarks
from stressasr.results.types import Phone, Syllable, Word
from stressasr.search.aligner import Aligner
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.lattice.lattice import Lattice
from stressasr.search.reading import SpokenWord
from stressasr.search.tolerance import TokenTolerance, Tolerance

_PAUSE_FRAMES = 10


class StressEvidence(NamedTuple):
    position: int  # of the word
    expected: list[int]  # the syllables where the lexicon has its stress
    evidence: Array  # [syllables, len(stress.EVIDENCE)]


class Annotator:
    """It reads emissions, and runs no network."""

    def __init__(
        self, model: Model, duration: str | None = None, *, k2_device: str | None = None, phones: str = "plain"
    ) -> None:
        """`duration` names the duration model of alignments. With a device, transcripts are aligned by k2."""
        check_notation(phones, model.lang.language)
        self._notation = phones
        self._model = model
        self._duration = duration
        self._k2_device = k2_device
        self._frames_per_second = 1 / model.acoustic.frame_seconds

    @cached_property
    def aligner(self) -> Aligner:
        acoustic = self._model.acoustic
        inventory = acoustic.inventory
        settings = self._model.settings
        tolerance = (
            Tolerance(inventory, acoustic.log_prior, settings.silence_bonus, settings.filler_cost)
            if self._model.has_own_units
            else TokenTolerance()
        )
        return Aligner(inventory, self._automata, tolerance, acoustic.frame_seconds, self._k2_device)

    @cached_property
    def _automata(self) -> UnitAutomata:
        return self._model.automata(self._duration)

    @cached_property
    def _detector(self) -> stress.StressDetector:
        return stress.StressDetector(self._model.inventory, self._automata, self._model.acoustic.log_prior)

    @cached_property
    def _confidence(self) -> confidence.Confidence:
        return confidence.Confidence(self._model.inventory.phone_ids)

    def bare(self, hypothesis: Hypothesis) -> list[Word]:
        """The words alone, with the search's rough times and no confidence."""
        rate = self._frames_per_second
        return [
            Word(word.word, word.frames.start / rate, word.frames.stop / rate, 0.0, []) for word in hypothesis.words
        ]

    def recognised(self, hypothesis: Hypothesis, emissions: Emissions) -> list[Word]:
        """A word's confidence takes in its posterior if the hypothesis has a lattice."""
        lattice = hypothesis.lattice
        if not emissions.shows_edges:
            posteriors = lattice.word_posteriors(hypothesis.words) if lattice else np.zeros(len(hypothesis.words))
            return self._timed(hypothesis.words, np.minimum(posteriors, 1), emissions)
        calibration = self._model.settings.calibration
        if any(word.written for word in hypothesis.words):  # they are aligned already, and may lack from the lattice
            evidence = self.evidence(hypothesis.words, emissions)
            return self._scored(hypothesis.words, evidence, calibration.written, emissions)
        words, evidence = self.recognition_evidence(hypothesis.words, emissions, lattice)
        weights = (calibration.lattice or confidence.UNTUNED_WITH_LATTICE) if lattice else calibration.decode
        return self._scored(words, evidence, weights, emissions)

    def aligned(self, words: Sequence[SpokenWord], emissions: Emissions) -> list[Word]:
        if not emissions.shows_edges:
            return self._timed(words, confidence.peak_probabilities(words, emissions.log_posteriors), emissions)
        return self._scored(words, self.evidence(words, emissions), self._model.settings.calibration.align, emissions)

    def judge_stress(
        self,
        timed: Sequence[Word],
        words: Sequence[SpokenWord],
        emissions: Emissions,
        lexicon: Lexicon,
        is_guessed: Callable[[str], bool],
        marked: Sequence[int | None],
    ) -> None:
        """Judge what `aligned` gave for these words. `marked` has the syllables that the transcript asks for."""
        weights = self._model.settings.calibration.stress or stress.UNTUNED
        for position, expected, evidence in self.stress_evidence(words, emissions, lexicon):
            probabilities = stress.syllable_probabilities(evidence, weights)
            word = timed[position]
            mark = marked[position]
            word.expected = expected if mark is None else [mark]
            word.heard = int(probabilities.argmax())
            word.wrong = float(np.delete(probabilities, word.expected).sum()) if word.expected else 0.0
            word.checked = mark is not None or (len(expected) == 1 and not is_guessed(word.word))

    def recognition_evidence(
        self, words: Sequence[SpokenWord], emissions: Emissions, lattice: Lattice | None
    ) -> tuple[Sequence[SpokenWord], Array]:
        """The words with exact times, and what speaks for each."""
        retimed = self.aligner.retime(emissions.log_posteriors, words) if words else words
        evidence = self.evidence(retimed, emissions)
        if lattice:
            evidence = confidence.with_posteriors(evidence, lattice.word_posteriors(words))
        return retimed, evidence

    def evidence(self, words: Sequence[SpokenWord], emissions: Emissions) -> Array:
        return self._confidence.evidence(words, emissions.log_posteriors)

    def stress_evidence(
        self, words: Sequence[SpokenWord], emissions: Emissions, lexicon: Lexicon
    ) -> Iterator[StressEvidence]:
        """For each word of two or more syllables, in a language that has stress."""
        if emissions.prosody is None:
            raise ValueError("stress needs emissions with prosody")
        for position, word in enumerate(words):
            if len(word.syllables) < 2 or not lexicon.language.has_stress:
                continue
            variants = lexicon[word.word]
            is_last = position + 1 == len(words)
            pause = is_last or words[position + 1].edges[0] - word.edges[-1] > _PAUSE_FRAMES
            evidence = self._detector.evidence(word, variants, emissions.log_posteriors, emissions.prosody, pause)
            yield StressEvidence(position, stress.expected_syllables(variants, len(word.syllables)), evidence)

    def _scored(
        self, words: Sequence[SpokenWord], evidence: Array, weights: Sequence[float] | None, emissions: Emissions
    ) -> list[Word]:
        confidences = confidence.logistic(evidence @ np.array(weights or confidence.UNTUNED))
        if emissions.loudness is not None:
            words = snap_to_landmarks(words, emissions.loudness)
        return self._timed(words, confidences, emissions)

    def _timed(self, words: Sequence[SpokenWord], confidences: Array, emissions: Emissions) -> list[Word]:
        language = self._model.lang.language
        timed = []
        for word, certainty in zip(words, confidences.tolist(), strict=True):
            times = np.minimum(emissions.frames_at(word.edges) / self._frames_per_second, emissions.duration).tolist()
            spans = zip(times, times[1:], strict=False)  # a CTC model's space comes after the phones, and is left over
            syllables = []
            for shape in word.syllables:
                phones = [
                    Phone(phone_in(self._notation, one, shape.stress, language), *next(spans)) for one in shape.phones
                ]
                syllables.append(Syllable(phones[0].start, phones[-1].end, shape.stress, phones))
            shown = syllables if self._model.inventory.has_phones else []
            end = syllables[-1].end
            timed.append(
                Word(word.word, times[0], end, certainty, shown, written=word.written, is_joined=word.is_joined)
            )
        return timed
