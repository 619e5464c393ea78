"""A second process, for libraries that abort when memory runs out. Its death is only an error here."""

import ctypes
import gc
import logging
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from stressasr.common.errors import StressAsrError
from stressasr.common.memory import tells_of_no_memory
from stressasr.common.progress import log
from stressasr.common.watchdog import killed_if_idle

Outcome = TypeVar("Outcome")
Task = Callable[[], object]

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from stressasr.common.helper import serve; serve()"
_FATAL = re.compile(r"\[F\]|FATAL|Check failed|what\(\)")  # as k2, OpenFst and C++ itself begin their last words
_MOST_PRINTED = 1 << 16  # bytes
_LONGEST_CAUSE = 600  # characters


class LibraryError(StressAsrError):
    """A library failed in the helper, and not for lack of memory."""


class Helper:
    """It starts at the first call, and again after a death. It ends with `close`, or with this process.

    Args:
        longest_idle: seconds in which a call uses no CPU time, after which it counts as dead.
    """

    def __init__(self, longest_idle: float | None = None) -> None:
        self._longest_idle = longest_idle
        self._process: subprocess.Popen[bytes] | None = None
        self._printed: IO[bytes] | None = None
        self._lock = threading.Lock()

    def call(self, function: Callable[..., Outcome], *arguments: object, meanwhile: Task | None = None) -> Outcome:
        """All must be something that pickle can send. `meanwhile` is run here, while the helper works.

        If the process dies, that is a MemoryError, unless it printed another cause.
        """
        with self._lock:
            try:
                return self._exchange(function, arguments, meanwhile)
            except BaseException as error:
                if isinstance(error, LibraryError) or not isinstance(error, StressAsrError):
                    self.close()  # what state it is in is unknown
                raise

    def close(self) -> None:
        process = self._process
        self._process = None
        if process is not None:
            with suppress(OSError), process:
                process.kill()
        if self._printed is not None:
            self._printed.close()

    def _exchange(self, function: Callable[..., Any], arguments: tuple[object, ...], meanwhile: Task | None) -> Any:
        if self._process is None or self._process.poll() is not None:
            self.close()
            # What such libraries print as they fail must not reach our output.
            self._printed = tempfile.TemporaryFile("a+b")  # noqa: SIM115 - `close` closes it
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._printed}
            self._process = subprocess.Popen([sys.executable, "-c", _PROGRAM, *sys.path], **pipes)
        requests: Any = self._process.stdin
        answers: Any = self._process.stdout
        if self._printed is not None:
            self._printed.truncate(0)
        try:
            _send(requests, (function, arguments))
            if meanwhile:
                meanwhile()
            with killed_if_idle(self._process, self._longest_idle) if self._longest_idle else nullcontext():
                while isinstance(answer := pickle.load(answers), logging.LogRecord):
                    log.log(answer.levelno, "%s", answer.msg)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError) as error:
            raise self._cause_of_death() from error
        outcome, failure = answer
        if isinstance(failure, RuntimeError):  # from C++, which prints more than it raises
            raise _error_of(f"{self._last_words()} {failure}".strip()) from failure
        if failure is not None:
            raise failure
        return outcome

    def _cause_of_death(self) -> Exception:
        """The system kills in silence when memory runs out."""
        printed = self._last_words()
        return _error_of(printed) if _FATAL.search(printed) else MemoryError()

    def _last_words(self) -> str:
        """What it has printed since this call began."""
        if self._printed is None:
            return ""
        return os.pread(self._printed.fileno(), _MOST_PRINTED, 0).decode(errors="replace")


def _error_of(message: str) -> Exception:
    if tells_of_no_memory(message):
        return MemoryError()
    lines = [line.strip() for line in message.splitlines() if line.strip()]
    cause = next((line for line in lines if _FATAL.search(line)), lines[0] if lines else "no message")
    return LibraryError(f"a library failed: {cause[-_LONGEST_CAUSE:]}")


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


class _Forwarder(logging.Handler):
    def __init__(self, pipe: IO[bytes]) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        _send(self._pipe, logging.makeLogRecord({"levelno": record.levelno, "msg": record.getMessage()}))


def serve() -> None:
    """The helper's own main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    gc.set_threshold(1_000_000)  # a lexicon is many small objects, and no garbage
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    log.handlers = [_Forwarder(answers)]
    log.setLevel(logging.INFO)
    with suppress(OSError):  # when memory runs out, the system should end this process first
        Path("/proc/self/oom_score_adj").write_text("1000")
    requests: Any = sys.stdin.buffer
    answer: tuple[object, Exception | None]
    while requests.peek(1):
        try:
            function, arguments = pickle.load(requests)
            answer = (function(*arguments), None)
        except Exception as error:
            answer = (None, error)
        ctypes.CDLL(None).fflush(None)  # what C has printed
        _send(answers, answer)
