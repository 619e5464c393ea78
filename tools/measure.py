"""The figures of docs/results.md, apart from the benchmarks'.

    python -m tools.measure CORPORA [NAME...]

CORPORA is laid out as that page describes. A NAME is one of MEASURES; the default is all.
"""

import csv
import difflib
import logging
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from scipy.signal import butter, iirpeak, lfilter
from scipy.stats import rankdata

from stressasr import Recognizer, Result, Word
from stressasr.acoustic.protocol import Wanted
from stressasr.common.files import data_folder
from stressasr.common.storage import Array
from stressasr.common.text import read_text
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.lexicon.formats import read_lexicon
from stressasr.lexicon.g2p import G2P
from stressasr.lexicon.language import load_language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.syllables import Pronunciation, syllabify, with_stress_on
from stressasr.model.folder import Model
from stressasr.report.controls import is_doubtful
from stressasr.results.error_rates import Errors, bootstrap, correct_words
from stressasr.results.textgrid import parse_textgrid
from stressasr.search.rescore.letters import greedy_words
from stressasr.training.degrade import degraded

RATE = 16_000
DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")


class Figure(NamedTuple):
    value: float
    low: float
    high: float
    count: int

    def __str__(self) -> str:
        return f"{self.value:.2f} ({self.low:.2f} to {self.high:.2f}), n = {self.count}"


Figures = dict[str, Figure]


def ratio(numerators: Sequence[float] | Array, denominators: Sequence[float] | Array, scale: float = 100) -> Figure:
    """The interval resamples the rows, which should be as independent as the data allows."""
    above, below = scale * np.array(numerators, float), np.array(denominators, float)
    return Figure(above.sum() / below.sum(), *bootstrap(above, below), int(below.sum()))


def mean(groups: Sequence[Sequence[float] | Array], scale: float = 100) -> Figure:
    return ratio([np.sum(group) for group in groups], [len(group) for group in groups], scale)


def auc(scores: Sequence[float], positive: Sequence[bool]) -> Figure:
    values, labels = np.array(scores), np.array(positive)

    def area(rows: Array) -> float:
        chosen = labels[rows]
        return (rankdata(values[rows])[chosen].mean() - (chosen.sum() + 1) / 2) / (~chosen).sum()

    draws = np.random.default_rng(0).integers(len(values), size=(500, len(values)))
    return Figure(area(np.arange(len(values))), *np.percentile(list(map(area, draws)), [2.5, 97.5]), len(values))


def librispeech(corpora: Path, part: str) -> list[Utterance]:
    speakers = read_text(corpora / "LibriSpeech" / f"{part}.speakers").split()
    return [item for item in find_utterances([corpora / "LibriSpeech/test-clean"]) if item.speaker in speakers]


def sample(utterances: Sequence[Utterance], minutes: float) -> tuple[list[Utterance], float]:
    """With its seconds. A shorter sample is the beginning of a longer one."""
    chosen = []
    seconds = 0.0
    for index in np.random.default_rng(0).permutation(len(utterances)):
        if seconds < 60 * minutes:
            chosen.append(utterances[index])
            seconds += len(load_audio(chosen[-1], RATE)) / RATE
    return chosen, seconds


def table(path: Path) -> list[list[str]]:
    return list(csv.reader(read_text(path).splitlines()[1:], delimiter="\t"))


def word_errors(said: Iterable[Utterance], heard: Iterable[str]) -> Errors:
    return Errors.of((required_text(item).split(), text.split()) for item, text in zip(said, heard, strict=True))


def rate(errors: Errors, less: Errors | None = None) -> Figure:
    """With `less`, the paired difference."""
    return ratio(errors.per_utterance - (less.per_utterance if less else 0), errors.counts[:, 0])


def write_half_an_hour(utterances: Iterable[Utterance], path: Path) -> tuple[list[Array], list[str]]:
    """One recording with its transcript beside it. Returns the samples and the text of each utterance in it."""
    pieces: list[Array] = []
    texts = []
    for item in utterances:
        if sum(map(len, pieces)) < 1800 * RATE:
            pieces.append(load_audio(item, RATE))
            texts.append(required_text(item))
    soundfile.write(path, np.concatenate(pieces), RATE)
    path.with_suffix(".txt").write_text("\n".join(texts), encoding="utf-8")
    return pieces, texts


