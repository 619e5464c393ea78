"""G2P and syllables, for tools/measure."""

from pathlib import Path

import numpy as np

from stressasr.lexicon.formats import read_lexicon
from stressasr.lexicon.g2p import G2P
from stressasr.lexicon.language import load_language
from stressasr.lexicon.syllables import Pronunciation, syllabify
from stressasr.model.model import Model
from tools.figures import Figures, mean


def g2p(corpora: Path) -> Figures:
    lexica = {
        "en": Model.open("small").lang.lexicon,
        "nl": read_lexicon(corpora / "lexicons/ipa-dict-nl.txt", load_language("nl")),
    }
    figures = {}
    for name, lexicon in lexica.items():
        words = np.random.default_rng(0).permutation(sorted(lexicon)).tolist()
        model = G2P.train(lexicon.subset(words[5000:]))
        cases = [(model.pronounce(word) or (), [v.syllables for v in lexicon[word]]) for word in words[:5000]]
        phones = [[_phones(guess) == _phones(truth) for truth in truths] for guess, truths in cases]
        places = [[stressed_syllable(guess) == stressed_syllable(truth) for truth in truths] for guess, truths in cases]
        figures[f"{name}: phones"] = mean([[any(row)] for row in phones])
        figures[f"{name}: phones and stress"] = mean(
            [[np.logical_and(*rows).any()] for rows in zip(phones, places, strict=True)]
        )
        long_words = [[any(row)] for row, (_, truths) in zip(places, cases, strict=True) if len(truths[0]) > 1]
        figures[f"{name}: stress, two or more syllables"] = mean(long_words)
    return figures


def _phones(syllables: Pronunciation) -> list[str]:
    return [phone for syllable in syllables for phone in syllable.phones]


def syllables(corpora: Path) -> Figures:
    language = load_language("en")
    lexicon = read_lexicon(corpora / "lexicons/cmudict-0.6-syllabified.txt", language)
    theirs = [variant.syllables for word in lexicon for variant in lexicon[word] if len(variant.syllables) > 1]
    same = [syllabify(_phones(shapes), [s.stress for s in shapes], language) == shapes for shapes in theirs]
    return {"words split alike": mean([same[first::1000] for first in range(1000)])}


def stressed_syllable(syllables: Pronunciation) -> int:
    return next((index for index, syllable in enumerate(syllables) if syllable.stress == 1), 0)
