"""From a first alignment of a text to what the reader made of each word, a sentence at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.duration.automata import PARTS
from stressasr.features.frames import FRAMES_PER_SECOND
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.units import SILENCE
from stressasr.results.types import Mismatch
from stressasr.search.aligner import Aligner
from stressasr.search.diagnosis.graph import NO_PHONE, Attempt, DiagnosingGraphs, Reading
from stressasr.search.diagnosis.naming import Namer
from stressasr.search.diagnosis.phones import PhoneSearch
from stressasr.search.findings import Alignment
from stressasr.search.reading import SpokenWord
from stressasr.search.script import Slot

_SENTENCE_WORDS = (6, 20)  # a longer text is cut in its longest pauses
_MOST_MISSED = 25  # words in a row that the alignment lacks, past which they are not looked for again
_LEAST_MATCHED = 0.35  # below this, what was said is not the text
_SURELY_MATCHED = 0.5  # between the two, the first alignment decides
_LEAST_ALIGNED = 0.75  # of the words
_LONGEST_NAMED = 250  # frames of speech that is not in the text
_CLEAR_WORD = 0.1  # the most that a word's phones may lose in the mean frame, for it to be called what was said
_NO_SPEECH = -30.0  # a log-posterior
_OTHER_WORD_LOSS = 3.0  # in each frame, so that a word's own phones still show where they are


class Saying(NamedTuple):
    """What the graph heard in the place of one word's phones."""

    said: tuple[str | None, ...]  # None where it is the expected phone, and empty for none
    added: tuple[str | None, ...]  # a vowel after each, if there is one
    is_other_word: bool = False
    other_word: str | None = None  # if it is clear which
    follows_addition: bool = False  # speech that is not in the text comes just before it


@dataclass
class Diagnosis:
    alignment: Alignment  # of the words that were attempted, each with all its expected phones
    sayings: list[Saying] = field(default_factory=list)  # for each of those words
    sentences: list[range] = field(default_factory=list)  # of those words
    added_words: list[list[SpokenWord]] = field(default_factory=list)  # for each of the alignment's mismatches


class _Expected(NamedTuple):
    slot: int
    word: str
    variants: list[Variant]
    frames: slice | None  # in the first alignment, if that has it