def run_command(*arguments: str | Path) -> tuple[str, float]:
    """The output and peak MB of a `stressasr` command, in a process of its own."""
    script = (
        "import sys; from stressasr.cli.main import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"
    )
    output, _, status = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).rpartition(
        "Name:"
    )
    return output, int(status.split("VmHWM:")[1].split()[0]) / 1024


def recognition(corpora: Path, part: str = "test") -> Figures:
    utterances, recognizer = librispeech(corpora, part), Recognizer.load()
    said = [required_text(item).split() for item in utterances]
    results = [recognizer.decode(item) for item in utterances]
    right = np.concatenate([correct_words(w, r.text.split()) for w, r in zip(said, results, strict=True)])
    vocabulary = set(recognizer.graph.words)
    return {
        "WER": rate(word_errors(utterances, (result.text for result in results))),
        "confidence AUC": auc([word.confidence for result in results for word in result.words], right.tolist()),
        "out of vocabulary": mean([[word not in vocabulary for word in words] for words in said]),
    }


def lattices(corpora: Path) -> Figures:
    utterances, recognizer = librispeech(corpora, "test")[::3], Recognizer.load()
    found = [(recognizer.lattice(item), required_text(item).split()) for item in utterances]
    best = word_errors(utterances, (lattice.nbest(1)[0][0] for lattice, _ in found))
    return {"WER": rate(best), "oracle WER": rate(word_errors(utterances, (one.oracle(said) for one, said in found)))}


def _large_and_greedy(utterances: Sequence[Utterance]) -> Figures:
    recognizer = Recognizer.load("large")
    transcriber = recognizer.transcriber
    outputs = defaultdict(list)
    seconds = []
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as tokens:
        print(*recognizer.model.acoustic.encoder.alphabet, sep="\n", file=tokens, flush=True)
        ctc = Recognizer.load(tokens=tokens.name)
    for item in utterances:
        began = time.process_time()
        (emissions,) = recognizer.model.acoustic.emit([load_audio(item, RATE)], Wanted(search=True))
        outputs["large"].append(transcriber.search([emissions])[0].words)
        seconds.append((emissions.duration, time.process_time() - began))
        outputs["without the letters"].append(transcriber.search([replace(emissions, letters=None)])[0].words)
        alphabet, log_probs = emissions.letters
        outputs["greedy"].append(greedy_words(log_probs, alphabet))
        (spelt,) = ctc.transcriber.search([ctc.model.score_reader.emissions(log_probs)])
        outputs["letters through our graph"].append(spelt.words)
    errors = {n: word_errors(utterances, (" ".join(w.word for w in one) for one in v)) for n, v in outputs.items()}
    return {
        **{f"WER, {name}": rate(one) for name, one in errors.items()},
        "large less greedy": rate(errors["large"], errors["greedy"]),
        "times real time": ratio(*zip(*seconds, strict=True), 1),
    }


def large(corpora: Path, every: int = 1) -> Figures:
    return _large_and_greedy(librispeech(corpora, "test")[::every])


def large_on_an_hour(corpora: Path) -> Figures:
    """The test speakers, joined into one file."""
    utterances = librispeech(corpora, "test")
    pieces = [load_audio(item, RATE) for item in utterances]
    count = int(np.searchsorted(np.cumsum([len(piece) for piece in pieces]), 3600 * RATE)) + 1
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        soundfile.write(file.name, np.concatenate(pieces[:count]), RATE)
        output, megabytes = run_command("decode", file.name, "--model", "large")
    said = " ".join(required_text(item) for item in utterances[:count])
    return {"WER": rate(Errors.of([(said.split(), output.split()[1:])])), "peak MB": mean([[megabytes]], 1)}


def accents(corpora: Path) -> Figures:
    folder, small = corpora / "speechocean762", Recognizer.load()
    utterances = [Utterance(name, folder / name, text=text) for name, text, _ in table(folder / "stress.tsv")]
    errors = word_errors(utterances, (small.decode(item).text for item in utterances))
    return {"WER, small": rate(errors), **_large_and_greedy(utterances)}


# Ten names that the dev speakers say and `small` lacks.
NEW_WORDS = {
    "CONSEIL": "K AA0 N S EY1",
    "ESTAFANIA": "EH2 S T AH0 F AA1 N IY0 AH0",
    "HILDA'S": "HH IH1 L D AH0 Z",
    "LEOCADIA": "L IY2 OW0 K EY1 D IY0 AH0",
    "MAINHALL": "M EY1 N HH AO2 L",
    "ROERER": "R OW1 R ER0",
    "SIF": "S IH1 F",
    "THEL": "TH EH1 L",
    "THORKEL": "TH AO1 R K AH0 L",
    "WESTMERE": "W EH1 S T M IH2 R",
}


