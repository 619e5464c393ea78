"""Version 0.2's form of a text decoder, `Emissions.attention`, for the programs that read or give it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from stressasr.acoustic.protocol import Attention, Draft, Emissions
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.frames import HOP
from stressasr.search.hypothesis import Hypothesis, Rescorer
from stressasr.search.text.rescorers import log_prob
from stressasr.text.protocol import DecoderState, LogProbs, TextDecoder, TokenRows


def given_attention(rescorer: Rescorer, decoder: TextDecoder) -> Rescorer:
    """The caller's rescorer, whose emissions then have the decoder as their `attention`."""

    def rescore(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        samples = emissions.samples
        if samples is None:
            return rescorer(hypothesis, emissions)

        def hear(frames: slice) -> Draft:
            return _StateAsDraft(decoder, decoder.start([samples[frames.start * HOP : frames.stop * HOP]], None))

        return rescorer(hypothesis, replace(emissions, attention=Attention(decoder.vocabulary, hear)))

    return rescore


def with_scorers_decoder(make_rescorer: Callable[[TextDecoder], Rescorer]) -> Rescorer:
    """One of our rescorers, on the `attention` that the caller's acoustic model gives with each segment."""

    def rescore(hypothesis: Hypothesis, emissions: Emissions) -> Hypothesis:
        if emissions.attention is None:
            return hypothesis
        places = np.arange(emissions.frames * HOP)
        return make_rescorer(_AttentionAsDecoder(emissions.attention))(hypothesis, replace(emissions, samples=places))

    return rescore


@dataclass(frozen=True)
class _StateAsDraft:
    decoder: TextDecoder
    state: DecoderState  # of one row

    @property
    def log_probs(self) -> Array:
        return self.state.log_probs[0]

    @property
    def no_speech(self) -> float:
        return float(self.state.no_speech[0])

    def then(self, tokens: list[int]) -> "_StateAsDraft":
        longer = self.decoder.reorder(self.state, [0])
        self.decoder.step(longer, np.array([tokens]))
        return replace(self, state=longer)

    def log_prob(self, tokens: list[int]) -> float:
        return log_prob(self.decoder, self.state, tokens)


class _DraftsAsState:
    def __init__(self, drafts: list[Draft]) -> None:
        self.drafts = drafts
        self.log_probs = np.array([draft.log_probs for draft in drafts])
        self.no_speech = np.array([draft.no_speech for draft in drafts])


class _AttentionAsDecoder:
    """`Attention` takes frames and not audio, so each sample of its clips is only that sample's place."""

    def __init__(self, attention: Attention) -> None:
        self.vocabulary = attention.vocabulary
        self._hear = attention.hear

    def start(self, clips: Sequence[Samples], language: str | None) -> DecoderState:
        return _DraftsAsState([self._hear(slice(int(clip[0]) // HOP, int(clip[-1]) // HOP + 1)) for clip in clips])

    def step(self, state: DecoderState, tokens: TokenRows) -> LogProbs:
        own = cast(_DraftsAsState, state)
        following = []
        for column in tokens.T.tolist():
            own.drafts = [draft.then([token]) for draft, token in zip(own.drafts, column, strict=True)]
            own.log_probs = np.array([draft.log_probs for draft in own.drafts])
            following.append(own.log_probs)
        return np.stack(following, 1)

    def reorder(self, state: DecoderState, rows: Sequence[int]) -> DecoderState:
        return _DraftsAsState([cast(_DraftsAsState, state).drafts[row] for row in rows])
