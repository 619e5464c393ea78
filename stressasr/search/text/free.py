"""The second pass of a text decoder in free speech. It knows far more of the language than our n-grams do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import NamedTuple

from stressasr.acoustic.protocol import Emissions
from stressasr.common.storage import Array
from stressasr.graph.decoding import DecodingGraph
from stressasr.lexicon.borrowed import BorrowedLang
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.language import shipped_languages
from stressasr.search.aligner import Aligner
from stressasr.search.hypothesis import Hypothesis, Stretch
from stressasr.search.reading import SpokenWord
from stressasr.search.text.beam import BeamSearch, BeamSettings
from stressasr.search.text.doubts import Doubts
from stressasr.search.text.first_pass import FirstPass
from stressasr.search.text.frame_scorer import SLACK, WORST_FRAME, FrameScorer
from stressasr.search.text.free_constraint import FreeConstraint, FreeSettings, Prose
from stressasr.search.text.ngram_costs import NgramCosts
from stressasr.search.text.other_languages import is_other_language, suspected_language
from stressasr.search.text.phrases import FavouredPhrases, Respeller
from stressasr.search.text.reading import ForeignReader, TextReader
from stressasr.search.text.repeats import with_missing_repeats, without_surplus_repeats
from stressasr.search.text.tasks import Task, opened, run_tasks
from stressasr.search.text.texts import Text
from stressasr.search.text.windows import Window, shifted, words_within
from stressasr.text.languages import AUTO
from stressasr.text.protocol import Clip, Opening, TextDecoder

_BEAM = BeamSettings(frames_weight=0.15, rows=3, beam=2.0, beam_after_end=0.0)
_FOREIGN_BEAM = replace(_BEAM, frames_weight=0.05)
_FREE = FreeSettings()
_ONE_LANGUAGE = 0.9  # the probability of the likeliest, below which a window may have several
_SURELY_OWN = 0.05  # the probability of the model's language, above which a phrase among its speech is in it
_LEAST_MISSED = 4  # of the first pass's words in a row, for a stretch to be heard again
_MARGIN = 15  # frames around such a stretch
_VERBATIM_PROMPT = "Um, so, uh, I- I was, uh, thinking that, um, we could, we could, hmm, you know, uh, try it."


@dataclass(frozen=True)
class Style:
    """How the text is to be heard and written."""

    language: str | None = None  # a code, or `auto`; if not the model's own
    verbatim: bool = False  # with fillers and repetitions
    trims: bool = True  # the silence around a window; not where the scorer's pass of the encoder serves the decoder too


class Langs(NamedTuple):
    """For pronunciations, and the readings of numbers."""

    own: Lang
    other: Callable[[str], BorrowedLang]  # by its code


class _Script(NamedTuple):
    """How a language is searched and read."""

    reader: TextReader
    prose: Prose
    beam: BeamSettings


class _Heard(NamedTuple):
    """Its frames count from the segment's start."""

    words: list[SpokenWord]
    stretches: list[Stretch]


