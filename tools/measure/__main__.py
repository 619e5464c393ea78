"""The figures of docs/results.md, apart from the benchmarks'.

    python -m tools.measure CORPORA [NAME...]

CORPORA is laid out as that page describes. A NAME is one of MEASURES; the default is all.
"""

import sys

from tools.figures import print_figures
from tools.measure.grammars import an4, digits, single_words
from tools.measure.lexica import g2p, syllables
from tools.measure.phonetics import heard_stress, learners, learners_large, vowel_edges, word_edges
from tools.measure.recognition import accents, large, large_on_an_hour, lattices, new_words, recognition, shortcuts

MEASURES = {
    m.__name__: m
    for m in (
        recognition,
        shortcuts,
        lattices,
        large,
        large_on_an_hour,
        accents,
        new_words,
        vowel_edges,
        word_edges,
        heard_stress,
        learners,
        learners_large,
        an4,
        digits,
        single_words,
        g2p,
        syllables,
    )
}


if __name__ == "__main__":
    print_figures(MEASURES, *sys.argv[1:])
