"""How short, how long and at what rates audio may be."""

from stressasr.common.errors import InputError, LimitError
from stressasr.corpus.utterance import Seconds

MIN_SECONDS = 0.03
MAX_SECONDS = 4 * 3600  # for audio that is held whole
MAX_STREAMED_SECONDS = 100 * 3600  # for audio that is read a block at a time
MIN_RATE = 4_000  # hertz
MAX_RATE = 768_000  # hertz


def check_size(rate: int, samples: int, limit: Seconds) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise LimitError(f"the sample rate is {rate} Hz, and must be from {MIN_RATE} to {MAX_RATE}")
    if samples > limit * rate:
        most = f"{limit / 3600:g} hours" if limit >= 7200 else f"{limit / 60:g} minutes"
        raise LimitError(f"longer than the limit of {most}; split the recording")


def check_long_enough(samples: int, rate: int) -> None:
    if samples < MIN_SECONDS * rate:
        raise InputError(f"only {1000 * samples / rate:.0f} ms of audio, which is too short for speech")
