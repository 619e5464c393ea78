"""The text that an attention decoder writes for some audio, kept from looping."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stressasr.acoustic.protocol import Draft
from stressasr.acoustic.tokens import Vocabulary

MOST_TOKENS = 220
_TOKENS_A_SECOND = 10  # faster than anyone speaks
_SPARE_TOKENS = 8
_LOOPS_BROKEN = 3  # before the text is ended where the next one begins
_LONGEST_PERIOD = 60  # tokens
_LEAST_REPEATED = 4  # tokens


@dataclass
class Written:
    """What stands between two spaces, such as `Hello,` or `$25`."""

    text: str
    cost: float  # minus its log-probability


def dictate(start: Draft, vocabulary: Vocabulary, seconds: float, most_letters: int) -> list[Written]:
    """The likeliest token each time. People repeat themselves too, so a loop is a repetition past `most_letters`."""
    draft = start
    tokens: list[int] = []
    costs: list[float] = []
    banned: dict[int, list[int]] = {0: [vocabulary.end]}  # at each place
    loops = 0
    while len(tokens) < min(_SPARE_TOKENS + _TOKENS_A_SECOND * seconds, MOST_TOKENS):
        scores = draft.log_probs + vocabulary.penalties
        scores[banned.get(len(tokens), [])] = -np.inf
        token = int(scores.argmax())
        if token == vocabulary.end:
            break
        tokens.append(token)
        costs.append(-float(scores[token]))
        is_too_long = sum(len(vocabulary.pieces[one]) for one in tokens) > most_letters
        place = _start_of_repetition(tokens) if is_too_long else None
        if place is None:
            draft = draft.then([token])
            continue
        banned.setdefault(place, []).append(tokens[place])
        del tokens[place:]
        del costs[place:]
        loops += 1
        if loops > _LOOPS_BROKEN:
            break
        draft = start.then(tokens)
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


def _between_spaces(pieces: Sequence[str], costs: Sequence[float]) -> list[Written]:
    found: list[Written] = []
    for piece, cost in zip(pieces, costs, strict=True):
        if piece.startswith(" ") or not found:
            found.append(Written("", 0.0))
        found[-1].text += piece.strip()
        if any(map(str.isalnum, piece)):  # doubt about a comma is none about the word
            found[-1].cost += cost
    return [one for one in found if one.text]
