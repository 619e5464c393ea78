"""The processes that do the work. One loads the model, and forks the others, which then share its memory.

So a worker that dies, or is killed for a request that explodes, is replaced in a moment.
"""

import gc
import os
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from stressasr.common.errors import LimitError, StressAsrError
from stressasr.common.memory import tells_of_no_memory
from stressasr.common.packages import lack_of
from stressasr.common.progress import log, send_messages_to_stderr
from stressasr.corpus.utterance import Seconds
from stressasr.jobs.workers import use_one_thread
from stressasr.model.cache import store_no_more_graphs
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.pipeline.warming import warm
from stressasr.server import limits
from stressasr.server.live_work import LiveWork
from stressasr.server.tasks import FileTask
from stressasr.server.wire import accept_socket, packed, read_message
from stressasr.server.work import Served


def main() -> None:
    """The loader's. Its socket is the program's first argument."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # the server ends it, by closing that socket
        signal.signal(number, signal.SIG_IGN)
    use_one_thread()
    send_messages_to_stderr()
    control = socket.socket(fileno=int(sys.argv[1]))
    control.set_inheritable(False)
    with control.makefile("rb") as source:
        options, longest = read_message(source)
    shared = None
    try:
        if options.device == "cpu":  # a GPU cannot be used after a fork, so there each worker loads for itself
            shared = _loaded(options, longest)
    except Exception as error:
        control.sendall(packed(_for_the_client(error)))
        return
    control.sendall(packed(None))
    gc.freeze()
    while (own := accept_socket(control)) is not None:
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if os.fork() == 0:
            control.close()
            _work(own, shared, options, longest)
        own.close()


def _loaded(options: DecodeOptions, longest: Seconds) -> Served:
    recognizer = Recognizer(options)
    warm(recognizer)
    return Served(recognizer, longest)


def _work(control: socket.socket, served: Served | None, options: DecodeOptions, longest: Seconds) -> None:
    """A worker's whole life. It serves each socket that comes on a thread of its own."""
    try:
        os.setpgid(0, 0)  # so that its helpers end with it
        try:
            served = served or _loaded(options, longest)
        except Exception as error:
            control.sendall(packed(_for_the_client(error)))
            return
        log.disabled = True  # warnings quote the clients' words
        store_no_more_graphs()
        control.sendall(packed((os.getpid(), served.about)))
        while (connection := accept_socket(control)) is not None:
            threading.Thread(target=_serve, args=(connection, served), daemon=True).start()
    finally:
        with suppress(OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)


def _serve(connection: socket.socket, served: Served) -> None:
    with suppress(OSError, EOFError), connection, connection.makefile("rb") as source:
        try:
            for answer in _answers(source, served):
                connection.sendall(packed(answer))
            connection.sendall(packed(None))
        except (ConnectionError, EOFError):
            raise
        except Exception as error:
            connection.sendall(packed(_for_the_client(error)))


def _answers(source: IO[bytes], served: Served) -> Iterator[object]:
    task = read_message(source)
    if isinstance(task, FileTask):
        yield from served.answers(task)
        return
    work = LiveWork(served, task)
    yield True
    while True:
        yield work.update(read_message(source))


def _for_the_client(error: Exception) -> StressAsrError:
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