class Diagnoser:
    """Threads may share it.

    Args:
        search: over the model's phones.
        namer: for what is not in the text.
        aligner: it places the expected phones of the words that were attempted.
        variants_of: a word's pronunciations, any of which is right.
    """

    def __init__(
        self, search: PhoneSearch, namer: Namer, aligner: Aligner, variants_of: Callable[[str], list[Variant]]
    ) -> None:
        self._search = search
        self._graphs = DiagnosingGraphs(search)
        self._namer = namer
        self._aligner = aligner
        self._variants_of = variants_of

    def diagnose(self, first: Alignment, slots: Sequence[Slot], emissions: Emissions) -> Diagnosis:
        """The `first` alignment chooses among each slot's readings, and says where a long text can be cut."""
        diagnosis = Diagnosis(Alignment([], [], []))
        expected = list(self._expected(first, slots))
        attempted: list[_Expected] = []
        for words, frames in _sentences(_within_reach(expected), emissions.frames):
            attempted += self._add_sentence(diagnosis, words, emissions[frames], frames.start, slots)
        _add_omissions(diagnosis, expected, attempted)
        return diagnosis

    def _expected(self, first: Alignment, slots: Sequence[Slot]) -> Iterator[_Expected]:
        pairs = zip(first.slots, first.words, strict=True)
        found = {slot: [word for _, word in own] for slot, own in groupby(pairs, lambda pair: pair[0])}
        for index, slot in enumerate(slots):
            if index in found:
                yield from (_Expected(index, one.word, self._variants_of(one.word), one.frames) for one in found[index])
            elif slot.doubtful is None:
                yield from (_Expected(index, word, self._variants_of(word), None) for word in slot.readings[0])

    def _add_sentence(
        self, diagnosis: Diagnosis, words: Sequence[_Expected], emissions: Emissions, start: int, slots: Sequence[Slot]
    ) -> list[_Expected]:
        """Returns the words that were attempted. The emissions begin at the frame `start`."""
        scores = self._search.scores(emissions)
        reading = self._graphs.read([word.variants for word in words], scores)
        is_aligned = sum(word.frames is not None for word in words) >= _LEAST_ALIGNED * len(words)
        is_the_text = reading.matched >= (_LEAST_MATCHED if is_aligned else _SURELY_MATCHED)
        spoken = self._placed(reading, words, emissions) if is_the_text else []
        if not spoken:
            reading = _as_other_speech(reading)
        alignment = diagnosis.alignment
        if spoken:
            diagnosis.sentences.append(range(len(alignment.words), len(alignment.words) + len(spoken)))
        after_additions = {word for word, _ in reading.additions}
        for attempt, word in zip(reading.attempts, spoken, strict=True):
            alignment.words.append(replace(word, edges=word.edges + start))
            alignment.slots.append(words[attempt.word].slot)
            saying = self._saying(attempt, word, scores)
            diagnosis.sayings.append(saying._replace(follows_addition=attempt.word in after_additions))
        for place, frames in reading.additions:
            slot = words[place].slot if place < len(words) else words[-1].slot + 1 if words else 0
            if not _is_tagged(slots, slot):
                times = ((start + frames.start) / FRAMES_PER_SECOND, (start + frames.stop) / FRAMES_PER_SECOND)
                alignment.mismatches.append(Mismatch("not_in_transcript", *times, "", slot))
                is_named = spoken and frames.stop - frames.start <= _LONGEST_NAMED
                named = self._namer.words(scores, frames).words if is_named else []
                diagnosis.added_words.append([replace(one, edges=one.edges + start) for one in named])
        return [words[attempt.word] for attempt in reading.attempts]

    def _placed(self, reading: Reading, words: Sequence[_Expected], emissions: Emissions) -> Sequence[SpokenWord]:
        """The attempts with the frames of their expected phones; none if those have no room."""
        unplaced = []
        for attempt in reading.attempts:
            syllables = words[attempt.word].variants[attempt.variant].syllables
            units = np.array(self._search.inventory.of(syllables))
            unplaced.append(SpokenWord(words[attempt.word].word, syllables, units, np.zeros(len(units) + 1, int)))
        log_posteriors = emissions.log_posteriors.copy()
        for attempt, word in zip(reading.attempts, unplaced, strict=True):
            self._lend(log_posteriors[attempt.frames], attempt, word)
        for _, frames in reading.additions:
            log_posteriors[frames] = _NO_SPEECH
            log_posteriors[frames, PARTS * SILENCE : PARTS * (SILENCE + 1)] = 0
        placed = self._aligner.retime(log_posteriors, unplaced) if unplaced else unplaced
        return [] if placed is unplaced else placed

    def _lend(self, log_posteriors: Array, attempt: Attempt, word: SpokenWord) -> None:
        """In the attempt's frames, each expected phone gets the scores of what stood for it, so a neighbour cannot."""
        columns = PARTS * word.units[:, None] + np.arange(PARTS)
        if attempt.said is None:
            any_speech = log_posteriors[:, PARTS * (SILENCE + 1) :].max(1)
            lent = any_speech[:, None, None] - _OTHER_WORD_LOSS
        else:
            is_replaced = (attempt.said != self._search.phones_of(word.syllables)) & (attempt.said != NO_PHONE)
            if not is_replaced.any():
                return
            columns = columns[is_replaced]
            by_phone = self._search.posteriors(log_posteriors).reshape(len(log_posteriors), -1, PARTS)
            lent = np.log(by_phone[:, attempt.said[is_replaced]])
        log_posteriors[:, columns] = np.logaddexp(log_posteriors[:, columns], lent)

    def _saying(self, attempt: Attempt, word: SpokenWord, scores: Array) -> Saying:
        names = self._search.names
        expected = self._search.phones_of(word.syllables)
        said = attempt.said
        other_word = None
        if said is None:
            named = self._namer.words(scores, attempt.frames)
            heard = self._namer.phones(scores, attempt.frames)
            if named.shortfall <= _CLEAR_WORD and len(named.words) == 1 and named.words[0].word != word.word:
                other_word = named.words[0].word
                heard = self._search.phones_of(named.words[0].syllables)
            said = _paired(expected, heard)
        return Saying(
            tuple(
                None if own == phone else "" if own == NO_PHONE else names[own]
                for own, phone in zip(said, expected, strict=True)
            ),
            tuple(None if vowel == NO_PHONE else names[vowel] for vowel in attempt.added),
            attempt.said is None,
            other_word,
        )


