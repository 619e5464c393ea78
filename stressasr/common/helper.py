"""A second process, for libraries that abort when memory runs out. Its death is only an error here."""

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import log

Outcome = TypeVar("Outcome")
Task = Callable[[], object]

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from stressasr.common.helper import serve; serve()"


class Helper:
    """It starts at the first call, and again after a death. It ends with `close`, or with this process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def call(self, function: Callable[..., Outcome], *arguments: object, meanwhile: Task | None = None) -> Outcome:
        """All must be something that pickle can send. Raises MemoryError if the process dies.

        `meanwhile` is run here, while the helper works.
        """
        with self._lock:
            try:
                return self._exchange(function, arguments, meanwhile)
            except StressAsrError:
                raise
            except BaseException:
                self.close()  # what state it is in is unknown
                raise

    def close(self) -> None:
        process = self._process
        self._process = None
        if process is not None:
            with suppress(OSError), process:
                process.kill()

    def _exchange(self, function: Callable[..., Any], arguments: tuple[object, ...], meanwhile: Task | None) -> Any:
        if self._process is None or self._process.poll() is not None:
            self.close()
            # What such libraries print as they fail must not reach our output.
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            self._process = subprocess.Popen([sys.executable, "-c", _PROGRAM, *sys.path], **pipes)
        requests: Any = self._process.stdin
        answers: Any = self._process.stdout
        try:
            _send(requests, (function, arguments))
            if meanwhile:
                meanwhile()
            while isinstance(answer := pickle.load(answers), logging.LogRecord):
                log.log(answer.levelno, "%s", answer.msg)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError) as error:
            raise MemoryError from error
        outcome, failure = answer
        if failure is not None:
            raise failure
        return outcome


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
        _send(answers, answer)
