"""What a server takes at most. docs/server.md lists these."""

from dataclasses import dataclass

from stressasr.common.errors import StressAsrError

MEGABYTE = 1 << 20
TEXT_CHARACTERS = 200_000  # of a transcript, a grammar, or a list of words, hotwords or slots' members
MESSAGE_BYTES = MEGABYTE  # of a live stream
STREAM_SECONDS = 4 * 3600
ORDER_SECONDS = 120  # of audio, over Wyoming
ALTERNATIVES = 50
UPLOADS = 256  # under way at once
WORKER_BYTES = 3 << 30  # that a worker may add to the loaded model
STREAM_BYTES = 160 * MEGABYTE  # more for each stream that it may hold, which reserves far more than it uses
# All in seconds.
GRAMMAR_TIME = 20.0  # to compile
ANSWER_TIME = 120.0  # for any answer of a worker, on top of that for its audio
TIME_A_SECOND = 2.0  # of audio
IDLE_TIME = 30.0  # that a client may send nothing, or take nothing
LEAST_UPLOAD_RATE = 2000  # bytes a second, after that
CLOSING_TIME = 8.0  # that live streams may go on after SIGTERM; `docker stop` waits ten


@dataclass(frozen=True)
class Limits:
    """Those that have a flag."""

    upload_bytes: int
    audio_seconds: float  # of an upload
    queue: int  # uploads that wait for a worker
    streams: int


class BusyError(StressAsrError):
    """The server has no room now. The client may try again."""


class WorkerError(StressAsrError):
    """The server failed at a request, which may have been sound."""
