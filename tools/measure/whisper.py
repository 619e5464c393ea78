"""What a model does with noise, with a long recording, and how well it knows its own errors.

python -m tools.measure.whisper CORPORA MODEL [non_speech|an_hour|confidence...]
"""

import logging
import sys
import tempfile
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
from tools.samples import RATE, librispeech, sample

_LONGEST_NOISE = 60  # seconds of each file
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


MEASURES = {measure.__name__: measure for measure in (non_speech, an_hour, confidence)}


def main(corpora: str, model: str, *names: str) -> None:
    logging.disable(logging.WARNING)
    for name in names or MEASURES:
        for label, figure in MEASURES[name](Path(corpora), model).items():
            print(f"{name}: {label}: {figure}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
