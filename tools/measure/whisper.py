"""What a model does with noise, long recordings, other languages, meetings and live speech; and its confidence.

python -m tools.measure.whisper CORPORA MODEL [non_speech|an_hour|confidence|languages|meetings|live...]
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from stressasr import Recognizer
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.results.error_rates import Errors, correct_words
from tools.bench.whisper import NORMALISE, corpora_of
from tools.figures import Figures, auc, mean, rate, ratio, run_command
from tools.measure.constraints import results_of
from tools.measure.stream import median
from tools.samples import RATE, librispeech, sample

_LONGEST_NOISE = 60  # seconds of each file
_CHUNK = RATE // 10
_SONG = "lets-go-fishin.flac"


def non_speech(corpora: Path, model: str) -> Figures:
    """On every second file of each kind. The check for speech was tuned on the others."""
    recognizer = Recognizer.load(model)
    figures = {}
    unseen = {kind: sorted((corpora / "noise" / kind).glob("*.flac"))[1::2] for kind in ("ambient", "events", "music")}
    unseen["a song with lyrics"] = [corpora / "noise/music" / _SONG]
    unseen["music"].remove(corpora / "noise/music" / _SONG)
    for kind, files in unseen.items():
        clips = [load_audio(item, RATE)[: _LONGEST_NOISE * RATE] for item in find_utterances(files)]
        words = [len(recognizer.decode(clip).words) for clip in clips]
        figures[f"words a minute, {kind}"] = ratio(words, [len(clip) / RATE for clip in clips], 60)
    return figures


def an_hour(corpora: Path, model: str) -> Figures:
    """Of the LibriSpeech test speakers, in clips and joined into one file."""
    utterances = librispeech(corpora, "test")
    pieces = [load_audio(item, RATE) for item in utterances]
    count = int(np.searchsorted(np.cumsum([len(piece) for piece in pieces]), 3600 * RATE)) + 1
    said = NORMALISE(" ".join(map(required_text, utterances[:count]))).split()
    figures = {}
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        soundfile.write(file.name, np.concatenate(pieces[:count]), RATE)
        for name, inputs in (("one file", [file.name]), ("clips", [item.path for item in utterances[:count]])):
            output, megabytes = run_command("decode", *inputs, "--model", model)
            heard = " ".join(line.partition(" ")[2] for line in output.splitlines())
            figures[f"WER, {name}"] = rate(Errors.of([(said, NORMALISE(heard).split())]))
            figures[f"peak MB, {name}"] = mean([[megabytes]], 1)
    return figures


def confidence(corpora: Path, model: str) -> Figures:
    """On five minutes of Common Voice's test clips."""
    recognizer = Recognizer.load(model)
    scores = []
    right = []
    for item in sample(corpora_of(corpora, "test")["Common Voice"], 5)[0]:
        words = recognizer.decode(item).words
        scores += [word.confidence for word in words]
        right += list(correct_words(recognizer.lang.words_of(required_text(item)), [word.word for word in words]))
    return {"AUC, right words against wrong": auc(scores, right)}


def languages(corpora: Path, model: str) -> Figures:
    """The clips that are warned of as another language. English has ten minutes of each test set."""
    recognizer = Recognizer.load(model)
    sets = {"de, es, fr, it": find_utterances([corpora / "languages"])}
    sets["Finnish"] = find_utterances([corpora / "commonvoice/fi-9/test.tsv"])
    sets |= {f"English, {name}": sample(own, 10)[0] for name, own in corpora_of(corpora, "test").items()}
    figures = {}
    for name, utterances in sets.items():
        warnings = (" ".join(result.warnings) for result in results_of(recognizer, utterances))
        figures[f"warned, {name}"] = mean([["--language" in text] for text in warnings])
    return figures


def meetings(corpora: Path, model: str) -> Figures:
    """All speakers' words, in the order of their starts."""
    recognizer = Recognizer.load(model)
    pairs = []
    for path in sorted((corpora / "meetings").glob("*.wav")):
        rows = path.with_suffix(".words").read_text(encoding="utf-8").splitlines()
        said = " ".join(row.split("\t")[-1] for row in rows)
        pairs.append((NORMALISE(said).split(), NORMALISE(recognizer.decode(path).text).split()))
    return {"WER": rate(Errors.of(pairs))}


def live(corpora: Path, model: str) -> Figures:
    """Each clip of fifteen minutes of Common Voice is a stream. The delay is the time of the call that ends it."""
    recognizer = Recognizer.load(model)
    utterances = sample(corpora_of(corpora, "test")["Common Voice"], 15)[0]
    heard = []
    delays = []
    for item in utterances:
        samples = np.pad(load_audio(item, RATE), (0, 2 * RATE))
        stream = recognizer.stream()
        words = []
        delays.append([])
        for chunk in np.array_split(samples, len(samples) // _CHUNK):
            began = time.monotonic()
            words += stream.feed(chunk)
            delays[-1] += [time.monotonic() - began] * len(stream.sentences)
        heard.append(NORMALISE(" ".join(word.word for word in words + stream.finish())).split())
    said = [NORMALISE(required_text(item)).split() for item in utterances]
    offline = [NORMALISE(result.text).split() for result in results_of(recognizer, utterances)]
    own, other = (Errors.of(zip(said, texts, strict=True)) for texts in (heard, offline))
    return {"WER": rate(own), "less the offline WER": rate(own, other), "delay, s": median(delays)}


MEASURES = {one.__name__: one for one in (non_speech, an_hour, confidence, languages, meetings, live)}


def main(corpora: str, model: str, *names: str) -> None:
    logging.disable(logging.WARNING)
    for name in names or MEASURES:
        for label, figure in MEASURES[name](Path(corpora), model).items():
            print(f"{name}: {label}: {figure}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
