"""Which worker takes the next file."""

import asyncio
from collections import deque

_SEATS = 8  # of a worker; a short file takes one, and any other takes all


class FilePlaces:
    """Files get their places in the order in which they came. A place is a worker's number."""

    def __init__(self, workers: int) -> None:
        self._free_seats = [_SEATS] * workers
        self._waiting: deque[tuple[int, asyncio.Future[int]]] = deque()

    async def take(self, *, is_shared: bool) -> int:
        place: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self._waiting.append((_seats_for(is_shared), place))
        self._seat()
        try:
            return await place
        except asyncio.CancelledError:
            if place.cancelled():
                self._seat()  # those behind it may fit
            else:
                self.give_back(place.result(), is_shared=is_shared)
            raise

    def give_back(self, place: int, *, is_shared: bool) -> None:
        self._free_seats[place] += _seats_for(is_shared)
        self._seat()

    def _seat(self) -> None:
        while self._waiting:
            seats, place = self._waiting[0]
            if not place.cancelled():
                most = max(self._free_seats)
                if seats > most:
                    return
                emptiest = self._free_seats.index(most)
                self._free_seats[emptiest] -= seats
                place.set_result(emptiest)
            self._waiting.popleft()


def _seats_for(is_shared: bool) -> int:
    return 1 if is_shared else _SEATS
