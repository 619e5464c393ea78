"""Second passes by a text decoder. It knows far more English than the graph, and nothing of time or phones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from rapidfuzz.distance import Levenshtein

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.duration.automata import PARTS
from stressasr.features.frames import FRAME_SECONDS, HOP
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.search.aligner import Aligner
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.reading import SpokenWord
from stressasr.search.text.greedy import MOST_TOKENS, greedy_search
from stressasr.text.protocol import DecoderState, TextDecoder

_LONGEST_WHOLE = 2900  # frames that the decoder hears without a cut
_SHORTEST_WINDOW = 800  # frames
_LONGEST_WINDOW = 2000  # frames
_LETTERS_SHARE = 1.3  # times the search's letters, from which a repetition is a loop
_SPARE_LETTERS = 10
_LEAST_MISSED = 4  # of the search's words in a row, for a stretch to be heard again
_MARGIN = 15  # frames around such a stretch
_MOST_DIFFERENT = 0.4  # the share of phones in which the user's word may differ from the decoder's
_HIGHEST_COST = 3.0  # a rare name is no less speech
_NO_SPEECH_WEIGHT = 3.0
_FIT_WEIGHT = 4.0
_LENGTH_WEIGHT = 0.5
_MOST_DOUBT = 1.4
_RIVALS = 10
_LATTICE_WEIGHT = 0.5  # beside the decoder's cost


@dataclass(frozen=True)
class _UnplacedWord:
    """A word that has no frames yet."""

    word: str
    variants: list[Variant]
    cost: float
    written: str | None = None
    is_joined: bool = False


class GreedyRescorer:
    """The decoder writes the words. The search says where to cut, how much was said, and where the user's words are."""

    def __init__(
        self, decoder: TextDecoder, lang: Lang, aligner: Callable[[], Aligner], is_the_users: Callable[[str], bool]
    ) -> None:
        self._decoder = decoder
        self._lang = lang
        self._aligner = aligner
        self._is_the_users = is_the_users

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        if emissions.samples is None or emissions.is_blank:
            return hypothesis
        words = []
        unheard = list(_windows(hypothesis.words, len(emissions.log_posteriors)))
        while unheard:
            frames = unheard.pop()
            found = self._transcribe(frames, hypothesis.words, emissions.samples, emissions.log_posteriors)
            words += found
            unheard += _missed(found, hypothesis.words, frames)
        return replace(hypothesis, words=sorted(words, key=lambda word: word.frames.start))

    def _transcribe(
        self, frames: slice, searched: Sequence[SpokenWord], samples: Samples, log_posteriors: Array
    ) -> list[SpokenWord]:
        searched = _within(searched, frames)
        start = _start(self._decoder, samples, frames)
        most_letters = _SPARE_LETTERS + _LETTERS_SHARE * sum(len(word.word) + 1 for word in searched)
        seconds = (frames.stop - frames.start) * FRAME_SECONDS
        said = [
            _UnplacedWord(word, variants, written.cost, written.text, is_joined=place > 0)
            for written in greedy_search(self._decoder, start, seconds, round(most_letters))
            for place, word in enumerate(self._lang.words_of(written.text))
            if (variants := self._lang.variants(word))
        ]
        words = _placed(said, frames, log_posteriors, self._aligner())
        if not words or self._doubt(words, float(start.no_speech[0]), log_posteriors) > _MOST_DOUBT:
            return []
        said = said[: len(words)]
        if (changed := _with_users_words(said, words, [w for w in searched if self._is_the_users(w.word)])) != said:
            return _placed(changed, frames, log_posteriors, self._aligner())
        return words

    def _doubt(self, words: Sequence[SpokenWord], no_speech: float, log_posteriors: Array) -> float:
        """That there is speech. Words made up for a noise are few and unlikely, and the frames lack their phones."""
        phone_ids = np.array(self._lang.inventory.phone_ids)
        said = np.concatenate([np.repeat(phone_ids[word.units], np.diff(word.edges)) for word in words])
        posteriors = np.exp(np.concatenate([log_posteriors[word.frames] for word in words]))
        fit = (posteriors * (np.repeat(phone_ids, PARTS) == said[:, None])).sum(1).mean()
        cost = min(float(np.mean([word.cost for word in words])), _HIGHEST_COST)
        different = len({word.word for word in words})
        return float(cost + _NO_SPEECH_WEIGHT * no_speech - _FIT_WEIGHT * fit - _LENGTH_WEIGHT * np.log(different))


