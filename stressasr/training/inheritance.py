"""What a new model keeps of the one that it was adapted from, or of the one that lends it n-grams."""

from collections.abc import Sequence

from stressasr.duration.distributions import DurationCounts
from stressasr.grammar.estimate import estimate
from stressasr.grammar.interpolation import interpolated
from stressasr.grammar.ngrams import END, START, UNKNOWN, NgramModel
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon
from stressasr.model.folder import ModelFolder
from stressasr.model.model import Model

_SHARES = (0.1, 0.5)  # the least and the most that the new transcripts get of the n-grams
_WORDS_FOR_HALF = 20_000


def is_adapted(start: Model | None, lang: Lang) -> bool:
    """Whether the new model has the language and the units of the one that it starts from."""
    if start is None:
        return False
    return start.lang.language.name == lang.language.name and start.inventory.names == lang.inventory.names


def ngrams_for(sentences: Sequence[Sequence[str]], known: NgramModel | None) -> NgramModel:
    """Of the transcripts, mixed into those that are `known`. More text gets a larger share."""
    own = estimate(sentences)
    if known is None:
        return own
    words = sum(map(len, sentences))
    return interpolated(known, own, min(max(words / (words + _WORDS_FOR_HALF), _SHARES[0]), _SHARES[1]))


def guesses_for(ngrams: NgramModel, lang: Lang, lender: ModelFolder | None) -> Lexicon:
    """G2P's pronunciations of the words that the lexicon lacks. A `lender` with the same lang has made most of them."""
    unknown = [word for word in ngrams.words if word not in lang.lexicon and word not in (START, END, UNKNOWN)]
    if lender is None or lender.lang.fingerprint != lang.fingerprint:
        return lang.lexicon_for(unknown)
    made = lender.guesses().subset(unknown)
    return made.overridden_by(lang.lexicon_for(word for word in unknown if word not in lender.ngrams.word_ids))


def with_earlier(counts: DurationCounts, earlier: DurationCounts) -> DurationCounts:
    """A little speech shows few of the units."""
    return DurationCounts(counts.parts + earlier.parts, counts.units + earlier.units)
