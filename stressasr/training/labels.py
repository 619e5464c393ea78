"""Transcripts for speech that has none, by a text decoder's greedy search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP
from stressasr.features.pauses import frame_levels
from stressasr.search.text.tasks import Node, Task, moved, opened, run_tasks
from stressasr.text.protocol import Clip, TextDecoder
from stressasr.text.vocabulary import Vocabulary

_LONGEST_CLIP = 3000  # frames
_FRAMES_A_TOKEN = 10  # a text with more tokens than that has fallen into a loop
_CLICK = 11  # frames; a shorter sound is no speech
_SOUND_FROM = 0.3  # of the way from a clip's quiet level to its loud one
_MARGIN = 35  # frames that are kept around the sound


class Label(NamedTuple):
    """What a decoder wrote for one clip."""

    text: str
    log_prob: float  # the mean over its tokens; minus infinity for no text


_NO_LABEL = Label("", -np.inf)


def label_clips(decoder: TextDecoder, clips: Sequence[Samples]) -> list[Label]:
    """A label for each clip. One of more than 30 s gets no text."""
    trimmed = list(map(_trimmed, clips))
    return run_tasks(decoder, [(len(clip) // HOP, _greedy(clip, decoder.vocabulary)) for clip in trimmed])


def _trimmed(samples: Samples) -> Samples:
    """Without the silence around it, which takes the encoder as long as speech."""
    levels = median_filter(frame_levels(samples), _CLICK)
    if len(levels) < _CLICK:
        return samples
    quiet, loud = np.percentile(levels, [10, 95])
    sound = np.flatnonzero(levels >= quiet + _SOUND_FROM * (loud - quiet))
    return samples[max(sound[0] - _MARGIN, 0) * HOP : (sound[-1] + _MARGIN) * HOP]


def _greedy(samples: Samples, vocabulary: Vocabulary) -> Task[Label]:
    frames = len(samples) // HOP
    if frames > _LONGEST_CLIP:
        return _NO_LABEL
    opening = yield from opened(Clip(samples))
    node = Node(opening.state)
    tokens: list[int] = []
    total = 0.0
    while len(tokens) < frames // _FRAMES_A_TOKEN:
        token = int((node.state.log_probs + vocabulary.penalties).argmax())
        total += float(node.state.log_probs[token])
        if token == vocabulary.end:
            return Label(vocabulary.text_of(tokens).strip(), total / (len(tokens) + 1)) if tokens else _NO_LABEL
        tokens.append(token)
        (node,) = yield from moved([(node, token)], lambda place, length: [])
    return _NO_LABEL
