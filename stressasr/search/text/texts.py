"""A text that is being searched for, and the constraint that says how it may go on."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from stressasr.common.storage import Array
from stressasr.lexicon.readings import Reading
from stressasr.search.text.frame_scorer import Ends


class PlacedWord(NamedTuple):
    """A word with the places of the tokens that wrote it."""

    word: str
    first: int
    last: int
    spelling: str | None = None  # the user's, of the phrase that those tokens stand for


class Words(NamedTuple):
    """The finished words of a text."""

    placed: tuple[PlacedWord, ...]
    state: Any  # the constraint's
    cost: float  # the constraint's
    ends: Ends
    frame: int  # where they best end
    before: "Words | None" = None  # without those that were finished last

    @property
    def fit(self) -> float:
        return float(self.ends[self.frame])

    def last(self, count: int | None) -> tuple[str, ...]:
        """So many of them, or with None all."""
        placed = self.placed if count is None else self.placed[max(len(self.placed) - count, 0) :]
        return tuple(one.word for one in placed)


class Text(NamedTuple):
    """Some finished words, and perhaps one under way."""

    words: Words
    tokens: tuple[int, ...] = ()
    log_prob: float = 0.0
    shortfall: float = 0.0  # of its tokens' log-probabilities from those of the decoder's likeliest
    costs: tuple[float, ...] = ()  # of each token, for its word's confidence
    letters: bytes = b""  # of the word under way, in lower case
    first: int = 0  # the place of that word's first token
    is_read: bool = False  # under a graph, that word is a number or an abbreviation, which stands for its readings
    marks: int = 0  # of punctuation, since the last word
    is_guide: bool = False  # it spells the first pass's words, and so is never pruned

    def after(self, words: Words) -> "Text":
        """With its word under way finished as these words."""
        return self._replace(words=words, letters=b"", first=len(self.tokens), is_read=False)


class Step(NamedTuple):
    """A token that a text may go on with."""

    text: Text  # with the token's letters, but not yet the token
    token: int
    log_prob: float  # the decoder's, as the constraint corrects it
    cost: float  # for its word's confidence
    ahead: float = 0.0  # the least that the constraint will charge for that word


class Finish(NamedTuple):
    """A way to finish the word under way."""

    readings: Sequence[Reading]  # the frames may fit any of them
    cost: float
    state: Hashable = None
    spelling: str | None = None  # the user's, if it is one of their phrases
    after: Words | None = None  # if it also takes the place of finished words: those that come before it


class Constraint(Protocol):
    """What may be written in one clip. Its costs count as they are beside the decoder's log-probabilities."""

    def steps(self, text: Text, finished: Callable[[], list[Words]], log_probs: Array) -> Iterable[Step]:
        """The tokens that are worth a try. `finished` gives the text's words for each way to finish the last here."""
        ...

    def finishes(self, text: Text) -> Iterable[Finish]:
        """Of a text that has a word under way."""
        ...

    def may_end(self, text: Text, log_probs: Array) -> bool:
        """Whether the end is worth a try."""
        ...

    def ending_cost(self, words: Words) -> float:
        """Infinite where the clip may not end."""
        ...
