"""From a recording to segments, and from those to emissions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.acoustic.scores import checked_scores, load_scores
from stressasr.common.errors import InputError
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.corpus.audio import audio_blocks, load_audio
from stressasr.corpus.folders import SCORES_SUFFIX
from stressasr.corpus.limits import MAX_SECONDS, MAX_STREAMED_SECONDS
from stressasr.corpus.matrices import is_matrix, read_matrix
from stressasr.corpus.samples import Samples, within_full_scale
from stressasr.corpus.utterance import Seconds, Utterance
from stressasr.features.frames import HOP, SAMPLE_RATE
from stressasr.features.pauses import pieces
from stressasr.model.model import Model

ARRAY_ID = "audio"
_PROGRESS_LABEL = "pieces of a long recording"


@dataclass(frozen=True)
class AudioSegment:
    samples: Samples  # at SAMPLE_RATE
    start: Seconds = 0.0  # in its recording
    speaker: str | None = None

    @property
    def frames(self) -> int:
        return len(self.samples) // HOP


@dataclass(frozen=True)
class StoredSegment:
    rows: Array  # float32 [frames, columns], of a .npy file or an archive
    start: Seconds = 0.0
    speaker: str | None = None

    @property
    def frames(self) -> int:
        return len(self.rows)


Segment = AudioSegment | StoredSegment
Recording = Utterance | AudioSegment  # the latter for samples from a caller
Decodable = Recording | StoredSegment


def id_of(recording: Decodable) -> str:
    return recording.id if isinstance(recording, Utterance) else ARRAY_ID


def whole_audio(recording: Recording) -> AudioSegment:
    if isinstance(recording, AudioSegment):
        return recording
    return AudioSegment(load_audio(recording, SAMPLE_RATE), speaker=recording.speaker)


def segments_of(recording: Decodable, model: Model, *, may_cut: bool) -> Iterator[Segment]:
    """With `may_cut`, a long recording is cut in its pauses, as it is read. Otherwise it is one segment."""
    speaker = recording.speaker
    reader = model.topology.score_reader
    if isinstance(recording, Utterance) and _holds_scores(recording):
        recording = StoredSegment(checked_scores(_stored_rows(recording), reader.columns))
    start = 0.0
    if isinstance(recording, StoredSegment):
        whole = [recording.rows]
        for rows in progress(pieces(whole, reader.speech_levels, step=1), _PROGRESS_LABEL) if may_cut else whole:
            yield StoredSegment(rows, start, speaker)
            start = round(start + len(rows) * model.acoustic.frame_seconds, 9)
        return
    blocks: Iterable[Samples]
    if isinstance(recording, Utterance):
        blocks = audio_blocks(recording, SAMPLE_RATE, MAX_STREAMED_SECONDS if may_cut else MAX_SECONDS)
    else:
        blocks = [recording.samples]
    for samples in pieces(blocks) if may_cut else [np.concatenate(list(blocks))]:
        yield AudioSegment(within_full_scale(samples), start, speaker)
        start = round(start + len(samples) / SAMPLE_RATE, 9)


def emissions_of(batch: Sequence[Segment], model: Model, wanted: Wanted) -> list[Emissions]:
    """Those of audio hold its samples too."""
    audio = [segment.samples for segment in batch if isinstance(segment, AudioSegment)]
    emitted = iter(model.acoustic.emit(audio, wanted) if audio else ())
    reader = model.topology.score_reader
    return [
        replace(next(emitted), samples=one.samples) if isinstance(one, AudioSegment) else reader.emissions(one.rows)
        for one in batch
    ]


def _holds_scores(utterance: Utterance) -> bool:
    is_array = utterance.path is not None and utterance.path.suffix == SCORES_SUFFIX
    return not utterance.problem and (is_array or is_matrix(utterance))


def _stored_rows(utterance: Utterance) -> Array:
    if utterance.channels not in (None, (0,)) or utterance.start or utterance.duration:
        raise InputError("stored scores have no channels or segments; choose those in `stressasr scores`")
    (path,) = utterance.audio_files
    return read_matrix(path, utterance.byte_range.start) if utterance.byte_range else load_scores(path)
