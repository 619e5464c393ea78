"""Whether speech is in another language than the model's. An accent misleads a decoder's guess, so that is checked."""

import math
from collections.abc import Sequence

from stressasr.search.reading import SpokenWord
from stressasr.search.text.frame_scorer import SLACK
from stressasr.search.text.texts import Text
from stressasr.search.text.windows import Window
from stressasr.text.protocol import Opening

_FEWEST_WORDS = 2  # of the first pass
_UNLIKELY = 0.3  # the probability of the model's language, below which another is suspected
_AGREEMENT_WEIGHT = 5.0  # on its logarithm: the share of the decoder's words that the first pass has too
# The log odds of another language, from a logistic regression on Finnish, Dutch and accented English.
_BIAS = -6.4
_GUESS_WEIGHT = 0.69  # of the decoder's log-probability for the model's language
_TEXT_WEIGHT = 2.6  # of its mean log-probability for the other language's tokens
_FIT_WEIGHT = 9.3  # of both texts' scores in a frame of speech, without the search's slack


def suspected_language(opening: Opening, own: str, words: Sequence[SpokenWord], window: Window) -> str | None:
    """The code of the likeliest other one, if it is worth a check. `words` are the decoder's in the language `own`."""
    if own not in opening.languages or len(window.searched) < _FEWEST_WORDS:
        return None
    shared = {word.word for word in words} & {word.word for word in window.searched}
    agreement = max(len(shared) - 1, 0) / max(len(words), len(window.searched))  # one is shared by chance
    if opening.languages[own] * math.exp(_AGREEMENT_WEIGHT * agreement) >= _UNLIKELY:
        return None
    return max(opening.languages.keys() - {own}, key=opening.languages.__getitem__)


def is_other_language(own_probability: float, own: Text | None, other: Text | None, window: Window) -> bool:
    """From the decoder's guess, and its texts in both languages.

    It is sure of a transcript and unsure of a translation. And the frames of a foreign speaker fit neither text well.
    """
    if own is None or other is None:
        return other is not None
    spoken_frames = sum(word.frames.stop - word.frames.start for word in window.searched)
    fit = float(own.words.ends[-1] + other.words.ends[-1]) / spoken_frames - 2 * SLACK
    odds = _BIAS - _GUESS_WEIGHT * math.log(own_probability + 1e-4)
    return odds + _TEXT_WEIGHT * other.log_prob / len(other.tokens) - _FIT_WEIGHT * fit > 0
