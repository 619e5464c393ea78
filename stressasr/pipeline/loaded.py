"""What is loaded once, and then serves every call and stream."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from stressasr.acoustic.devices import check_device
from stressasr.acoustic.protocol import AcousticModel, Emissions, Wanted
from stressasr.analysis.confidence import FitConfidence, PeakConfidence
from stressasr.analysis.protocol import Analysis
from stressasr.analysis.stress import StressAnalysis
from stressasr.analysis.timing import WordTimer
from stressasr.common.caches import BoundedCache
from stressasr.common.errors import InputError, InstallError
from stressasr.duration.automata import UnitAutomata
from stressasr.lexicon.additions import Additions, read_additions
from stressasr.lexicon.borrowed import BorrowedLang
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.symbols import WrittenForm
from stressasr.model.ctc import open_ctc_model
from stressasr.model.languages import borrow, is_other_language
from stressasr.model.model import Model
from stressasr.model.settings import PHONES
from stressasr.pipeline.options import DecodeOptions
from stressasr.results.types import Word
from stressasr.search.aligner import Aligner
from stressasr.search.edges import EdgeSettler
from stressasr.search.engines import choose_engine
from stressasr.search.hypothesis import Rescorer
from stressasr.search.rescore.silence import SILENCE_HANDICAP
from stressasr.search.tolerance import TokenTolerance, Tolerance
from stressasr.text.languages import LANGUAGE_NAMES
from stressasr.text.protocol import TextDecoder

PRONOUNCERS = "give a --lexicon, or install espeak-ng if it has that language"

_BORROWED_FILLER_COST = 0.5  # added, since the right words of another language fit their borrowed phones less well


@dataclass(frozen=True)
class OwnParts:
    """What the caller brings, as `Recognizer.load` takes it."""

    acoustic: AcousticModel | None = None
    text_decoder: TextDecoder | None = None
    rescorers: tuple[Rescorer, ...] = ()
    analyses: tuple[Analysis, ...] = ()

    def __bool__(self) -> bool:
        return self.acoustic is not None or self.text_decoder is not None or bool(self.rescorers or self.analyses)


@dataclass(frozen=True)
class EdgeRules:
    """What follows from whether a scorer shows its units' edges, or only a peak somewhere in each."""

    timer: WordTimer
    confidence: Analysis
    realigns: bool  # recognised words, for exact times
    needs_lattice: bool  # for a recognised word's confidence
    silence_handicap: float  # in each frame, beside a word's own units


