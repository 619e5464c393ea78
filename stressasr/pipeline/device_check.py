"""A device's results and speeds beside the CPU's: what `stressasr doctor --gpu` does."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from stressasr.acoustic.devices import CPU
from stressasr.common.errors import InputError, InstallError, StressAsrError
from stressasr.common.progress import log
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.results.error_rates import Errors

COLUMNS = ("Part", "Verdict", "Differs from the CPU in", "CPU, times real time", "Device, times real time")
FAILS = "FAILS"
_PIECE = 20 * SAMPLE_RATE
_MOST_PIECES = 16
_MOST_PER_CENT = 10.0  # the CPU computes in 8 bits, and the engines prune in different ways

Output = TypeVar("Output")


class _Compared(NamedTuple):
    per_cent: float
    of: str
    cpu_seconds: float
    device_seconds: float


def compare_with_cpu(utterances: Sequence[Utterance], options: DecodeOptions) -> Iterator[list[str]]:
    """A row of COLUMNS for each part that can run on `options.device`. It takes the first five minutes at most."""
    pieces: list[Samples] = []
    for utterance in utterances[:_MOST_PIECES]:
        samples = load_audio(utterance, SAMPLE_RATE)
        pieces += np.array_split(samples, -(-len(samples) // _PIECE))[: _MOST_PIECES - len(pieces)]
    seconds = sum(map(len, pieces)) / SAMPLE_RATE
    for name, compare in {"network": _network, "k2": _search, "Whisper": _whisper}.items():
        log.info("comparing %s", name)
        try:
            found = compare(pieces, replace(options, engine="cpu"))
        except InputError:
            raise
        except InstallError as error:
            yield [name, f"not run: {error}", "", "", ""]
        except Exception as error:  # whatever is broken, this is there to name it
            cause = str(error).strip().partition("\n")[0]
            yield [name, f"{FAILS}: {type(error).__name__}: {cause}", "", "", ""]
        else:
            verdict = "agrees" if found.per_cent <= _MOST_PER_CENT else FAILS
            speeds = (f"{seconds / taken:.1f}" for taken in (found.cpu_seconds, found.device_seconds))
            yield [name, verdict, f"{found.per_cent:.1f}% of {found.of}", *speeds]


def _network(pieces: Sequence[Samples], options: DecodeOptions) -> _Compared:
    def best_states(recognizer: Recognizer, batch: Sequence[Samples]) -> Array:
        return np.concatenate([recognizer.scores(piece).argmax(1) for piece in batch])

    expected, cpu_seconds = _timed(partial(best_states, Recognizer(replace(options, device=CPU))), pieces)
    found, device_seconds = _timed(partial(best_states, Recognizer(options)), pieces)
    return _Compared(100 * np.mean(found != expected), "the frames' best states", cpu_seconds, device_seconds)


def _search(pieces: Sequence[Samples], options: DecodeOptions) -> _Compared:
    """Both engines search the scores of the CPU."""
    options = replace(options, duration="hmm")  # whose graph is the smallest
    on_cpu = Recognizer(replace(options, device=CPU))
    return _words(
        lambda recognizer, batch: list(map(recognizer.text_of, batch)),
        list(map(on_cpu.scores, pieces)),
        on_cpu,
        Recognizer(replace(options, engine="k2")),
    )


def _whisper(pieces: Sequence[Samples], options: DecodeOptions) -> _Compared:
    def texts(recognizer: Recognizer, batch: Sequence[Samples]) -> list[str]:
        found = []
        for outcome in recognizer.decode_all(batch, words_only=True):
            if isinstance(outcome, StressAsrError):
                raise outcome
            found.append(outcome.result.text)
        return found

    options = replace(options, model="medium")
    return _words(texts, pieces, Recognizer(replace(options, device=CPU)), Recognizer(options))


def _words(
    texts: Callable[[Recognizer, Sequence[Array]], list[str]],
    batch: Sequence[Array],
    on_cpu: Recognizer,
    on_device: Recognizer,
) -> _Compared:
    expected, cpu_seconds = _timed(partial(texts, on_cpu), batch)
    if not any(expected):
        raise InputError("no word was heard in the recordings; give some English speech")
    found, device_seconds = _timed(partial(texts, on_device), batch)
    errors = Errors.of((said.split(), heard.split()) for said, heard in zip(expected, found, strict=True))
    return _Compared(errors.rate, "the words", cpu_seconds, device_seconds)


def _timed(work: Callable[[Sequence[Array]], Output], batch: Sequence[Array]) -> tuple[Output, float]:
    work(batch[:1])  # loads and compiles
    start = time.perf_counter()
    output = work(batch)
    return output, time.perf_counter() - start
