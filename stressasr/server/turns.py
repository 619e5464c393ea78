"""A worker's requests take turns, since threads that run at once spend a fifth of their time on switching."""

import selectors
import socket
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from itertools import islice
from typing import Any, NamedTuple

Answer = Callable[[], bool]  # takes a socket's turn, and says whether the socket wants another
Work = Callable[[Sequence[Any]], list[Any]]  # gives an outcome for each item


class _Pause(NamedTuple):
    items: Sequence[Any]
    outcomes: "Future[list[Any]]"


class Turns:
    """One thread leads: it answers the sockets that are ready, and then does the work that paused answers share.

    An answer that pauses or steps aside keeps its thread, and a new one takes the lead.

    Args:
        shared_work: what `pause_for` asks for. It should cost less for many items at once than for each alone.
    """

    def __init__(self, shared_work: Work) -> None:
        self._shared_work = shared_work
        self._selector = selectors.DefaultSelector()
        self._ready: deque[selectors.SelectorKey] = deque()
        self._paused: list[_Pause] = []
        self._given_back = threading.Semaphore(0)
        self._own = threading.local()
        self._hand_over()

    def add(self, connection: socket.socket, answer: Answer, *, at_once: bool = False) -> None:
        """Its turn comes when it has a message, or else `at_once`."""
        self._selector.register(connection, selectors.EVENT_WRITE if at_once else selectors.EVENT_READ, answer)

    def step_aside(self) -> None:
        """For an answer that will be slow. It goes on by itself, and the others do not wait for it."""
        if self._own.leads:
            self._hand_over()
            self._own.is_aside = True

    def pause_for(self, items: Sequence[Any]) -> list[Any]:
        """The shared work on these items of an answer's, done with those of the other answers that pause."""
        if self._own.is_aside:
            return self._shared_work(items)
        pause = _Pause(items, Future())
        if self._own.leads:
            self._hand_over(pause)
        else:
            self._paused.append(pause)
            self._given_back.release()
        return pause.outcomes.result()

    def _hand_over(self, *pauses: _Pause) -> None:
        threading.Thread(target=self._lead, args=pauses, daemon=True).start()
        self._own.leads = False

    def _lead(self, *pauses: _Pause) -> None:
        self._paused += pauses
        self._own.leads = True
        self._own.is_aside = False
        while self._own.leads:
            if not self._ready:
                self._resume_paused()
                events = self._selector.select(0 if self._paused else None)
                self._ready += [self._selector.unregister(key.fileobj) for key, _ in events]
            elif (key := self._ready.popleft()).data():
                self._selector.register(key.fileobj, key.events, key.data)
        if not self._own.is_aside:
            self._given_back.release()

    def _resume_paused(self) -> None:
        """Each goes on until it pauses again or ends."""
        if not self._paused:
            return
        paused = self._paused
        self._paused = []
        try:
            outcomes = iter(self._shared_work([item for pause in paused for item in pause.items]))
        except Exception as error:
            for pause in paused:
                pause.outcomes.set_exception(error)
                self._given_back.acquire()
            return
        for pause in paused:
            pause.outcomes.set_result(list(islice(outcomes, len(pause.items))))
            self._given_back.acquire()