def _paired(expected: Array, heard: Array) -> Array:
    """For each expected phone, the one that was heard in its place, or NO_PHONE."""
    said = np.full(len(expected), NO_PHONE)
    for step in Levenshtein.opcodes(expected.tolist(), heard.tolist()):
        if step.tag in ("equal", "replace"):
            said[step.src_start : step.src_end] = heard[step.dest_start : step.dest_end]
    return said


def _as_other_speech(reading: Reading) -> Reading:
    """A few short words of any text can be found in any speech."""
    spans = [attempt.frames for attempt in reading.attempts] + [frames for _, frames in reading.additions]
    whole = [(0, slice(min(one.start for one in spans), max(one.stop for one in spans)))] if spans else []
    return Reading([], whole, 0.0)


def _is_tagged(slots: Sequence[Slot], slot: int) -> bool:
    """Whether the text has a tag such as [laughter] before this slot."""
    return (slot < len(slots) and slots[slot].sound_before) or (slot > 0 and slots[slot - 1].sound_after)


def _within_reach(expected: Sequence[_Expected]) -> list[_Expected]:
    """Those that can be pronounced, less the pages that nobody read."""
    runs = (list(run) for _, run in groupby(expected, lambda word: word.frames is None))
    return [word for run in runs if run[0].frames or len(run) <= _MOST_MISSED for word in run if word.variants]


def _sentences(words: Sequence[_Expected], frames: int) -> Iterator[tuple[Sequence[_Expected], slice]]:
    """The words in pieces, each with its frames. A cut lies between two words that the first alignment has."""
    pauses = {
        index: (before.frames.stop, after.frames.start)
        for index, (before, after) in enumerate(zip(words, words[1:], strict=False), 1)
        if before.frames and after.frames
    }
    shortest, longest = _SENTENCE_WORDS
    first = 0
    start = 0
    while len(words) - first > longest:
        places = (index for index in range(first + shortest, len(words) - shortest + 1) if index in pauses)
        if (nearest := next(places, None)) is None:
            break
        near = [
            nearest,
            *(index for index in range(nearest, min(first + longest, len(words) - shortest)) if index in pauses),
        ]
        cut = max(near, key=lambda index: pauses[index][1] - pauses[index][0])
        end = sum(pauses[cut]) // 2
        yield words[first:cut], slice(start, end)
        first, start = cut, end
    yield words[first:], slice(start, frames)


def _add_omissions(diagnosis: Diagnosis, expected: Sequence[_Expected], attempted: Sequence[_Expected]) -> None:
    """A mismatch for each run of words that were not attempted, at the end of the word before."""
    ends = {id(word): spoken.frames.stop for word, spoken in zip(attempted, diagnosis.alignment.words, strict=True)}
    end = 0
    for is_attempted, own in groupby(expected, lambda word: id(word) in ends):
        run = list(own)
        if is_attempted:
            end = ends[id(run[-1])]
        else:
            time = end / FRAMES_PER_SECOND
            text = " ".join(word.word for word in run)
            diagnosis.alignment.mismatches.append(Mismatch("not_in_audio", time, time, text, run[0].slot))
            diagnosis.added_words.append([])
