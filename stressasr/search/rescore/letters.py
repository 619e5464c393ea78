"""A second opinion from a model that hears letters: it knows spellings that a lexicon cannot tell apart, or lacks."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from stressasr.acoustic.protocol import Emissions, Letters
from stressasr.common.jit import jit
from stressasr.common.storage import Array
from stressasr.grammar.ngrams import END, START, NgramModel
from stressasr.lexicon.lang import Lang
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord

_BLANK = 0
_SPACE = "|"
_FRAMES_PER_STEP = 2
_USUAL_COST = 10.0  # stands for a spelt word's cost in the graph
_MIXED_WORDS = 3  # in a disagreement of up to this many words a side, each is decided by itself


class LetterWeights(NamedTuple):
    """Beside the letters' log-likelihood."""

    ngrams: float
    unknown: float  # stands for the n-gram cost of a word outside the vocabulary
    word: float  # a reward for each
    loyalty: float  # a reward for keeping the search's words


class Spelt(NamedTuple):
    word: str
    start: int  # steps
    end: int


def greedy_words(log_probs: Array, letters: Sequence[str]) -> list[Spelt]:
    best = log_probs.argmax(1)
    changes = np.flatnonzero((np.diff(best, prepend=-1) != 0) & (best != _BLANK))
    steps = [step for step in changes.tolist() if len(letters[best[step]]) == 1]
    runs = (
        list(run) for is_space, run in itertools.groupby(steps, lambda s: letters[best[s]] == _SPACE) if not is_space
    )
    return [Spelt("".join(letters[best[step]] for step in run), run[0], run[-1] + 1) for run in runs]


class LetterRescorer:
    """Where the search's words and the letters disagree, the letters' likelihood and the n-grams decide."""

    def __init__(
        self, ngrams: Callable[[], NgramModel], lang: Lang, is_protected: Callable[[str], bool], weights: LetterWeights
    ) -> None:
        """`ngrams` is called only when letters come. A protected word is never replaced."""
        self._ngrams = ngrams
        self._lang = lang
        self._is_protected = is_protected
        self.weights = weights

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        if emissions.letters is None:
            return hypothesis
        return replace(hypothesis, words=self._respelt(hypothesis.words, emissions.letters))

    def _respelt(self, words: Sequence[SpokenWord], letters: Letters) -> list[SpokenWord]:
        steps = len(letters.log_probs)
        theirs = greedy_words(letters.log_probs, letters.alphabet)
        chosen: list[SpokenWord] = []
        done = 0
        for ours, other in _disagreements([word.word for word in words], [word.word for word in theirs]):
            chosen += words[done : ours.start]
            options = list(self._options(words[ours], theirs[other], steps))
            before = theirs[max(other.start - 1, 0) : other.start]
            after = theirs[other.stop : other.stop + 1]
            heard = letters.log_probs[before[0].start if before else 0 : after[0].end if after else steps]
            left = [word.word for word in before]
            right = [word.word for word in after]
            texts = [[*left, *(word.word for word in option), *right] for option in options]
            fits = _fits(Letters(letters.alphabet, heard), texts)
            history = [START, *(word.word for word in chosen[-4:])]
            future = [*(word.word for word in words[ours.stop : ours.stop + 2]), END][:2]
            totals = [fit + self._prior(history, option, future) for fit, option in zip(fits, options, strict=True)]
            totals[0] += self.weights.loyalty
            chosen += options[int(np.argmax(totals))]
            done = ours.stop
        return [*chosen, *words[done:]]

    def _options(
        self, ours: Sequence[SpokenWord], theirs: Sequence[Spelt], steps: int
    ) -> Iterator[Sequence[SpokenWord]]:
        yield ours
        spoken = [word for spelt in theirs if (word := self._spoken(spelt, steps))]
        if len(spoken) < len(theirs) or any(self._is_protected(word.word) for word in ours):
            return
        yield spoken
        if len(ours) == len(spoken) <= _MIXED_WORDS:
            yield from itertools.product(*zip(ours, spoken, strict=True))

    def _spoken(self, spelt: Spelt, steps: int) -> SpokenWord | None:
        """With rough times, which an alignment then mends."""
        if not (variants := self._lang.variants(spelt.word)):
            return None
        syllables = variants[0].syllables
        units = np.array(self._lang.inventory.of(syllables))
        length = max(_FRAMES_PER_STEP * (spelt.end - spelt.start) - 1, len(units))
        first = min(_FRAMES_PER_STEP * spelt.start, _FRAMES_PER_STEP * steps - 1 - length)
        edges = first + np.arange(len(units) + 1) * length // len(units)
        return SpokenWord(spelt.word, syllables, units, edges, _USUAL_COST) if first >= 0 else None

    def _prior(self, history: list[str], option: Sequence[SpokenWord], future: list[str]) -> float:
        ngrams = self._ngrams()
        known = ngrams.word_ids
        total = 0.0
        sentence = [*history, *(word.word for word in option), *future]
        for index in range(len(history), len(sentence)):
            context = list(itertools.takewhile(known.__contains__, sentence[index - 1 :: -1]))[::-1]
            is_known = sentence[index] in known
            total += math.log(10) * ngrams.log_prob(context, sentence[index]) if is_known else -self.weights.unknown
        return self.weights.ngrams * total + self.weights.word * len(option)


def _fits(letters: Letters, texts: Sequence[Sequence[str]]) -> list[float]:
    """Each text's log-likelihood."""
    ids = {letter: index for index, letter in enumerate(letters.alphabet)}
    # At either end of the recording there may be a space or none.
    log_probs = letters.log_probs.copy()
    spoken = np.flatnonzero(~np.isin(log_probs.argmax(1), (_BLANK, ids[_SPACE])))
    for outside in (log_probs[: spoken[0]], log_probs[spoken[-1] + 1 :]) if len(spoken) else ():
        outside[:, _BLANK] = np.logaddexp(outside[:, _BLANK], outside[:, ids[_SPACE]])
    spellings = ([ids[letter] for letter in _SPACE.join(text) if letter in ids] for text in texts)
    return [ctc_log_likelihood(log_probs, np.array(spelling, np.int64)) for spelling in spellings]


@jit()
def ctc_log_likelihood(log_probs: Array, labels: Array) -> float:
    """The sum over all the ways to read the labels from [steps, letters] (Graves et al. 2006)."""
    states = np.full(2 * len(labels) + 1, _BLANK)
    states[1::2] = labels
    sums = np.full(len(states), -np.inf)
    sums[0] = 0
    for step in range(len(log_probs)):
        for state in range(len(states) - 1, -1, -1):
            if state >= 1:
                sums[state] = np.logaddexp(sums[state], sums[state - 1])
            if state >= 2 and states[state] != states[state - 2]:
                sums[state] = np.logaddexp(sums[state], sums[state - 2])
            sums[state] += log_probs[step, states[state]]
    return float(np.logaddexp(sums[-1], sums[-2]) if len(labels) else sums[-1])


def _disagreements(ours: Sequence[str], theirs: Sequence[str]) -> Iterator[tuple[slice, slice]]:
    end = other_end = 0
    for block in Levenshtein.opcodes(ours, theirs).as_matching_blocks():
        if block.a > end or block.b > other_end:
            yield slice(end, block.a), slice(other_end, block.b)
        end = block.a + block.size
        other_end = block.b + block.size
