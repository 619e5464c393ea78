"""Greedy search over a text decoder's tokens, kept from looping."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.text.protocol import DecoderState, TextDecoder

MOST_TOKENS = 220
_TOKENS_A_SECOND = 10  # faster than anyone speaks
_SPARE_TOKENS = 8
_LOOPS_BROKEN = 3  # before the text is ended where the next one begins
_LONGEST_PERIOD = 60  # tokens
_LEAST_REPEATED = 4  # tokens


@dataclass
class WrittenWord:
    """What stands between two spaces, such as `Hello,` or `$25`."""

    text: str
    cost: float  # minus its log-probability


def greedy_search(decoder: TextDecoder, start: DecoderState, seconds: float, most_letters: int) -> list[WrittenWord]:
    """The likeliest token each time.

    Args:
        decoder: what writes the text.
        start: its state for one clip, which stays as it is.
        seconds: the clip's length, which bounds the text's.
        most_letters: people repeat themselves too, so only a repetition past so many letters is a loop.
    """
    vocabulary = decoder.vocabulary
    state = decoder.reorder(start, [0])
    tokens: list[int] = []
    costs: list[float] = []
    banned: dict[int, list[int]] = {0: [vocabulary.end]}  # at each place
    loops = 0
    while len(tokens) < min(_SPARE_TOKENS + _TOKENS_A_SECOND * seconds, MOST_TOKENS):
        scores = state.log_probs[0] + vocabulary.penalties
        scores[banned.get(len(tokens), [])] = -np.inf
        token = int(scores.argmax())
        if token == vocabulary.end:
            break
        tokens.append(token)
        costs.append(-float(scores[token]))
        is_too_long = sum(len(vocabulary.pieces[one]) for one in tokens) > most_letters
        place = _start_of_repetition(tokens) if is_too_long else None
        if place is None:
            decoder.step(state, np.array([[token]]))
            continue
        banned.setdefault(place, []).append(tokens[place])
        del tokens[place:]
        del costs[place:]
        loops += 1
        if loops > _LOOPS_BROKEN:
            break
        state = decoder.reorder(start, [0])
        decoder.step(state, np.array([tokens]))
    return _between_spaces([vocabulary.pieces[token] for token in tokens], costs)


def _start_of_repetition(tokens: Sequence[int]) -> int | None:
    """Where the second copy begins, if the tokens end in copies of something."""
    for period in range(1, min(len(tokens) // 2, _LONGEST_PERIOD) + 1):
        place = len(tokens)
        while place > period and tokens[place - 1] == tokens[place - 1 - period]:
            place -= 1
        if len(tokens) - place >= max(period, _LEAST_REPEATED):
            return place
    return None


def _between_spaces(pieces: Sequence[str], costs: Sequence[float]) -> list[WrittenWord]:
    found: list[WrittenWord] = []
    for piece, cost in zip(pieces, costs, strict=True):
        if piece.startswith(" ") or not found:
            found.append(WrittenWord("", 0.0))
        found[-1].text += piece.strip()
        if any(map(str.isalnum, piece)):  # doubt about a comma is none about the word
            found[-1].cost += cost
    return [one for one in found if one.text]
