"""Live speech, fed 100 ms at a time: its delays in seconds of audio, its speed and its errors.

python -m tools.measure.stream CORPORA [NAME...]
"""

import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressasr import Recognizer, Result, Word
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.results.error_rates import Errors
from tools.figures import Figure, Figures, mean, print_figures, rate, ratio
from tools.samples import RATE, librispeech, sample

_CHUNK = RATE // 10
_SAME_PLACE = 0.15  # seconds between the starts of a provisional word and a certain one
_COMMANDS = 40


class Fed(NamedTuple):
    words: list[Word]
    shown: list[float]  # when each was first given, provisionally or not
    certain: list[float]
    sentences: list[Result]
    seconds: float  # of CPU time


def feed(recognizer: Recognizer, samples: Array) -> Fed:
    began = time.process_time()
    stream = recognizer.stream()
    given = []
    guessed = []
    sentences = []
    for first in [*range(0, len(samples), _CHUNK), None]:
        words = stream.finish() if first is None else stream.feed(samples[first : first + _CHUNK])
        given += [(word, stream.duration) for word in words]
        guessed += [(word, stream.duration) for word in stream.provisional]
        sentences += stream.sentences
    seconds = time.process_time() - began
    shown = [
        next((then for guess, then in guessed if _is_alike(guess, word) and then < when), when) for word, when in given
    ]
    return Fed([word for word, _ in given], shown, [when for _, when in given], sentences, seconds)


def _is_alike(guess: Word, word: Word) -> bool:
    return guess.word == word.word and abs(guess.start - word.start) < _SAME_PLACE


def median(groups: Sequence[Sequence[float]]) -> Figure:
    draws = np.random.default_rng(0).integers(len(groups), size=(200, len(groups)))
    medians = [np.median(np.concatenate([groups[index] for index in draw])) for draw in draws]
    values = np.concatenate(groups)
    return Figure(np.median(values), *np.percentile(medians, [2.5, 97.5]), len(values))


def _dictation(groups: Sequence[Sequence[Utterance]]) -> Figures:
    """Each group is one stream, and one recording for the comparison."""
    recognizer = Recognizer.load()
    audio = [np.concatenate([load_audio(item, RATE) for item in group]) for group in groups]
    said = [recognizer.lang.words_of(" ".join(map(required_text, group))) for group in groups]
    feed(recognizer, audio[0][: 3 * RATE])
    runs = [feed(recognizer, samples) for samples in audio]
    live = Errors.of(zip(said, ([word.word for word in run.words] for run in runs), strict=True))
    offline = [recognizer.decode_all([samples], words_only=True)[0].result.text.split() for samples in audio]
    ends = [np.array([word.end for word in run.words]) for run in runs]
    return {
        "WER": rate(live),
        "less the offline WER": rate(live, Errors.of(zip(said, offline, strict=True))),
        "first shown after": median([run.shown - end for run, end in zip(runs, ends, strict=True)]),
        "certain after": median([run.certain - end for run, end in zip(runs, ends, strict=True)]),
        "times real time": ratio([1000 * len(one) / RATE for one in audio], [1000 * run.seconds for run in runs], 1),
    }


def reading(corpora: Path, part: str = "test", minutes: float = 10) -> Figures:
    """Streams of five sentences in a row."""
    utterances = librispeech(corpora, part)
    firsts = [utterances.index(item) for item in sample(utterances[::5], minutes / 5)[0]]
    return _dictation([utterances[first : first + 5] for first in firsts])


def everyday(corpora: Path, part: str = "test", minutes: float = 10) -> Figures:
    """A stream for each clip."""
    return _dictation(
        [[item] for item in sample(find_utterances([corpora / f"commonvoice/en/{part}.tsv"]), minutes)[0]]
    )


def commands(corpora: Path, part: str = "test") -> Figures:
    """Common Voice's sentences under a grammar of them, each followed by two seconds of faint hiss."""
    utterances = find_utterances([corpora / f"commonvoice/en/{part}.tsv"])[::3][:_COMMANDS]
    lang = Recognizer.load().lang
    texts = [" ".join(lang.words_of(required_text(item))) for item in utterances]
    with tempfile.NamedTemporaryFile("w", suffix=".jsgf", encoding="utf-8") as file:
        print(f"public <command> = {' | '.join(texts)};", file=file, flush=True)
        recognizer = Recognizer.load(grammar=file.name).prepared(for_decoding=True)
    hiss = np.random.default_rng(0).normal(0, 3e-4, 2 * RATE).astype(np.float32)
    right = []
    delays = []
    for item, text in zip(utterances, texts, strict=True):
        run = feed(recognizer, np.concatenate([load_audio(item, RATE), hiss]))
        right.append([[(sentence.text, sentence.match) for sentence in run.sentences] == [(text, "full")]])
        delays += [[run.certain[-1] - run.words[-1].end]] if run.words else []
    return {
        "one sentence, full and right": mean(right),
        "last word certain after": median(delays),
        "certain within 0.8 s": mean([[delay <= 0.8] for (delay,) in delays]),
    }


def murmur(corpora: Path, part: str = "test", streams: int = 12) -> Figures:
    """Streams of four short sentences, each after five seconds of pause, 15 dB above 24 other voices at once."""
    recognizer = Recognizer.load()
    utterances = librispeech(corpora, part)
    short = [item for item in utterances if len(required_text(item).split()) <= 10]
    random = np.random.default_rng(0)
    stray = []
    pairs = []
    for _ in range(streams):
        chosen = [short[index] for index in random.permutation(len(short))[:4]]
        pause = np.zeros(5 * RATE, np.float32)
        pieces = [piece for item in chosen for piece in (pause, _at_unit_power(load_audio(item, RATE)))]
        ends = np.cumsum([len(piece) for piece in pieces])
        others = (load_audio(utterances[index], RATE) for index in random.integers(len(utterances), size=24))
        voices = sum(np.resize(_at_unit_power(samples), ends[-1]) for samples in others)
        samples = np.concatenate(pieces) + _at_unit_power(np.asarray(voices)) * 10 ** (-15 / 20)
        words = feed(recognizer, samples / np.abs(samples).max()).words
        is_said = np.searchsorted(ends / RATE, [(word.start + word.end) / 2 for word in words]) % 2 == 1
        stray.append((~is_said).sum())
        heard = [word.word for word, is_own in zip(words, is_said, strict=True) if is_own]
        pairs.append((recognizer.lang.words_of(" ".join(map(required_text, chosen))), heard))
    return {"words in a minute of pause": ratio(stray, [20 / 60] * streams, 1), "WER": rate(Errors.of(pairs))}


def _at_unit_power(samples: Array) -> Array:
    return samples / samples.std()


if __name__ == "__main__":
    print_figures({measure.__name__: measure for measure in (reading, everyday, commands, murmur)}, *sys.argv[1:])
