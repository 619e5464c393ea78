"""What the user's knowledge is worth to a model that has Whisper's decoder.

python -m tools.measure.constraints CORPORA MODEL dev|test [word_list|an4|orders...]
"""

import json
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from stressasr import Recognizer, Result
from stressasr.common.files import data_folder
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.results.error_rates import Errors
from tools.figures import Figure, Figures, mean, print_figures, rate, ratio
from tools.samples import RATE, an4_utterances

_DIGITS = {"ZERO", "OH", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"}
_FRAME = 2048  # samples, whose loudest sets the level of speech and of noise


def results_of(recognizer: Recognizer, audio: Sequence[Utterance | Array], **request: object) -> list[Result]:
    return [found.result for found in recognizer.decode_all(audio, words_only=True, **request)]


def errors_of(recognizer: Recognizer, utterances: Sequence[Utterance], **request: Path) -> Errors:
    said = (recognizer.lang.words_of(required_text(item)) for item in utterances)
    heard = (result.text.split() for result in results_of(recognizer, utterances, **request))
    return Errors.of(zip(said, heard, strict=True))


def listed_words(recognizer: Recognizer, utterances: Sequence[Utterance]) -> list[str]:
    """Those that are said, and as many others from the model's n-grams."""
    said = {word for item in utterances for word in recognizer.lang.words_of(required_text(item))}
    others = sorted(word for word in set(recognizer.graph.words) - said if word.isalpha())
    return [*sorted(said), *np.random.default_rng(0).choice(others, len(said), replace=False).tolist()]


def _speed(utterances: Sequence[Utterance], began: float) -> Figure:
    """Times real time, with the graph's compilation."""
    seconds = time.process_time() - began
    return ratio([sum(len(load_audio(item, RATE)) for item in utterances) / RATE], [seconds], 1)


def word_list(model: str, split: str, corpora: Path) -> Figures:
    recognizer = Recognizer.load(model)
    utterances = find_utterances([corpora / f"commonvoice/en/{split}.tsv"])
    free = errors_of(recognizer, utterances)
    with tempfile.TemporaryDirectory() as folder:
        words = Path(folder, "words.txt")
        words.write_text("\n".join(listed_words(recognizer, utterances)), encoding="utf-8")
        began = time.process_time()
        listed = errors_of(recognizer, utterances, words=words)
        speed = _speed(utterances, began)
    return {
        "WER, free": rate(free),
        "WER, under the list": rate(listed),
        "times the free WER": ratio(listed.per_utterance, free.per_utterance, 1),
        "times real time": speed,
    }


def an4(model: str, split: str, corpora: Path) -> Figures:
    """Its dev speech is a part of its training set."""
    utterances = an4_utterances(corpora, "test") if split == "test" else an4_utterances(corpora, "train")[::6]
    recognizer = Recognizer.load(model)
    small = Recognizer.load()
    digits = [item for item in utterances if set(required_text(item).split()) <= _DIGITS]
    figures = {"WER, free": rate(errors_of(recognizer, utterances))}
    figures["WER, free, strings of digits"] = rate(errors_of(recognizer, digits))
    for flag, path in (("lm", corpora / "an4/etc/an4.lm"), ("grammar", data_folder("graphs") / "grammars/an4.jsgf")):
        began = time.process_time()
        errors = errors_of(recognizer, utterances, **{flag: path})
        figures[f"times real time, --{flag}"] = _speed(utterances, began)
        figures[f"WER, --{flag}"] = rate(errors)
        figures[f"less small's, --{flag}"] = rate(errors, errors_of(small, utterances, **{flag: path}))
    return figures


def in_noise(speech: Array, noise: Array, decibels: float, random: np.random.Generator) -> Array:
    """As Picovoice's benchmark mixes them."""
    first = random.integers(len(noise) - len(speech))
    stretch = noise[first : first + len(speech)]
    speech_energy, noise_energy = (
        np.square(one[: len(one) // _FRAME * _FRAME]).reshape(-1, _FRAME).sum(1).max() for one in (speech, stretch)
    )
    mixed = speech + stretch * np.sqrt(speech_energy / noise_energy / 10 ** (decibels / 10))
    return (mixed / (2 * np.abs(mixed).max())).astype(np.float32)


def is_understood(result: Result, slots: dict[str, str]) -> bool:
    return all((result.slots or {}).get(name) == value.strip().upper() for name, value in slots.items())


def noisy_orders(corpora: Path, split: str, decibels: float) -> list[tuple[Array, dict[str, str]]]:
    """Each with its slots."""
    labels = json.loads((corpora / f"orders/{split}.json").read_text(encoding="utf-8"))
    noise = load_audio(Utterance("kitchen", corpora / "orders/kitchen.wav"), RATE)
    random = np.random.default_rng(0)
    utterances = find_utterances([corpora / "orders" / split])
    return [(in_noise(load_audio(item, RATE), noise, decibels, random), labels[item.id]) for item in utterances]


def orders(model: str, split: str, corpora: Path) -> Figures:
    recognizer = Recognizer.load(model, grammar=corpora / "orders/orders.jsgf")
    figures = {}
    for decibels in range(6, 25, 3):
        clips, labels = zip(*noisy_orders(corpora, split, decibels), strict=True)
        understood = [[is_understood(*pair)] for pair in zip(results_of(recognizer, clips), labels, strict=True)]
        figures[f"understood at {decibels} dB"] = mean(understood)
    return figures


if __name__ == "__main__":
    folder, model_name, part, *names = sys.argv[1:]
    print_figures({one.__name__: partial(one, model_name, part) for one in (word_list, an4, orders)}, folder, *names)
