"""When a search must stop. The caller brings the clock."""

from collections.abc import Callable

from dss.restoration.plans import StopReason

Clock = Callable[[], float]  # seconds since any fixed moment


def stopped_clock() -> float:
    """Stand in for a clock where the result must not depend on the machine's speed."""
    return 0.0


class Deadline:
    def __init__(
        self, clock: Clock, limit_s: float, cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        self._clock, self._limit_s, self._cancelled = clock, limit_s, cancelled
        self._started = clock()

    def elapsed_s(self) -> float:
        return self._clock() - self._started

    def reason(self) -> StopReason | None:
        if self._cancelled():
            return "cancel"
        return "time" if self.elapsed_s() >= self._limit_s else None