def new_words(corpora: Path) -> Figures:
    utterances = librispeech(corpora, "dev")
    Recognizer.load().decode(utterances[0])  # the model's own graph is then in the cache
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        print(*(f"{word} {phones}" for word, phones in NEW_WORDS.items()), sep="\n", file=file, flush=True)
        began = time.monotonic()
        recognizer = Recognizer.load(lexicon=file.name)
        recognizer.decode(utterances[0])
        seconds = time.monotonic() - began
    found = []
    for item in utterances:
        if said := [word for word in str(item.text).split() if word in NEW_WORDS]:
            heard = recognizer.decode(item).text.split()
            found.append([word in heard for word in said])
    return {"seconds to add": mean([[seconds]], 1), "recognised": mean(found)}


def vowel_edges(corpora: Path) -> Figures:
    recognizer, distances = Recognizer.load(), []
    vowels = load_language("en").vowels
    for name, word, start, end in table(corpora / "hillenbrand/vowels.tsv"):
        result = recognizer.align(corpora / "hillenbrand" / name, word)
        found = [phone for word in result.words for phone in word.phones if phone.phone in vowels]
        edges = (found[0].start, found[-1].end) if found else (0, result.duration)
        distances.append(np.abs(1000 * np.array(edges) - [float(start), float(end)]))
    return {"mean distance, ms": mean(distances, 1), "within 25 ms": mean([d <= 25 for d in distances])}


def word_edge_distances(corpora: Path) -> Iterator[tuple[str, Result, list[tuple[Word, float, float]]]]:
    """For each word, how many ms later than the Montreal Forced Aligner we put its start and its end."""
    grids = {path.stem: path for path in (corpora / "mfa-alignments").rglob("*.TextGrid")}
    recognizer = Recognizer.load()
    aligned = [item for item in find_utterances([corpora / "LibriSpeech/train-clean-100"]) if item.id in grids]
    for item in aligned[1::2]:  # settings were chosen on the others
        theirs = [i for i in parse_textgrid(read_text(grids[item.id]), item.id)["words"] if i.text]
        result = recognizer.align(item, required_text(item))
        matcher = difflib.SequenceMatcher(None, [i.text.upper() for i in theirs], result.text.split(), False)
        pairs = [
            (theirs[a + n], result.words[b + n]) for a, b, size in matcher.get_matching_blocks() for n in range(size)
        ]
        yield item.id, result, [(w, 1000 * (w.start - i.start), 1000 * (w.end - i.end)) for i, w in pairs]


def word_edges(corpora: Path) -> Figures:
    distances = [np.abs([pair for _, *pair in words]).ravel().round() for _, _, words in word_edge_distances(corpora)]
    within = {f"within {limit} ms": mean([d <= limit for d in distances]) for limit in (20, 50)}
    return {"mean distance, ms": mean(distances, 1), **within}


def _with_stress_moved(lexicon: Lexicon) -> Lexicon:
    moved = Lexicon(lexicon.language)
    for word in lexicon:
        for syllables, _ in lexicon[word]:
            moved.add(word, with_stress_on(syllables, (_stressed(syllables) + 1) % len(syllables)))
    return moved


def _stressed(syllables: Pronunciation) -> int:
    return next((index for index, syllable in enumerate(syllables) if syllable.stress == 1), 0)


def heard_stress(corpora: Path, part: str = "test", every: int = 1) -> Figures:
    """All dictionary words of two or more syllables count. One that the aligner passes over counts as wrong."""
    utterances = librispeech(corpora, part)[::every]
    dictionary = Model("small").lang.lexicon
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


def an4_utterances(corpora: Path, part: str) -> list[Utterance]:
    names = read_text(corpora / f"an4/etc/an4_{part}.fileids").split()
    lines = read_text(corpora / f"an4/etc/an4_{part}.transcription").splitlines()
    paths = {item.id: item.path for item in find_utterances([corpora / "an4/wav"])}
    texts = (line.partition("(")[0].replace("<s>", "").replace("</s>", "") for line in lines)
    return [Utterance(name, paths[Path(name).name], text=text) for name, text in zip(names, texts, strict=True)]


