"""From a recording to segments, and from those to emissions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.acoustic.protocol import Emissions, Wanted
from stressasr.acoustic.scores import checked_scores, load_scores
from stressasr.common.errors import StressAsrError
from stressasr.common.progress import progress
from stressasr.common.storage import Array
from stressasr.corpus.audio import audio_blocks, load_audio
from stressasr.corpus.folders import SCORES_SUFFIX
from stressasr.corpus.limits import MAX_SECONDS, MAX_STREAMED_SECONDS
from stressasr.corpus.matrices import is_matrix, read_matrix
from stressasr.corpus.samples import Samples, within_full_scale
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import HOP, SAMPLE_RATE
from stressasr.features.pauses import pieces
from stressasr.model.folder import Model

ARRAY_ID = "audio"
_PROGRESS_LABEL = "pieces of a long recording"


@dataclass(frozen=True)
class AudioSegment:
    samples: Samples  # at SAMPLE_RATE

    @property
    def frames(self) -> int:
        return len(self.samples) // HOP


@dataclass(frozen=True)
class StoredSegment:
    rows: Array  # float32 [frames, columns], of a .npy file or an archive

    @property
    def frames(self) -> int:
        return len(self.rows)


Segment = AudioSegment | StoredSegment
Recording = Utterance | AudioSegment  # the latter for samples from a caller
Decodable = Recording | StoredSegment


def id_of(recording: Decodable) -> str:
    return recording.id if isinstance(recording, Utterance) else ARRAY_ID


def whole_audio(recording: Recording) -> AudioSegment:
    return AudioSegment(load_audio(recording, SAMPLE_RATE)) if isinstance(recording, Utterance) else recording


def segments_of(recording: Decodable, model: Model, *, may_cut: bool) -> Iterable[Segment]:
    """With `may_cut`, a long recording is cut in its pauses, as it is read. Otherwise it is one segment."""
    if isinstance(recording, Utterance) and _holds_scores(recording):
        recording = StoredSegment(checked_scores(_stored_rows(recording), model.score_reader.columns))
    if isinstance(recording, StoredSegment):
        rows = [recording.rows]
        stored = progress(pieces(rows, model.score_reader.speech_levels, step=1), _PROGRESS_LABEL) if may_cut else rows
        return map(StoredSegment, stored)
    if isinstance(recording, Utterance):
        blocks: Iterable[Samples] = audio_blocks(
            recording, SAMPLE_RATE, MAX_STREAMED_SECONDS if may_cut else MAX_SECONDS
        )
    else:
        blocks = [recording.samples]
    cut = progress(pieces(blocks), _PROGRESS_LABEL) if may_cut else [np.concatenate(list(blocks))]
    return (AudioSegment(within_full_scale(samples)) for samples in cut)


def emissions_of(batch: Sequence[Segment], model: Model, wanted: Wanted) -> list[Emissions]:
    audio = [segment.samples for segment in batch if isinstance(segment, AudioSegment)]
    emitted = iter(model.acoustic.emit(audio, wanted) if audio else ())
    return [next(emitted) if isinstance(one, AudioSegment) else model.score_reader.emissions(one.rows) for one in batch]


def _holds_scores(utterance: Utterance) -> bool:
    is_array = utterance.path is not None and utterance.path.suffix == SCORES_SUFFIX
    return not utterance.problem and (is_array or is_matrix(utterance))


def _stored_rows(utterance: Utterance) -> Array:
    if utterance.channels not in (None, (0,)) or utterance.start or utterance.duration:
        raise StressAsrError("stored scores have no channels or segments; choose those in `stressasr scores`")
    (path,) = utterance.audio_files
    return read_matrix(path, utterance.byte_range.start) if utterance.byte_range else load_scores(path)
