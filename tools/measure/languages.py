"""Languages that have no model of their own. Finnish stands for them, since the model `fi` can check it.

    python -m tools.measure.languages CORPORA [NAME...]

`espeak:fi` keeps the Finnish pack out of it. Settings were chosen on Finnish dev, and these figures are on test.
"""

import sys
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path

import numpy as np

from stressasr import Recognizer, Result
from stressasr.common.storage import Array
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.utterance import Utterance
from stressasr.pipeline.files import align_utterances
from stressasr.pipeline.options import DecodeOptions
from tools.figures import Figure, Figures, mean, print_figures, ratio
from tools.samples import sample

UNKNOWN_FINNISH = "espeak:fi"
LANGUAGES = ("de", "es", "fr", "it")


def finnish(corpora: Path, minutes: float = np.inf) -> list[Utterance]:
    return sample(find_utterances([corpora / "commonvoice/fi-9/test.tsv"]), minutes)[0]


@cache
def _finnish_model() -> Recognizer:
    return Recognizer.load("fi")


@cache
def _own_alignment(utterance: Utterance) -> Result:
    return _finnish_model().align(utterance, None)


def distances(results: Iterable[tuple[Utterance, Result]]) -> list[Array]:
    """For each utterance, the milliseconds from `fi`'s edges to those of the words that both have."""
    found = []
    for utterance, result in results:
        own = _own_alignment(utterance)
        blocks = SequenceMatcher(None, own.text.split(), result.text.split(), False).get_matching_blocks()
        pairs = [(own.words[a + n], result.words[b + n]) for a, b, size in blocks for n in range(size)]
        found.append(1000 * np.abs([(one.start - other.start, one.end - other.end) for one, other in pairs]).ravel())
    return found


def _median(groups: Sequence[Array]) -> Figure:
    draws = np.random.default_rng(0).integers(len(groups), size=(500, len(groups)))
    medians = [np.median(np.concatenate([groups[index] for index in draw])) for draw in draws]
    return Figure(np.median(np.concatenate(groups)), *np.percentile(medians, [2.5, 97.5]), sum(map(len, groups)))


def aligned(corpora: Path, minutes: float = np.inf) -> Figures:
    results = list(align_utterances(finnish(corpora, minutes), DecodeOptions(language=UNKNOWN_FINNISH)))
    found = [len(result.words) for _, result in results]
    lacking = [sum(len(one.text.split()) for one in result.mismatches) for _, result in results]
    return {"words found": ratio(found, np.add(found, lacking)), "edges, ms": mean(distances(results), 1)}


def adapted(corpora: Path) -> Figures:
    utterances = finnish(corpora, 10)
    options = DecodeOptions(language=UNKNOWN_FINNISH)
    before, after = (distances(align_utterances(utterances, options, adapt=adapt)) for adapt in (False, True))
    changes = [one.mean() - other.mean() for one, other in zip(after, before, strict=True) if len(one) and len(other)]
    return {
        "edges before, ms": mean(before, 1),
        "edges after, ms": mean(after, 1),
        "change in an utterance's mean, ms": mean([[change] for change in changes], 1),
    }


def decoded(corpora: Path, minutes: float = 10) -> Figures:
    recognizer = Recognizer.load("best", language=UNKNOWN_FINNISH)
    found = distances((item, recognizer.decode(item)) for item in finnish(corpora, minutes))
    return {"median of the edges, ms": _median(found), "their mean": mean(found, 1)}


def named(corpora: Path) -> Figures:
    recognizer = Recognizer.load("best", language="auto")
    clips = [(code, item) for code in LANGUAGES for item in find_utterances([corpora / "languages" / code])]
    return {"named rightly": mean([[recognizer.decode(item).language == code] for code, item in clips])}


if __name__ == "__main__":
    print_figures({one.__name__: one for one in (aligned, adapted, decoded, named)}, *sys.argv[1:])
