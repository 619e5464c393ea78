"""Systems' outputs against a reference."""

import json
import os
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import log
from stressasr.common.text import read_text
from stressasr.corpus.transcripts.lookup import TEXT_FILE, table_of
from stressasr.lexicon.language import Language
from stressasr.results.error_rates import Errors
from stressasr.scoring.alignment import DELETION, INSERTION, SUBSTITUTION, Pair, align_words
from stressasr.scoring.formats import Segment, Transcription, listed_speakers, read_transcription
from stressasr.scoring.readings import choices_of, nearest_reading, spoken_words
from stressasr.scoring.spellings import Spellings

_STATS_FILE = "stats.json"
_IGNORED = "IGNORE_TIME_SEGMENT_IN_SCORING"


class Sentence(NamedTuple):
    """An utterance, or a segment of an STM, beside its hypothesis."""

    id: str
    speaker: str
    pairs: list[Pair]
    forgiven: int  # optional words that were left out, and count as right


@dataclass(frozen=True)
class Scored:
    name: str
    errors: dict[str, Errors]  # "WER" and "LER"
    is_complete: bool
    search_seconds: float | None  # for an hour of audio
    by_segment: bool  # whether the errors have a row for each segment of an STM, and not for each id
    sentences: list[Sentence]


class Reference:
    def __init__(self, path: Path, language: Language, spellings: Spellings | None = None) -> None:
        self._path = path
        self._words_of = partial(spoken_words, language=language, spellings=spellings)
        self._file = table_of(path) if path.is_dir() else path
        self._said = read_transcription(path)
        self._speakers = listed_speakers(path)

    def score(self, path: Path) -> Scored:
        """A folder with no `text` of its own may have one in each subfolder, as cross-validation leaves them."""
        folds = [] if (path / TEXT_FILE).exists() else sorted(text.parent for text in path.glob(f"*/{TEXT_FILE}"))
        heard = self._read_hypotheses(folds or [path])
        said = self._said.segments
        heard_by_id = _with_ids_of(said, heard.segments)
        by_segment = self._said.is_timed and self._said.has_markup and heard.is_timed
        pair_up = _by_time if by_segment else _whole
        sentences = [
            self._sentence(name, own, text, by_segment=by_segment)
            for name, segments in said.items()
            for own, text in pair_up(segments, heard_by_id.get(name, []))
        ]
        errors = _errors_of(sentences)
        if not errors["WER"].counts[:, 0].any() or not said.keys() & heard_by_id.keys():
            raise InputError(f"{self._path} has no words, or shares no id with {path}")
        # A CTM has no line for a recording in which nothing was heard.
        missing = sorted(said.keys() - heard_by_id)
        if missing:
            (log.warning if heard.is_timed else log.error)(
                "no hypothesis, so counted as deleted: %s", " ".join(missing)
            )
        if extra := sorted(heard_by_id.keys() - said):
            log.warning("no reference, so left out: %s", " ".join(extra))
        if not by_segment and any(s.text.upper() == _IGNORED for segments in said.values() for s in segments):
            log.warning("%s has no times, so its words in the segments to ignore count as errors; give a CTM", path)
        name = path.parent.name if path.name == TEXT_FILE else path.name
        is_complete = heard.is_timed or not missing
        return Scored(name, errors, is_complete, _search_seconds(folds or [path]), by_segment, sentences)

    def _read_hypotheses(self, paths: Sequence[Path]) -> Transcription:
        segments: dict[str, list[Segment]] = {}
        for path in paths:
            source = path / TEXT_FILE if (path / TEXT_FILE).is_file() else path
            if source.exists() and os.path.samefile(source, self._file or self._path):
                raise InputError(f"{source} is the reference itself; name the true transcripts first")
            found = read_transcription(source)
            if repeated := segments.keys() & found.segments:
                raise InputError(f"{path}: another part has {min(repeated)} too; name one of them")
            segments |= found.segments
        return Transcription(segments, found.is_timed)

    def _sentence(self, name: str, said: Segment, heard: str, *, by_segment: bool) -> Sentence:
        """Where nothing lists the speakers, they are what stands before an id's first hyphen or underscore."""
        hypothesis = self._words_of(heard)
        reading, left_out = nearest_reading(choices_of(said.text, self._words_of, self._said.has_markup), hypothesis)
        speaker = said.speaker or self._speakers.get(name) or re.split("-" if "-" in name else "_", name)[0]
        name = f"{name} {said.channel} {said.start:.2f} {said.end:.2f}" if by_segment else name
        return Sentence(name, speaker, align_words(reading, hypothesis), len(left_out))


def _errors_of(sentences: Sequence[Sentence]) -> dict[str, Errors]:
    rows = []
    texts = []
    for sentence in sentences:
        kinds = Counter(pair.kind for pair in sentence.pairs)
        length = len(sentence.pairs) - kinds[INSERTION] + sentence.forgiven
        rows.append([length, kinds[SUBSTITUTION], kinds[DELETION], kinds[INSERTION]])
        said = " ".join(pair.said for pair in sentence.pairs if pair.said)
        texts.append((said, " ".join(pair.heard for pair in sentence.pairs if pair.heard)))
    return {"WER": Errors(np.array(rows, np.int64).reshape(-1, 4)), "LER": Errors.of(texts)}


def _with_ids_of(said: dict[str, list[Segment]], heard: dict[str, list[Segment]]) -> dict[str, list[Segment]]:
    """Sphinx writes in upper case the ids of files that are named in lower case, and sclite matches them."""
    unmatched = {name.upper(): name for name in said.keys() - heard}
    return {name if name in said else unmatched.pop(name.upper(), name): own for name, own in heard.items()}


def _whole(said: Sequence[Segment], heard: Sequence[Segment]) -> Iterator[tuple[Segment, str]]:
    speakers = {segment.speaker for segment in said}
    text = " ".join(segment.text for segment in said if segment.text.upper() != _IGNORED)
    whole = said[0]._replace(text=text, speaker=speakers.pop() if len(speakers) == 1 else None)
    yield whole, " ".join(segment.text for segment in heard)


def _by_time(said: Sequence[Segment], heard: Sequence[Segment]) -> Iterator[tuple[Segment, str]]:
    """As in sclite, a word belongs to the first segment of its channel that ends after its middle, or else the last."""
    channels = sorted({segment.channel for segment in said})
    if len(channels) > 1 and (unknown := {word.channel for word in heard} - set(channels)):
        raise InputError(f"the hypothesis has a channel {min(unknown)}, and the reference only {', '.join(channels)}")
    names_agree = len(channels) > 1 or channels[0] in {word.channel for word in heard}
    for channel in channels:
        segments = [segment for segment in said if segment.channel == channel]
        ends = list(accumulate((segment.end for segment in segments), max))
        words: list[list[str]] = [[] for _ in segments]
        for word in heard:
            if word.channel == channel or not names_agree:
                words[min(bisect_left(ends, (word.start + word.end) / 2), len(segments) - 1)].append(word.text)
        for segment, own in zip(segments, words, strict=True):
            if segment.text.upper() != _IGNORED:
                yield segment, " ".join(own)


def _search_seconds(folders: Sequence[Path]) -> float | None:
    try:
        stats = [json.loads(read_text(folder / _STATS_FILE)) for folder in folders]
        return float(3600 * sum(one["search_seconds"] for one in stats) / sum(one["audio_seconds"] for one in stats))
    except (StressAsrError, ValueError, KeyError, TypeError, ZeroDivisionError):
        return None