class NBestRescorer:
    """Under the user's own grammar or n-grams, the decoder only chooses among the lattice's best transcripts."""

    def __init__(self, decoder: TextDecoder, lexicon: Lexicon, aligner: Callable[[], Aligner]) -> None:
        self._decoder = decoder
        self._lexicon = lexicon
        self._aligner = aligner

    def __call__(self, hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        samples = emissions.samples
        frames = slice(0, emissions.frames)
        if samples is None or hypothesis.rivals is None or not hypothesis.words or frames.stop > _LONGEST_WHOLE:
            return hypothesis
        vocabulary = self._decoder.vocabulary
        rivals = [(text, cost) for text, cost in hypothesis.rivals.nbest(_RIVALS) if text]
        spellings = [vocabulary.tokens_of(f" {text.capitalize()}.") for text, _ in rivals]
        if len(rivals) < 2 or max(map(len, spellings)) > MOST_TOKENS:
            return hypothesis
        start = _start(self._decoder, samples, frames)
        fits = [log_prob(self._decoder, start, [*tokens, vocabulary.end]) for tokens in spellings]
        best = int(np.argmax([fit - _LATTICE_WEIGHT * cost for fit, (_, cost) in zip(fits, rivals, strict=True)]))
        chosen = rivals[best][0].split()
        if chosen == [word.word for word in hypothesis.words]:
            return hypothesis
        usual_cost = float(np.mean([word.cost for word in hypothesis.words]))
        said = [_UnplacedWord(word, self._lexicon[word], usual_cost) for word in chosen]
        words = _placed(said, frames, emissions.log_posteriors, self._aligner())
        return replace(hypothesis, words=words) if len(words) == len(said) else hypothesis


def log_prob(decoder: TextDecoder, state: DecoderState, tokens: Sequence[int]) -> float:
    """Of going on with these tokens, from a state of one row, which stays as it is."""
    following = decoder.step(decoder.reorder(state, [0]), np.array([tokens]))[0]
    rows = np.vstack([state.log_probs, following])
    return float(rows[np.arange(len(tokens)), list(tokens)].sum())


def _start(decoder: TextDecoder, samples: Samples, frames: slice) -> DecoderState:
    return decoder.start([samples[frames.start * HOP : frames.stop * HOP]], None)


def _placed(said: Sequence[_UnplacedWord], frames: slice, log_posteriors: Array, aligner: Aligner) -> list[SpokenWord]:
    """As many of the first words as the frames have room for."""
    words = aligner.place(log_posteriors[frames], [one.word for one in said], [one.variants for one in said])
    return [
        replace(word, edges=word.edges + frames.start, cost=one.cost, written=one.written, is_joined=one.is_joined)
        for word, one in zip(words, said, strict=False)
    ]


def _within(words: Sequence[SpokenWord], frames: slice) -> list[SpokenWord]:
    return [word for word in words if frames.start <= (word.frames.start + word.frames.stop) // 2 < frames.stop]


def _windows(words: Sequence[SpokenWord], frames: int) -> Iterator[slice]:
    """Each is cut in the middle of the longest pause within reach."""
    starts = np.array([0, *(word.frames.stop for word in words)])
    ends = np.array([*(word.frames.start for word in words), frames])
    first = 0
    while frames - first > _LONGEST_WHOLE:
        reach = (first + _SHORTEST_WINDOW, first + _LONGEST_WINDOW)
        lengths = np.minimum(ends, reach[1]) - np.maximum(starts, reach[0])
        pause = int(lengths.argmax())
        cut = int(np.clip([starts[pause], ends[pause]], *reach).mean())
        yield slice(first, cut)
        first = cut
    yield slice(first, frames)


def _missed(found: Sequence[SpokenWord], searched: Sequence[SpokenWord], window: slice) -> Iterator[slice]:
    """Stretches that the decoder passed over, as it may after a long pause or where a sentence is said twice."""
    starts = [window.start, *(word.frames.stop for word in found)]
    ends = [*(word.frames.start for word in found), window.stop]
    for start, end in zip(starts, ends, strict=True) if found else ():
        if len(inside := _within(searched, slice(start, end))) >= _LEAST_MISSED:
            yield slice(max(inside[0].frames.start - _MARGIN, start), min(inside[-1].frames.stop + _MARGIN, end))


def _with_users_words(
    said: list[_UnplacedWord], placed: Sequence[SpokenWord], users: Sequence[SpokenWord]
) -> list[_UnplacedWord]:
    """Where the search found one of the user's words and the decoder wrote what sounds like it, the user's stands."""
    changed = list(said)
    free_until = len(placed)
    for own in reversed(users):
        near = [index for index in range(free_until) if _overlap(placed[index].frames, own.frames)]
        spans = [slice(first, last + 1) for first in near for last in near if first <= last]
        distances = [Levenshtein.normalized_distance(_phones([own]), _phones(placed[span])) for span in spans]
        if not spans or min(distances) > _MOST_DIFFERENT:
            continue
        span = spans[int(np.argmin(distances))]
        free_until = span.start
        if [one.word for one in said[span]] != [own.word]:
            last = said[span.stop - 1].written or ""
            written = own.word.capitalize() + last[len(last.rstrip(".,?!")) :]
            changed[span] = [
                _UnplacedWord(own.word, [Variant(own.syllables)], min(one.cost for one in said[span]), written)
            ]
    return changed


def _overlap(one: slice, other: slice) -> bool:
    return bool(one.start < other.stop and other.start < one.stop)


def _phones(words: Sequence[SpokenWord]) -> list[str]:
    return [phone for word in words for syllable in word.syllables for phone in syllable.phones]