def an4(corpora: Path, part: str = "test") -> Figures:
    utterances = an4_utterances(corpora, part)
    recognizer = Recognizer.load(grammar=data_folder("graphs") / "grammars/an4.jsgf")
    return {"WER": rate(word_errors(utterances, (recognizer.decode(item).text for item in utterances)))}


def digit_clips(utterances: Iterable[Utterance], *, clean: bool = False) -> Iterator[list[tuple[str, Array]]]:
    """Each utterance's digits at 8 kHz, cut out by our aligner, as a cheap microphone and a tight trim leave them.

    A `clean` one has only a margin of 20 ms.
    """
    recognizer = Recognizer.load()
    random = np.random.default_rng(0)
    for item in utterances:
        if not set(DIGITS) & set(required_text(item).split()):
            continue
        samples = load_audio(item, RATE)
        words = [word for word in recognizer.align(samples, required_text(item)).words if word.word in DIGITS]
        if clean:
            narrow = soxr.resample(samples, RATE, 8000)
            yield [(w.word, narrow[max(0, int(8000 * w.start) - 160) : int(8000 * w.end) + 160]) for w in words]
            continue
        cheap = _through_a_cheap_microphone(degraded(samples, [item], random), random)
        yield [(word.word, _trimmed(cheap[int(8000 * word.start) : int(8000 * word.end)])) for word in words]


def _through_a_cheap_microphone(samples: Array, random: np.random.Generator) -> Array:
    """At 8 kHz, with no bass, a resonance, hiss and some clipping."""
    samples = lfilter(*butter(2, random.uniform(150, 400), "highpass", fs=8000), soxr.resample(samples, RATE, 8000))
    samples = samples + 2 * lfilter(*iirpeak(random.uniform(800, 3000), 3, fs=8000), samples)
    samples = samples + random.normal(0, samples.std() * 10 ** -random.uniform(0.75, 1.5), len(samples))
    return np.clip(samples / np.abs(samples).max(), -0.5, 0.5).astype(np.float32)


def _trimmed(samples: Array) -> Array:
    """To the first and the last 10 ms that are within 20 dB of the loudest."""
    energies = np.square(samples[: len(samples) // 80 * 80]).reshape(-1, 80).sum(1)
    loud = np.flatnonzero(energies >= energies.max() / 100)
    return samples[80 * loud[0] : 80 * (loud[-1] + 1)]


def digits(corpora: Path) -> Figures:
    """We have no digits said alone, so they are cut from strings."""
    recognizer = Recognizer.load(grammar=data_folder("graphs") / "grammars/digit.jsgf")
    an4_test = an4_utterances(corpora, "test")

    def wrong(groups: Iterable[list[tuple[str, Array]]]) -> Figure:
        return mean([[recognizer.decode(clip, sample_rate=8000).text != word for word, clip in own] for own in groups])

    return {
        "wrong": wrong(chain(digit_clips(an4_test), digit_clips(find_utterances([corpora / "learners/test"])))),
        "wrong, clean": wrong(digit_clips(an4_test, clean=True)),
    }


def g2p(corpora: Path) -> Figures:
    lexica = {
        "en": Model("small").lang.lexicon,
        "nl": read_lexicon(corpora / "lexicons/ipa-dict-nl.txt", load_language("nl")),
    }
    figures = {}
    for name, lexicon in lexica.items():
        words = np.random.default_rng(0).permutation(sorted(lexicon)).tolist()
        model = G2P.train(lexicon.subset(words[5000:]))
        cases = [(model.pronounce(word) or (), [v.syllables for v in lexicon[word]]) for word in words[:5000]]
        phones = [[_phones(guess) == _phones(truth) for truth in truths] for guess, truths in cases]
        places = [[_stressed(guess) == _stressed(truth) for truth in truths] for guess, truths in cases]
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


MEASURES = {
    m.__name__: m
    for m in (
        recognition,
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
        g2p,
        syllables,
    )
}


def print_figures(measures: Mapping[str, Callable[[Path], Figures]], corpora: str, *names: str) -> None:
    logging.disable(logging.WARNING)
    for name in names or measures:
        for label, figure in measures[name](Path(corpora)).items():
            print(f"{name}: {label}: {figure}", flush=True)


if __name__ == "__main__":
    print_figures(MEASURES, *sys.argv[1:])