class FreeRescorer:
    """The decoder writes the words. The first pass says where to cut, and the frames have a say where it is unsure.

    Args:
        decoder: what writes the text.
        graph: the one that the frames were searched with, which has the user's phrases.
        langs: that of the model, and those of the other languages that may be heard.
        aligner: it gives the one that places the words.
        style: the language, and whether fillers are wanted.
        context: the n-grams that weigh the decoder's words against a phrase of the user's that sounds like them.
        ngrams: their costs count too, if they are given.
    """

    def __init__(
        self,
        decoder: TextDecoder,
        graph: DecodingGraph,
        langs: Langs,
        aligner: Callable[[], Aligner],
        style: Style,
        context: NgramCosts,
        ngrams: NgramCosts | None = None,
    ) -> None:
        weights = graph.phrase_weights
        favoured = graph.lexicon.subset(word for phrase in weights for word in phrase)
        lang = langs.own.with_words(favoured) if weights else langs.own
        self._decoder = decoder
        self._graph = graph
        self._other_lang = langs.other
        self._aligner = aligner
        self._style = style
        self._context = context
        self._own_language = lang.language.name
        self._doubts = Doubts(lang.inventory)
        self._respelt = Respeller(graph.spelt_phrases)
        vocabulary = decoder.vocabulary
        is_latin = self._own_language in shipped_languages()
        penalties = vocabulary.penalties if is_latin else vocabulary.penalties_in_any_script
        self._own = self._script(TextReader(lang, lang.lexicon), penalties, _BEAM, ngrams)
        self._foreign = cache(self._foreign_script)

    def _script(self, reader: TextReader, penalties: Array, beam: BeamSettings, ngrams: NgramCosts | None) -> _Script:
        vocabulary = self._decoder.vocabulary
        phrases = FavouredPhrases(self._graph, vocabulary, reader.sounds_of)
        return _Script(reader, Prose(vocabulary, penalties, reader.readings, phrases, self._context, ngrams), beam)

    def _foreign_script(self, language: str) -> _Script:
        lang = self._other_lang(language)
        reader = ForeignReader(lang, lang.known)
        return self._script(reader, self._decoder.vocabulary.penalties_in_any_script, _FOREIGN_BEAM, None)

    def __call__(self, hypotheses: Sequence[Hypothesis], batch: Sequence[Emissions]) -> list[Hypothesis]:
        wholes = list(map(Window.whole, hypotheses, batch))
        windows = [list(whole.parts()) if whole else [] for whole in wholes]
        if self._style.trims:
            windows = [[window.trimmed() for window in own] for own in windows]
        outcomes = iter(run_tasks(self._decoder, [(len(one), self._heard(one)) for own in windows for one in own]))
        rescored = []
        for hypothesis, own in zip(hypotheses, windows, strict=True):
            words, stretches = _joined(list(islice(outcomes, len(own))))
            heard = replace(hypothesis, words=self._respelt(words), stretches=tuple(stretches), is_aligned=True)
            rescored.append(heard if own else hypothesis)
        return rescored

    def _heard(self, window: Window) -> Task[_Heard]:
        opening = yield from opened(self._clip_of(window))
        is_mixed = self._style.language == AUTO and max(opening.languages.values(), default=1) < _ONE_LANGUAGE
        if is_mixed and (halves := window.halves()):
            before = yield from self._heard(halves[0])
            after = yield from self._heard(halves[1])
            return _joined([before, after])
        words, stretch = yield from self._transcribed(window, opening)
        del opening  # and with it the decoder's memory
        for frames in () if self._style.language else self._doubts.misfits(words, window):
            if (around := (yield from self._heard_around(window, frames))) is not None:
                return around
        parts = [_Heard(shifted(words, window.start), [stretch] if stretch else [])]
        for frames in _missed(words, window) if stretch and stretch.is_asked_for else ():
            parts.append((yield from self._heard(window[frames])))
        return _joined(parts)

    def _heard_around(self, window: Window, frames: slice) -> Task[_Heard | None]:
        """If these frames have another language, the speech before and after them is heard without them."""
        opening = yield from opened(self._clip_of(window[frames]))
        if opening.languages.get(self._own_language, 1) > _SURELY_OWN:
            return None
        _, stretch = yield from self._transcribed(window[frames], opening)
        if stretch is None or stretch.is_asked_for:
            return None
        parts = [_Heard([], [stretch])]
        for side in (window[0 : frames.start], window[frames.stop : len(window)]):
            if side.searched:
                parts.append((yield from self._heard(side)))
        return _joined(parts)

    def _transcribed(self, window: Window, opening: Opening) -> Task[tuple[list[SpokenWord], Stretch | None]]:
        """The words count their frames from the window's start. There is no stretch where there is no speech."""
        language = self._language_of(opening)
        script = self._own if language == self._own_language else self._foreign(language)
        text = yield from self._best_text(window, opening, script)
        vocabulary = self._decoder.vocabulary
        words = script.reader.spoken(text, vocabulary, window.log_posteriors, self._aligner()) if text else []
        words = without_surplus_repeats(words, window.searched)
        words = with_missing_repeats(words, window.searched)
        other = None if self._style.language else suspected_language(opening, language, words, window)
        if other is not None:
            rival_opening = yield from opened(Clip(window.samples, other))
            rival = yield from self._best_text(window, rival_opening, self._foreign(other))
            other = other if is_other_language(opening.languages[language], text, rival, window) else None
        words = self._doubts.believed(words, opening, window, is_own_language=language == self._own_language)
        if other is not None:
            return words, Stretch(window.frames, other, is_asked_for=False)
        return words, Stretch(window.frames, language, is_asked_for=True) if words else None

    def _best_text(self, window: Window, opening: Opening, script: _Script) -> Task[Text | None]:
        first_pass = FirstPass(window.searched, self._decoder.vocabulary)
        frames = FrameScorer(window.scores, window.searched, script.reader.units_of, WORST_FRAME, SLACK)
        search = BeamSearch(FreeConstraint(script.prose, first_pass, _FREE), frames, first_pass, script.beam)
        return search.best(opening.state, None)

    def _clip_of(self, window: Window) -> Clip:
        """The prompt is English, and would draw other languages into that."""
        is_prompted = self._style.verbatim and (self._style.language or self._own_language) == "en"
        return Clip(window.samples, self._style.language, _VERBATIM_PROMPT if is_prompted else "")

    def _language_of(self, opening: Opening) -> str:
        if self._style.language != AUTO:
            return self._style.language or self._own_language
        return max(opening.languages, key=opening.languages.__getitem__, default=self._own_language)


def _joined(parts: Sequence[_Heard]) -> _Heard:
    words = sorted((word for part in parts for word in part.words), key=lambda word: word.frames.start)
    return _Heard(words, sorted((one for part in parts for one in part.stretches), key=lambda one: one.frames.start))


def _missed(found: Sequence[SpokenWord], window: Window) -> Iterator[slice]:
    """Stretches that the decoder passed over, as it may after a long pause or where a sentence is said twice."""
    starts = [0, *(word.frames.stop for word in found)]
    ends = [*(word.frames.start for word in found), len(window)]
    for start, end in zip(starts, ends, strict=True) if found else ():
        if len(inside := words_within(window.searched, slice(start, end))) >= _LEAST_MISSED:
            yield slice(max(inside[0].frames.start - _MARGIN, start), min(inside[-1].frames.stop + _MARGIN, end))