class LoadedModel:
    """A model with the user's lexicon and parts, and the steps that depend on no grammar. Threads may share it.

    Args:
        model: as its folder declares it.
        additions: the user's words.
        own: the caller's parts. Its acoustic model is in `model` already.
        duration: the name of the duration model for alignments.
        k2_device: where k2 aligns transcripts, if it is to.
        borrowed: the lang of the speech, if that is in another language than the model's.
    """

    def __init__(
        self,
        model: Model,
        additions: Additions | None = None,
        own: OwnParts | None = None,
        duration: str | None = None,
        k2_device: str | None = None,
        borrowed: BorrowedLang | None = None,
    ) -> None:
        self.model = model
        self.additions = additions
        self.borrowed = borrowed
        self.own_lang = _with_additions(model.lang, None if borrowed else additions)
        self.lang = _with_additions(borrowed, additions) if borrowed else self.own_lang
        self._other_langs: BoundedCache[BorrowedLang] = BoundedCache(len(LANGUAGE_NAMES))
        self.own = own or OwnParts()
        self.is_ours = model.parts.topology == PHONES  # and not another toolkit's
        self._duration = duration
        self._k2_device = k2_device

    @classmethod
    def open(cls, options: DecodeOptions, own: OwnParts, model: Model | None = None) -> "LoadedModel":
        """`model` is the one that the options name, if it is open already."""
        check_device(options.device)
        choose_engine(options.engine, options.device)
        model = model or _open_model(options, own)
        lexicon = None if options.lexicon is None else Path(options.lexicon)
        borrowed = None
        additions = None
        if is_other_language(options.language, model.lang.language):
            if options.ctc is not None:
                raise InputError("another toolkit's model knows its own language; leave out --language, or give --lang")
            asked = str(options.language)
            borrowed, additions = borrow(model.lang, asked, lexicon, skip_bad_lines=options.skip_bad_lines)
        elif lexicon is not None:
            additions = read_additions(lexicon, model.lang, skip_bad_lines=options.skip_bad_lines)
        k2_device = options.device if options.engine == "k2" else None
        return cls(model, additions, own, options.duration, k2_device, borrowed)

    def lang_of(self, code: str) -> BorrowedLang:
        """For a language that is not the model's own, which a text decoder has heard."""
        if isinstance(self.lang, BorrowedLang) and code == self.lang.language.name:
            return self.lang
        return self._other_langs.get(code, lambda: borrow(self.model.lang, code)[0])

    def written_form(self, word: Word) -> WrittenForm | None:
        """How its lexicon wrote a word's pronunciation, if not as the model has it."""
        phones = [phone.phone for phone in word.phones]
        stresses = [syllable.stress for syllable in word.syllables]
        if word.language is not None:
            return self.lang_of(word.language).written_form(word.word, phones, stresses)
        if self.additions and self.borrowed is None and word.word in self.additions.lexicon:
            return self.additions.forms.get(word.word, phones, stresses)
        return self.lang.written_form(word.word, phones, stresses)

    def prepare(self) -> None:
        """Load the scorer now. Another toolkit's was loaded as its frames were measured."""
        if self.is_ours:
            self.model.try_scorer(Wanted(search=True))

    @property
    def text_decoder(self) -> TextDecoder | None:
        """Asking loads it."""
        return self.model.text_decoder if self.own.text_decoder is None else self.own.text_decoder

    @property
    def scorer_brings_decoder(self) -> bool:
        """Whether the caller's acoustic model gives `attention`, as version 0.2 let it."""
        return self._own_sample is not None and self._own_sample.attention is not None

    @cached_property
    def _own_sample(self) -> Emissions | None:
        """The caller's acoustic model declares no parts, so its emissions must show what it is."""
        return None if self.own.acoustic is None else self.model.try_scorer(Wanted(search=True, text=True))

    @cached_property
    def edges(self) -> EdgeRules:
        shows_edges = self.is_ours if self._own_sample is None else self._own_sample.shows_edges
        timer = WordTimer(self.model.acoustic.frame_seconds, self.model.inventory.has_phones, shows_edges)
        if shows_edges:
            return EdgeRules(timer, FitConfidence(self.model), True, False, SILENCE_HANDICAP)
        return EdgeRules(timer, PeakConfidence(), realigns=False, needs_lattice=True, silence_handicap=0.0)

    @property
    def can_assess(self) -> bool:
        return self.is_ours and self.edges.realigns

    @cached_property
    def aligner(self) -> Aligner:
        scorer = self.model.acoustic
        settings = self.model.settings
        tolerance: Tolerance = TokenTolerance()
        if self.is_ours:
            filler_cost = settings.filler_cost + (_BORROWED_FILLER_COST if self.borrowed else 0.0)
            tolerance = Tolerance(scorer.inventory, scorer.log_prior, settings.silence_bonus, filler_cost)
        return Aligner(scorer.inventory, self._automata, tolerance, scorer.frame_seconds, self._k2_device)

    @cached_property
    def edge_settler(self) -> EdgeSettler | None:
        """For a transcript's words, if the model was tuned for it."""
        scales = self.model.settings.edge_scales
        if not (scales and self.can_assess and self.model.folder.has_predictor):
            return None
        return EdgeSettler(self.aligner.tolerance.scores, self.model.folder.predictor(), scales[0], scales[1])

    @cached_property
    def stress(self) -> StressAnalysis:
        self.require_symbols()
        return StressAnalysis(self.model, self.lang, self._automata)

    def require_symbols(self) -> None:
        """For the jobs that judge or measure phones."""
        if not self.lang.has_symbols:
            raise InstallError(f"nothing here can pronounce `{self.lang.language.name}`; {PRONOUNCERS}")

    def analyses(self, *asked: Analysis) -> list[Analysis]:
        """Confidence, then those that a command asks for, and then the caller's own."""
        return [self.edges.confidence, *asked, *self.own.analyses]

    @cached_property
    def _automata(self) -> UnitAutomata:
        return self.model.topology.automata(self._duration)


def _open_model(options: DecodeOptions, own: OwnParts) -> Model:
    if options.ctc is None:
        return Model.open(options.model, options.device, own.acoustic)
    if own.acoustic is not None or own.text_decoder is not None:
        raise InputError(
            "`acoustic` and `text_decoder` go with a model folder; leave out `tokens`, `lang` and `ctc:NAME`"
        )
    return open_ctc_model(options.model, options.device, options.ctc)


def _with_additions(lang: Lang, additions: Additions | None) -> Lang:
    return lang.with_words(additions.lexicon, additions.guessed) if additions else lang
