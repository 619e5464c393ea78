"""The plan of a decode: every choice that follows from the model's parts, the graph and the engine."""

from dataclasses import dataclass
from functools import partial

from stressasr.acoustic.ctc import CtcOutputs
from stressasr.acoustic.protocol import Wanted
from stressasr.analysis.protocol import Analysis, wanted_by
from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.grammar.tags import Tagger
from stressasr.graph.decoding import DecodingGraph
from stressasr.pipeline.decode.languages import chosen_language
from stressasr.pipeline.decode.rescorers import Rescorers, choose_rescorers
from stressasr.pipeline.decode.token_reader import TokenReader
from stressasr.pipeline.loaded import LoadedModel
from stressasr.pipeline.options import DecodeOptions
from stressasr.search.batches import batch_frames
from stressasr.search.decoder import CONFIDENCE_BEAM, Decoder
from stressasr.search.engines import choose_engine, make_engine
from stressasr.search.match import Matcher
from stressasr.search.text.free import Style
from stressasr.search.text.tasks import FRAMES_AT_ONCE
from stressasr.text.languages import AUTO

_DRAFT_BEAM = 0.75  # of the usual one


@dataclass(frozen=True)
class DecodePlan:
    """The steps, in their order. One that is None is left out."""

    may_cut: bool  # a long recording in its pauses: n-grams may begin again there, and a grammar may not
    batch_frames: int  # the most that are searched at once; 0 for one segment
    token_reader: TokenReader | None  # which gives the words alone of stored outputs, in the place of all that follows
    decoder: Decoder
    drafter: Decoder | None  # with a narrower beam, for audio whose words a text decoder writes
    rescorers: Rescorers
    audio_lattice_beam: float  # of the lattice that confidence reads; 0 for none
    stored_lattice_beam: float  # the same for stored scores, which no text decoder hears
    analyses: list[Analysis]
    matcher: Matcher | None
    rejects: bool  # the words of a result whose `match` is not full
    tagger: Tagger | None
    language: str  # of a result, unless a text decoder names another
    waits_for_sentences: bool  # a stream's words do, so that a text decoder can hear them
    stream_refusal: str | None  # why it cannot serve a stream
    stream_warnings: list[str]  # what a stream must do without
    settings: str  # those that decide the results, for a fingerprint

    @property
    def graph(self) -> DecodingGraph:
        return self.decoder.graph

    def wanted(self, *, words_only: bool) -> Wanted:
        return self.rescorers.wanted if words_only else self.rescorers.wanted | wanted_by(self.analyses)


def plan_decode(loaded: LoadedModel, graph: DecodingGraph, options: DecodeOptions) -> DecodePlan:
    """It loads the text decoder and the compiled search, so that their failure is one error and not each item's.

    Args:
        loaded: the model, with the caller's own parts.
        graph: with its slots filled and its hotwords.
        options: of which the engine, the beam, `rescore` and `reject` count here.
    """
    if graph.origin.open_slots:
        name = graph.origin.open_slots[0]
        raise InputError(f"the slot {name} has no members; give them with `--slot {name[1:]}=FILE`")
    is_ngram = graph.origin.ngram
    if options.reject and is_ngram:
        raise InputError("--reject is for --grammar or --words; n-grams allow any sentence")
    model = loaded.model
    settings = model.settings
    language = chosen_language(loaded, options.language)
    style = Style(language, options.verbatim, trims=not model.shares_encoder)
    rescorers = choose_rescorers(loaded, graph, options.rescore, style)
    engine = choose_engine(options.engine, model.device)
    is_k2 = engine == "k2"
    reader = model.topology.score_reader
    has_one_pass = is_ngram and not (is_k2 or options.rescore or loaded.own or model.lang.language.spelling)
    tokens = reader if has_one_pass and isinstance(reader, CtcOutputs) and model.inventory.spells_words else None
    if is_k2 or tokens:  # their searches take no overlay
        graph = graph.merged()
    own_beam = settings.k2_beam if is_k2 else settings.beam
    beam = options.beam or (own_beam if is_ngram else max(own_beam, settings.grammar_beam))
    is_tuned_for = graph.origin.own_ngrams and not (is_k2 or options.beam)
    max_active = settings.few_active if settings.few_active and is_tuned_for else settings.max_active
    least_beam = settings.least_beam if is_tuned_for else 0.0
    search = make_engine(engine, graph.lg, model.device)
    is_calibrated = is_ngram and settings.calibration.lattice is not None
    lattice_beam = CONFIDENCE_BEAM if is_calibrated or loaded.edges.needs_lattice else 0.0
    is_rewritten = rescorers.has_text_decoder and not rescorers.lattice_beam  # so the lattice may lack its words
    decoder_with = partial(Decoder, graph, model.inventory, model.scale, search, least_beam=least_beam)
    drafter = None
    if is_tuned_for and is_rewritten:
        drafter = decoder_with(beam=_DRAFT_BEAM * beam, max_active=max_active // 2)
    match_scale = settings.acoustic_scale / settings.match_scale if loaded.is_ours else None
    used: tuple[object, ...] = (engine, (beam, max_active), model.device, options.duration, options.reject)
    if rescorers.has_text_decoder:
        checkpoint = model.users_checkpoint
        used += (language, options.verbatim, checkpoint and checkpoint.fingerprint)
    return DecodePlan(
        may_cut=is_ngram,
        batch_frames=batch_frames(model.device, settings.max_active) if is_k2 else _frames_for_text(loaded),
        token_reader=TokenReader(tokens, graph.lg, settings, beam) if tokens else None,
        decoder=decoder_with(beam=beam, max_active=max_active),
        drafter=drafter,
        rescorers=rescorers,
        audio_lattice_beam=0.0 if is_rewritten else lattice_beam,
        stored_lattice_beam=lattice_beam,
        analyses=loaded.analyses(),
        matcher=None if is_ngram else Matcher(graph.lg.automata, match_scale, is_borrowed=bool(loaded.borrowed)),
        rejects=options.reject,
        tagger=Tagger(graph.origin.tagged, graph.origin.filled_slots) if graph.origin.tagged else None,
        language=model.lang.language.name if language in (None, AUTO) else str(language),
        waits_for_sentences=loaded.text_decoder is not None,
        stream_refusal=_stream_refusal(loaded),
        stream_warnings=_stream_warnings(loaded, options),
        settings=digest(rescorers.fingerprint, repr(used)),
    )


def _frames_for_text(loaded: LoadedModel) -> int:
    """A text decoder steps several segments at once. But an encoder that also serves the scorer keeps only one."""
    return 0 if loaded.text_decoder is None or loaded.model.shares_encoder else FRAMES_AT_ONCE


def _stream_refusal(loaded: LoadedModel) -> str | None:
    if not loaded.is_ours:
        return "another toolkit's model cannot hear a stream; give it files"
    if wanted_by(loaded.own.analyses).prosody:
        return "a stream has no prosody for an analysis to read; give it files"
    return None


def _stream_warnings(loaded: LoadedModel, options: DecodeOptions) -> list[str]:
    warnings = []
    if options.rescore is not None and loaded.text_decoder is None:
        warnings.append(f"a stream has no lattice, so it is not rescored with {options.rescore}")
    if loaded.scorer_brings_decoder:
        warnings.append("a stream is not heard by your scorer's `attention`; give it as a `text_decoder`")
    return warnings
