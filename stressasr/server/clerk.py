"""A worker's side of its connections: it reads their tasks, and sends the answers or the errors."""

import socket
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain

from stressasr.common.errors import LimitError, StressAsrError
from stressasr.common.memory import tells_of_no_memory
from stressasr.common.packages import lack_of
from stressasr.search.text.tasks import steps_taken_by
from stressasr.server import limits
from stressasr.server.live_work import LiveWork
from stressasr.server.tasks import StreamTask
from stressasr.server.turns import Turns
from stressasr.server.wire import packed, read_message
from stressasr.server.work import Served


class Clerk:
    """Live streams and short files take turns, and share the steps of the text decoder."""

    def __init__(self, served: Served) -> None:
        self._served = served
        self._turns = Turns(served.take_steps)

    def serve(self, connection: socket.socket) -> None:
        """On a thread of its own, since a grammar may be slow to compile, and a file to read."""
        with _errors_sent(connection):
            task = read_message(connection)
            if isinstance(task, StreamTask):
                work = LiveWork(self._served, task)
                connection.sendall(packed(True))
                self._turns.add(connection, partial(self._answer_chunk, connection, work))
            elif task.takes_turns:
                answers = self._served.answers(task)
                seconds = next(answers)  # sending them at its turn shows whether the client still waits
                self._turns.add(
                    connection, partial(self._answer_file, connection, chain([seconds], answers)), at_once=True
                )
            else:
                _send_all(connection, self._served.answers(task))

    def _answer_chunk(self, connection: socket.socket, work: LiveWork) -> bool:
        with _errors_sent(connection), steps_taken_by(self._turns.pause_for):
            chunk, sent = read_message(connection)
            if work.is_slow_with(chunk):
                self._turns.step_aside()
            connection.sendall(packed(work.update(chunk, time.monotonic() - sent)))
            return True
        return False

    def _answer_file(self, connection: socket.socket, answers: Iterable[object]) -> bool:
        with _errors_sent(connection), steps_taken_by(self._turns.pause_for):
            _send_all(connection, answers)
        return False


def _send_all(connection: socket.socket, answers: Iterable[object]) -> None:
    for answer in answers:
        connection.sendall(packed(answer))
    connection.sendall(packed(None))
    connection.close()


@contextmanager
def _errors_sent(connection: socket.socket) -> Iterator[None]:
    """An error closes the connection."""
    try:
        yield
    except (ConnectionError, EOFError):
        connection.close()
    except Exception as error:
        with connection, suppress(OSError):
            connection.sendall(packed(for_the_client(error)))


def for_the_client(error: Exception) -> StressAsrError:
    """A fault of ours is logged by its place alone, since its message may quote the client."""
    if isinstance(error, StressAsrError):
        return error
    if isinstance(error, ModuleNotFoundError) and (lack := lack_of(error)):
        return lack
    if isinstance(error, MemoryError | RecursionError) or tells_of_no_memory(str(error)):
        return LimitError("this needs more memory than a request may have; make the audio or the grammar smaller")
    place = "".join(traceback.format_tb(error.__traceback__))
    print(f"error: a worker failed with {type(error).__name__}:\n{place}", file=sys.stderr, flush=True)
    return limits.WorkerError("the server failed at this; its log says where")
