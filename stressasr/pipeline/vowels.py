"""From recordings to a table of their vowels: what `stressasr measure` does."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.analysis.lengths import PredictedLengths
from stressasr.analysis.protocol import Analysis
from stressasr.common.errors import InputError
from stressasr.common.progress import listed, log, progress
from stressasr.corpus.audio import load_audio
from stressasr.corpus.channels import EACH, with_channel
from stressasr.corpus.outputs import check_output, text_writer
from stressasr.corpus.samples import Samples
from stressasr.corpus.transcripts.textgrid import read_tiers
from stressasr.corpus.utterance import Seconds, Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.vowels import measure_spans
from stressasr.jobs.run import run_job
from stressasr.phonetics.grids import GridReader, GridWord, has_phones
from stressasr.phonetics.vowel_table import COLUMNS, NUCLEUS, Measured, Token, speakers_of, tokens_of
from stressasr.pipeline.adaptation import adapted_scorer
from stressasr.pipeline.align.grids import analysed_grid
from stressasr.pipeline.align.speakers import channels_by_turns
from stressasr.pipeline.files import warn_of_mismatches
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.report.vowel_chart import draw_chart
from stressasr.results.assessment import csv_text
from stressasr.results.formats import GRID_SUFFIX, file_name
from stressasr.results.types import Tier, Word

TABLE_FILE = "vowels.csv"
CHART_SUFFIX = ".png"
_SPEAKERS_LISTED = 10
_OVERRUN: Seconds = 0.05  # of a grid, past its recording


@dataclass(frozen=True)
class Measuring:
    """The flags of `stressasr measure` that are not the recognizer's."""

    text: str | None = None
    tiers: Collection[str] = ()
    grids: Path | None = None  # the folder of the corrected TextGrids, if they are not beside the audio
    realign: bool = False  # even where a TextGrid has phones
    all_phones: bool = False
    adapt: bool = False
    jobs: int = 1


def table_path(output: Path | None) -> Path | None:
    return output if output is None or output.suffix.lower() == ".csv" else output / TABLE_FILE


def write_vowels(utterances: Sequence[Utterance], options: DecodeOptions, plan: Measuring, output: Path | None) -> int:
    """Returns how many recordings were measured. `output` is a CSV file, or a folder for that and the charts."""
    table = table_path(output)
    if table is not None:
        check_output(table.name, table.parent, 1)
    with options.shared_among(plan.jobs + plan.adapt) as shared:
        own = {"acoustic": adapted_scorer(utterances, shared, plan.text, plan.tiers, plan.jobs)} if plan.adapt else {}
        measured = list(run_job(partial(_job, shared, own, plan), utterances, plan.jobs))
    if not measured:
        return 0
    speakers = speakers_of([part for parts in measured for part in parts])
    log.info("normalising for %s speaker(s): %s", len(speakers), listed(list(speakers), _SPEAKERS_LISTED))
    with text_writer(table) as write:
        write(csv_text([COLUMNS]))
        for speaker in speakers.values():
            write(csv_text(speaker.rows()))
    if output is not None and output != table:
        for name, speaker in progress(speakers.items(), "drawing"):
            draw_chart(name, speaker, output / file_name(name, CHART_SUFFIX))
    return len(measured)


def _job(options: DecodeOptions, own: Mapping[str, Any], plan: Measuring) -> Callable[[Utterance], list[Measured]]:
    return _Measurer(Recognizer(options, **own).prepared(), plan)


