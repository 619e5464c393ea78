"""What `--lexicon` adds to a model's own lexicon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from stressasr.common.files import digest
from stressasr.common.progress import listed, log
from stressasr.common.text import read_text
from stressasr.lexicon.formats import Dictionary, parse_dictionary, warn_of_open_stress
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.syllables import PRIMARY, Pronunciation, phones_of, syllabify, with_stress_on
from stressasr.lexicon.symbols import WrittenForms

Phrase = tuple[str, ...]  # one word or several


@dataclass(frozen=True)
class Additions:
    """The user's words. Their pronunciations win over the model's."""

    lexicon: Lexicon
    phrases: tuple[Phrase, ...] = ()  # what the user listed, which n-grams then favour
    noises: frozenset[str] = frozenset()  # symbols that the user has declared not to be words
    guessed: frozenset[str] = frozenset()  # words that came without phones, and that the model lacks
    spellings: Mapping[Phrase, str] = field(default_factory=dict)  # of those that the user wrote in mixed case
    forms: WrittenForms = field(default_factory=WrittenForms)

    def __bool__(self) -> bool:
        return bool(self.lexicon or self.noises)

    @property
    def fingerprint(self) -> str:
        return digest(self.lexicon.to_text(), repr(self.phrases), repr(sorted(self.noises)))


def read_additions(path: Path, lang: Lang, *, skip_bad_lines: bool = False) -> Additions:
    text = read_text(path)
    dictionary = parse_dictionary(text, path, lang.language, skip_bad_lines=skip_bad_lines, allow_bare=True)
    lexicon = _with_known_stress(dictionary, lang, path)
    phrases = [dictionary.phrases.get(word, (word,)) for word in dictionary.lexicon]
    for joined, words in dictionary.phrases.items():
        _add_words_of_phrase(lexicon, words, lexicon[joined], lang)
    lang = lang.with_words(lexicon)
    bare = [tuple(lang.words_of(" ".join(words))) for words in dictionary.bare]
    guessed = frozenset(word for words in bare for word in words if word not in lang.lexicon)
    lexicon = lang.lexicon_for(word for words in bare for word in words).overridden_by(lexicon)
    phrases = [words for words in phrases + bare if words and all(word in lexicon for word in words)]
    noises = frozenset(dictionary.noises)
    return Additions(lexicon, tuple(sorted(set(phrases))), noises, guessed, dictionary.spellings, dictionary.forms)


def _with_known_stress(dictionary: Dictionary, lang: Lang, source: Path) -> Lexicon:
    """A word with no stress marks keeps the model's stress, if the model has it with as many syllables."""
    lexicon = dictionary.lexicon.subset(word for word in dictionary.lexicon if word not in dictionary.unstressed)
    kept: list[str] = []
    left_open: list[str] = []
    for word in sorted(dictionary.unstressed):
        known = {_stress_pattern(variant.syllables) for variant in lang.lexicon.get(word)}
        lengths = {len(pattern) for pattern in known if any(pattern)}
        variants = dictionary.lexicon[word]
        for syllables, probability in variants:
            if len(syllables) not in lengths or _stress_pattern(syllables) in known:
                lexicon.add(word, syllables, probability)
        is_open = any(len(syllables) > 1 and len(syllables) not in lengths for syllables, _ in variants)
        if word not in dictionary.phrases:
            (left_open if is_open else kept).append(word)
    if kept:
        log.warning("%s: %d word(s) have no stress mark, and keep the model's: %s", source, len(kept), listed(kept, 10))
    warn_of_open_stress(source, left_open)
    return lexicon


def _stress_pattern(syllables: Pronunciation) -> tuple[bool, ...]:
    return tuple(syllable.stress == PRIMARY for syllable in syllables)


def _add_words_of_phrase(lexicon: Lexicon, words: Phrase, variants: Sequence[Variant], lang: Lang) -> None:
    """Each word gets its share of the phrase's phones, beside the pronunciations that it has."""
    for word in words:
        for syllables, probability in [] if word in lexicon else lang.lexicon.get(word):
            lexicon.add(word, syllables, probability)
    usual = [(lexicon.get(word) or lang.variants(word))[:1] for word in words]
    for variant in variants:
        shares = _split_phrase(variant.syllables, words, usual, lang.language)
        for word, share, known in zip(words, shares, usual, strict=True):
            if share and not any(phones_of(share) == phones_of(other.syllables) for other in lexicon.get(word)):
                lexicon.add(word, _with_one_stress(share, known))
    for word, known in zip(words, usual, strict=True):
        for syllables, _ in [] if word in lexicon else known:
            lexicon.add(word, syllables)


def _split_phrase(
    syllables: Pronunciation, words: Phrase, usual: Sequence[Sequence[Variant]], language: Language
) -> list[Pronunciation]:
    """The edges of the words are those of their usual pronunciations, matched by edit distance."""
    phones = phones_of(syllables)
    stresses = [syllable.stress for syllable in syllables for _ in syllable.phones]
    guides = [phones_of(known[0].syllables) if known else tuple(word) for word, known in zip(words, usual, strict=True)]
    matched: dict[int, int] = {}
    for block in Levenshtein.opcodes([phone for guide in guides for phone in guide], phones):
        for index in range(block.src_start, block.src_end):
            matched[index] = min(block.dest_start + index - block.src_start, block.dest_end)
    edges = [0, *(matched[index] for index in accumulate(map(len, guides[:-1]))), len(phones)]
    shares: list[Pronunciation] = []
    for start, end in zip(edges, edges[1:], strict=False):
        own = [stresses[index] for index in range(start, end) if phones[index] in language.vowel_set]
        shares.append(syllabify(phones[start:end], own, language) if end > start else ())
    return shares


def _with_one_stress(syllables: Pronunciation, usual: Sequence[Variant]) -> Pronunciation:
    """A phrase may mark only its strongest word."""
    if any(_stress_pattern(syllables)) or not syllables[0].nucleus:
        return syllables
    pattern = _stress_pattern(usual[0].syllables) if usual else ()
    return with_stress_on(syllables, pattern.index(True) if len(pattern) == len(syllables) and any(pattern) else 0)
