"""Parts that a user might bring, written against docs/python.md."""

from dataclasses import dataclass

import numpy as np

from stressasr.text.vocabulary import Vocabulary


@dataclass
class ScriptedState:
    texts: list
    log_probs: np.ndarray
    no_speech: np.ndarray


class ScriptedDecoder:
    """A TextDecoder that hears nothing. `choices` goes from the text so far to its next pieces, the likeliest first."""

    def __init__(self, pieces, choices):
        self.vocabulary = Vocabulary([piece.encode() for piece in pieces])
        self.choices = choices

    def start(self, clips, language):
        return ScriptedState([""] * len(clips), self._after([""] * len(clips)), np.zeros(len(clips)))

    def step(self, state, tokens):
        steps = []
        for column in np.transpose(tokens):
            state.texts = [text + self.vocabulary.pieces[one] for text, one in zip(state.texts, column, strict=True)]
            state.log_probs = self._after(state.texts)
            steps.append(state.log_probs)
        return np.stack(steps, 1)

    def reorder(self, state, rows):
        return ScriptedState([state.texts[row] for row in rows], state.log_probs[rows], state.no_speech[rows])

    def _after(self, texts):
        log_probs = np.full((len(texts), len(self.vocabulary)), -99.0)
        for row, text in enumerate(texts):
            for rank, piece in enumerate(self.choices(text)):
                log_probs[row, self.vocabulary.pieces.index(piece)] = -1.0 - rank
        return log_probs
