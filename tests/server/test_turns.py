import asyncio
import random
import socket
import threading
import time
from contextlib import ExitStack
from queue import Queue

import pytest

from stressasr.server.file_places import FilePlaces
from stressasr.server.turns import Turns


@pytest.fixture
def connected():
    """Gives an answer a socket, whose turn comes at once."""
    with ExitStack() as stack:

        def connected(turns, answer):
            ours, _ = map(stack.enter_context, socket.socketpair())
            turns.add(ours, answer, at_once=True)

        yield connected


def all_at_once(turns, connected, answers):
    """They are added in the turn of another, so none begins before the last is there."""

    def add_them():
        for answer in answers:
            connected(turns, answer)
        return False

    connected(turns, add_them)


@pytest.mark.parametrize("seed", range(5))
def test_paused_answers_share_the_work_get_their_own_outcomes_and_never_run_at_once(seed, connected):
    draw = random.Random(seed)
    scripts = [[draw.sample(range(99), draw.randint(1, 3)) for _ in range(draw.randint(0, 6))] for _ in range(9)]
    running = threading.Lock()
    overlaps, calls, finished = [], [], Queue()

    def busy():
        overlaps.append(running.locked())
        with running:
            time.sleep(0.001)

    def squares(items):
        busy()
        calls.append(items)
        return [item**2 for item in items]

    def answer_for(number):
        def answer():
            outcomes = []
            for items in scripts[number]:
                outcomes.append(turns.pause_for(items))
                busy()
            finished.put((number, outcomes))
            return False

        return answer

    turns = Turns(squares)
    all_at_once(turns, connected, list(map(answer_for, range(len(scripts)))))
    found = dict(finished.get(timeout=60) for _ in scripts)
    assert found == {number: [[item**2 for item in items] for items in own] for number, own in enumerate(scripts)}
    assert len(calls) == max(map(len, scripts))
    assert not any(overlaps)


def test_a_fault_in_the_shared_work_reaches_those_that_wait_and_no_later_one(connected):
    turns = Turns(lambda items: [1 / item for item in items])
    outcomes = Queue()

    def answer_for(item):
        def answer():
            try:
                outcomes.put(turns.pause_for([item]))
            except ZeroDivisionError:
                outcomes.put("fault")
            return False

        return answer

    all_at_once(turns, connected, [answer_for(0), answer_for(1)])
    assert [outcomes.get(timeout=60) for _ in range(2)] == ["fault", "fault"]
    connected(turns, answer_for(2))
    assert outcomes.get(timeout=60) == [0.5]


def test_nobody_waits_for_an_answer_that_has_stepped_aside(connected):
    turns = Turns(list)
    other_is_done, outcomes = threading.Event(), Queue()

    def slow():
        turns.step_aside()
        outcomes.put((other_is_done.wait(60), turns.pause_for([7])))
        return False

    all_at_once(turns, connected, [slow, lambda: bool(other_is_done.set())])
    assert outcomes.get(timeout=90) == (True, [7])


@pytest.mark.parametrize("seed", range(20))
def test_a_long_file_has_its_worker_alone_and_no_place_is_lost_to_a_client_that_goes(seed):
    draw = random.Random(seed)
    places = FilePlaces(2)
    present, order = [[], []], []

    async def visit(number, is_shared):
        place = await places.take(is_shared=is_shared)
        present[place].append(is_shared)
        try:
            order.append(number)
            assert len(present[place]) <= (8 if all(present[place]) else 1)
            for _ in range(draw.randint(1, 5)):
                await asyncio.sleep(0)
        finally:
            present[place].remove(is_shared)
            places.give_back(place, is_shared=is_shared)

    async def crowd():
        visits = [asyncio.create_task(visit(number, draw.random() < 0.85)) for number in range(60)]
        for leaving in draw.sample(visits, 30):
            await asyncio.sleep(0)
            leaving.cancel()
        outcomes = await asyncio.gather(*visits, return_exceptions=True)
        assert not [outcome for outcome in outcomes if isinstance(outcome, Exception)]
        return {await places.take(is_shared=False) for _ in range(2)}

    assert asyncio.run(asyncio.wait_for(crowd(), 60)) == {0, 1}
    assert order == sorted(order)
