"""Things to happen, in order of time."""

import heapq
import itertools
from collections.abc import Callable


class Agenda:
    """Tasks in the order of their times: seconds since 1970, on a real or a virtual clock."""

    def __init__(self, now: float) -> None:
        self.now = now
        self._tasks: list[tuple[float, int, Callable[[], object]]] = []
        self._count = itertools.count()

    @property
    def next_at(self) -> float | None:
        return self._tasks[0][0] if self._tasks else None

    def after(self, delay_s: float, task: Callable[[], object]) -> None:
        heapq.heappush(self._tasks, (self.now + delay_s, next(self._count), task))

    def run_until(self, now: float) -> None:
        while self._tasks and self._tasks[0][0] <= now:
            self.now, _, task = heapq.heappop(self._tasks)
            task()
        self.now = max(self.now, now)
