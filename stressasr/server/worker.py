"""The processes that do the work. One loads the model, and forks the others, which then share its memory.

So a worker that dies, or is killed for a request that explodes, is replaced in a moment.
"""

import gc
import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from stressasr.common.progress import log, send_messages_to_stderr
from stressasr.corpus.utterance import Seconds
from stressasr.jobs.workers import use_one_thread
from stressasr.model.cache import store_no_more_graphs
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.pipeline.warming import warm
from stressasr.server.clerk import Clerk, for_the_client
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
    options, longest = read_message(control)
    shared = None
    try:
        if options.device == "cpu":  # a GPU cannot be used after a fork, so there each worker loads for itself
            shared = _loaded(options, longest)
    except Exception as error:
        control.sendall(packed(for_the_client(error)))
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
    """A worker's whole life. Each task begins on a thread of its own."""
    try:
        os.setpgid(0, 0)  # so that its helpers end with it
        try:
            served = served or _loaded(options, longest)
        except Exception as error:
            control.sendall(packed(for_the_client(error)))
            return
        log.disabled = True  # warnings quote the clients' words
        store_no_more_graphs()
        control.sendall(packed((os.getpid(), served.about)))
        clerk = Clerk(served)
        threads = ThreadPoolExecutor(sys.maxsize)  # a new thread for each file would cost a twentieth of its time
        while (connection := accept_socket(control)) is not None:
            threads.submit(clerk.serve, connection)
    finally:
        with suppress(OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)
