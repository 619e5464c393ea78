"""Parts that a user might bring, written against docs/python.md."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from stressasr.text.protocol import Opening
from stressasr.text.vocabulary import Vocabulary


class ToyState(NamedTuple):
    text: str
    log_probs: np.ndarray


class ToyDecoder:
    """A TextDecoder that hears nothing. `log_probs_after` goes from the text so far to its next piece's."""

    def __init__(self, pieces, log_probs_after):
        self.vocabulary = Vocabulary([piece.encode() for piece in pieces])
        self.log_probs_after = log_probs_after
        self.steps = 0

    def start(self, clips):
        return [Opening(self._state("")) for _ in clips]

    def step(self, branches):
        self.steps += 1
        found = []
        for state, tokens in branches:
            added = accumulate(self.vocabulary.pieces[token] for token in tokens)
            found.append([self._state(state.text + more) for more in added])
        return found

    def _state(self, text):
        return ToyState(text, np.asarray(self.log_probs_after(text), np.float32))


def scripted_decoder(pieces, choices):
    """`choices` goes from the text so far to its next pieces, the likeliest first."""

    def log_probs_after(text):
        log_probs = np.full(len(pieces), -99.0)
        for rank, piece in enumerate(choices(text)):
            log_probs[pieces.index(piece)] = -0.1 - rank
        return log_probs

    return ToyDecoder(pieces, log_probs_after)


def reciting_decoder(sentence):
    """It writes this, a character at a time."""
    pieces = [*map(chr, range(32, 127)), "<end>"]
    whole = f" {sentence}"
    return scripted_decoder(pieces, lambda text: [whole[len(text) :][:1] or "<end>"])
