"""Edges and stress, for tools/measure."""

import difflib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stressasr import Recognizer, Result, Word
from stressasr.common.text import read_text
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.lexicon.language import load_language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.syllables import with_stress_on
from stressasr.model.model import Model
from stressasr.report.controls import is_doubtful
from stressasr.results.textgrid import parse_textgrid
from tools.figures import Figures, auc, mean
from tools.measure.lexica import stressed_syllable
from tools.samples import librispeech, table


def vowel_edges(corpora: Path) -> Figures:
    recognizer, distances = Recognizer.load(), []
    vowels = load_language("en").vowels
    for name, word, start, end in table(corpora / "hillenbrand/vowels.tsv"):
        result = recognizer.align(corpora / "hillenbrand" / name, word)
        found = [phone for word in result.words for phone in word.phones if phone.phone in vowels]
        edges = (found[0].start, found[-1].end) if found else (0, result.duration)
        distances.append(np.abs(1000 * np.array(edges) - [float(start), float(end)]))
    return {"mean distance, ms": mean(distances, 1), "within 25 ms": mean([d <= 25 for d in distances])}


def word_edge_distances(
    corpora: Path, recognizer: Recognizer, chosen: slice = slice(1, None, 2)
) -> Iterator[tuple[str, Result, list[tuple[Word, float, float]]]]:
    """For each word, how many ms later than the Montreal Forced Aligner we put its start and its end.

    Settings were chosen on the even utterances, so the default is the odd ones.
    """
    grids = {path.stem: path for path in (corpora / "mfa-alignments").rglob("*.TextGrid")}
    aligned = [item for item in find_utterances([corpora / "LibriSpeech/train-clean-100"]) if item.id in grids]
    for item in aligned[chosen]:
        theirs = [i for i in parse_textgrid(read_text(grids[item.id]), item.id)["words"] if i.text]
        result = recognizer.align(item, required_text(item))
        matcher = difflib.SequenceMatcher(None, [i.text.upper() for i in theirs], result.text.split(), False)
        pairs = [
            (theirs[a + n], result.words[b + n]) for a, b, size in matcher.get_matching_blocks() for n in range(size)
        ]
        yield item.id, result, [(w, 1000 * (w.start - i.start), 1000 * (w.end - i.end)) for i, w in pairs]


def word_edges(corpora: Path) -> Figures:
    distances = [
        np.abs([pair for _, *pair in words]).ravel().round()
        for _, _, words in word_edge_distances(corpora, Recognizer.load())
    ]
    within = {f"within {limit} ms": mean([d <= limit for d in distances]) for limit in (20, 50)}
    return {"mean distance, ms": mean(distances, 1), **within}


def _with_stress_moved(lexicon: Lexicon) -> Lexicon:
    moved = Lexicon(lexicon.language)
    for word in lexicon:
        for syllables, _ in lexicon[word]:
            moved.add(word, with_stress_on(syllables, (stressed_syllable(syllables) + 1) % len(syllables)))
    return moved


def heard_stress(corpora: Path, part: str = "test", every: int = 1) -> Figures:
    """All dictionary words of two or more syllables count. One that the aligner passes over counts as wrong."""
    utterances = librispeech(corpora, part)[::every]
    dictionary = Model.open("small").lang.lexicon
    texts = [required_text(item) for item in utterances]
    long_words = {w for text in texts for w in text.split() if any(len(v.syllables) > 1 for v in dictionary.get(w))}
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        print(_with_stress_moved(dictionary.subset(long_words)).to_text(), file=file, flush=True)
        recognizers = {"right": Recognizer.load(), "wrong": Recognizer.load(lexicon=file.name)}

    def allowed(word: Word) -> list[int]:
        alike = [v.syllables for v in dictionary[word.word] if len(v.syllables) == len(word.syllables)]
        return [index for shapes in alike for index, shape in enumerate(shapes) if shape.stress == 1]

    figures, wrong = {}, []
    for name, recognizer in recognizers.items():
        results = [recognizer.stress(item, text) for item, text in zip(utterances, texts, strict=True)]
        judged = [[w for w in r.words if w.heard is not None and w.word in long_words and allowed(w)] for r in results]
        missed = [[False for m in r.mismatches for word in m.text.split() if word in long_words] for r in results]
        right = [[w.heard in allowed(w) for w in words] + lost for words, lost in zip(judged, missed, strict=True)]
        figures[f"heard, with the {name} lexicon"] = mean(right)
        figures.setdefault("always the first", mean([[0 in allowed(w) for w in words] for words in judged]))
        wrong += [(w.wrong, not set(allowed(w)) & set(w.expected or ())) for words in judged for w in words]
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1.01)):
        figures[f"misplaced, where `wrong` is {low} to {high:.1f}"] = mean([[m] for p, m in wrong if low <= p < high])
    return figures


def learners(corpora: Path, model: str = "small") -> Figures:
    """Words of two or more syllables that at least three raters marked, against those that none did."""
    recognizer = Recognizer.load(model)
    scores = []
    marked = []
    flagged = []
    for name, text, counts in table(corpora / "speechocean762/stress.tsv"):
        result = recognizer.stress(corpora / "speechocean762" / name, text)
        lost = {m.position + n for m in result.mismatches for n in range(len(m.text.split()))}
        votes = [int(count) for index, count in enumerate(counts.split()) if index not in lost]
        for word, count in zip(result.words, votes, strict=True):
            if word.wrong is not None and (count == 0 or count >= 3):
                scores.append(word.wrong)
                marked.append(count >= 3)
                flagged.append(is_doubtful(word))
    pairs = list(zip(marked, flagged, strict=True))
    return {
        "AUC": auc(scores, marked),
        "marked": mean([[one] for one in marked]),
        "precision of the report": mean([[is_marked] for is_marked, shown in pairs if shown]),
        "recall of the report": mean([[shown] for is_marked, shown in pairs if is_marked]),
    }


def learners_large(corpora: Path) -> Figures:
    return learners(corpora, "large")
