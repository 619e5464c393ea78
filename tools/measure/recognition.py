"""Word errors under n-grams, for tools/measure."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from stressasr import Recognizer
from stressasr.acoustic.onnx_network import OnnxNetwork
from stressasr.acoustic.protocol import Wanted
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.results.error_rates import Errors, correct_words
from stressasr.search.rescore.letters import greedy_words
from tools.bench.whisper import corpora_of, words_of
from tools.figures import Figures, auc, mean, rate, ratio, run_command, word_errors
from tools.samples import RATE, librispeech, table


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


def shortcuts(corpora: Path) -> Figures:
    """What 8 bits and the harder pruning cost, on each test set."""
    fast = Recognizer.load()
    exact = Recognizer.load(beam=fast.model.settings.beam)
    exact.model.acoustic.runner = OnnxNetwork(exact.model.acoustic.weights, quantised=False)
    figures = {}
    pooled: list[list[Errors]] = []
    for name, utterances in corpora_of(corpora, "test").items():
        said = [words_of(required_text(item), "en") for item in utterances]
        pooled.append([])
        for recognizer in (fast, exact):
            heard = [words_of(one.result.text, "en") for one in recognizer.decode_all(utterances, words_only=True)]
            pooled[-1].append(Errors.of(zip(said, heard, strict=True)))
        figures[f"{name}: change in WER"] = rate(*pooled[-1])
    figures["all: change in WER"] = rate(
        *(Errors(np.vstack([one.counts for one in row])) for row in zip(*pooled, strict=True))
    )
    return figures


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
        (spelt,) = ctc.transcriber.search([ctc.model.topology.score_reader.emissions(log_probs)])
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
