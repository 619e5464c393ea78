"""Version 0.2's form of a text decoder, `Emissions.attention`, for the programs that read or give it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import cast

import numpy as np

from stressasr.acoustic.protocol import Attention, Draft, Emissions
from stressasr.common.storage import Array
from stressasr.features.frames import HOP
from stressasr.search.hypothesis import BatchRescorer, Hypothesis, Rescorer
from stressasr.text.protocol import Branch, Clip, DecoderState, Opening, TextDecoder


def given_attention(rescorer: Rescorer, decoder: TextDecoder) -> Rescorer:
    """The caller's rescorer, whose emissions then have the decoder as their `attention`."""

    def rescore(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        samples = emissions.samples
        if samples is None:
            return rescorer(hypothesis, emissions)

        def hear(frames: slice) -> Draft:
            (opening,) = decoder.start([Clip(samples[frames.start * HOP : frames.stop * HOP])])
            return _StateAsDraft(decoder, opening.state, opening.no_speech)

        return rescorer(hypothesis, replace(emissions, attention=Attention(decoder.vocabulary, hear)))

    return rescore


def with_scorers_decoder(make_rescorer: Callable[[TextDecoder], BatchRescorer]) -> Rescorer:
    """One of our rescorers, on the `attention` that the caller's acoustic model gives with each segment."""

    def rescore(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        if emissions.attention is None:
            return hypothesis
        with_places = replace(emissions, samples=np.arange(emissions.frames * HOP))
        return make_rescorer(_AttentionAsDecoder(emissions.attention))([hypothesis], [with_places])[0]

    return rescore


@dataclass(frozen=True)
class _StateAsDraft:
    decoder: TextDecoder
    state: DecoderState
    no_speech: float

    @property
    def log_probs(self) -> Array:
        return self.state.log_probs

    def then(self, tokens: list[int]) -> "_StateAsDraft":
        return replace(self, state=self._states(tokens)[-1])

    def log_prob(self, tokens: list[int]) -> float:
        return sum(float(state.log_probs[token]) for state, token in zip(self._states(tokens), tokens, strict=False))

    def _states(self, tokens: list[int]) -> list[DecoderState]:
        """Before each token, and after the last."""
        return [self.state, *(self.decoder.step([Branch(self.state, tokens)])[0] if tokens else ())]


class _AttentionAsDecoder:
    """`Attention` takes frames and not audio, so each sample of its clips is only that sample's place."""

    def __init__(self, attention: Attention) -> None:
        self.vocabulary = attention.vocabulary
        self._hear = attention.hear

    def start(self, clips: Sequence[Clip]) -> list[Opening]:
        places = (clip.samples for clip in clips)
        drafts = (self._hear(slice(int(own[0]) // HOP, int(own[-1]) // HOP + 1)) for own in places)
        return [Opening(draft, draft.no_speech) for draft in drafts]

    def step(self, branches: Sequence[Branch]) -> list[list[DecoderState]]:
        return [list(accumulate(tokens, _then, initial=state))[1:] for state, tokens in branches]


def _then(state: DecoderState, token: int) -> DecoderState:
    return cast(Draft, state).then([token])