class _Measurer:
    def __init__(self, recognizer: Recognizer, plan: Measuring) -> None:
        loaded = recognizer.loaded
        if not loaded.can_assess:
            raise InputError("`measure` needs a model that shows the edges of phones; choose one of ours")
        self._recognizer = recognizer
        self._plan = plan
        self._reader = GridReader(recognizer.lang, loaded.model.lang.language)
        # One language's sums of products say little of another's.
        has_predictor = loaded.model.folder.has_predictor and loaded.borrowed is None
        self._analyses: list[Analysis] = [PredictedLengths(loaded.model.folder.predictor())] if has_predictor else []

    def __call__(self, utterance: Utterance) -> list[Measured]:
        if utterance.problem:
            raise InputError(utterance.problem)
        chosen = self._recognizer.options.channel

        @lru_cache(1)
        def samples_on(channel: int | None) -> Samples:
            channel = channel if channel is not None or chosen == EACH else chosen
            return load_audio(with_channel(replace(utterance, voices=()), channel), SAMPLE_RATE)

        tiers = self._corrected(utterance)
        words = self._aligned(utterance) if tiers is None else self._from_grid(utterance, tiers, samples_on)
        parts = []
        for speaker in dict.fromkeys(word.speaker for word in words):
            own = [word for word in words if word.speaker == speaker]
            tokens = list(self._tokens(utterance, own, words))
            if tokens:
                spans = np.array([(token.start, token.end) for token in tokens])
                parts.append(Measured(tokens, measure_spans(samples_on(own[0].channel), spans)))
        if not parts:
            raise InputError("no vowel was found; check that the transcript belongs to the audio")
        return parts

    def _corrected(self, utterance: Utterance) -> list[Tier] | None:
        """The tiers of its TextGrid, if that has phones and is to be trusted."""
        if self._plan.grids is not None:
            path = self._plan.grids / file_name(utterance.id, GRID_SUFFIX)
            if not has_phones(tiers := read_tiers(path)):
                raise InputError(f"{path} has no tier of phones; name one `phones`")
            return tiers
        if self._plan.realign or self._plan.text or utterance.path is None or utterance.start or utterance.duration:
            return None
        beside = (utterance.path.with_suffix(suffix) for suffix in (GRID_SUFFIX, GRID_SUFFIX.lower()))
        for path in filter(Path.is_file, beside):
            if has_phones(tiers := read_tiers(path)):
                log.info("%s: measured at the phones of %s; --realign aligns again", utterance.id, path.name)
                return tiers
        return None

    def _aligned(self, utterance: Utterance) -> list[Word]:
        analyses = [self._recognizer.loaded.stress, *self._analyses]
        result = self._recognizer.align(utterance, self._plan.text, tiers=self._plan.tiers, analyses=analyses)
        return warn_of_mismatches(result).words

    def _from_grid(
        self, utterance: Utterance, tiers: Sequence[Tier], samples_on: Callable[[int | None], Samples]
    ) -> list[Word]:
        recognizer = self._recognizer
        by_speaker: dict[str | None, list[GridWord]] = {name: own for name, own in self._reader.read(tiers) if own}
        turns = {name: [(one.word.start, one.word.end) for one in own] for name, own in by_speaker.items()}
        channels = channels_by_turns(utterance, turns) if recognizer.options.channel in (None, EACH) else {}
        words = []
        for speaker, given in by_speaker.items():
            samples = samples_on(channels.get(speaker))
            if given[-1].word.end > len(samples) / SAMPLE_RATE + _OVERRUN:
                raise InputError("its TextGrid has phones after the audio's end; check that they belong together")
            for one in given:
                one.word.channel = channels.get(speaker)
            words += analysed_grid(given, samples, recognizer.loaded, self._analyses, recognizer.options.phones)
        return words

    def _tokens(self, utterance: Utterance, own: Sequence[Word], words: Sequence[Word]) -> Iterator[Token]:
        speaker = own[0].speaker
        others = [word for word in words if word.speaker != speaker and word.channel == own[0].channel]
        starts = np.sort([word.start for word in others])
        ends = np.sort([word.end for word in others])
        name = speaker or utterance.speaker or utterance.id
        if speaker and speaker.isdecimal() and own[0].channel is not None:  # a channel's number names nobody
            name = f"{utterance.id}-{speaker}"
        for token in tokens_of(utterance.id, name, own):
            if self._plan.all_phones or token.position == NUCLEUS:
                overlaps = starts.searchsorted(token.end) > ends.searchsorted(token.start, "right")
                yield token._replace(overlaps=bool(overlaps))
