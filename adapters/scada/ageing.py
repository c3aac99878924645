"""Make a point bad when nothing has come from it for its stale age."""

import math
from collections.abc import Iterable

from adapters.scada.points import STALE, Point, Reading

AGEING_LINK = "to the polled points"  # they share one alarm


class Ageing:
    """The points that have a stale age. Each is given that long from the start."""

    def __init__(self, points: Iterable[Point], now: float) -> None:
        self._ages_s = {p: age for p in points if (age := p.finite_age_s)}
        self._stale_at = {point: now + age_s for point, age_s in self._ages_s.items()}
        self.due_at = min(self._stale_at.values(), default=math.inf)  # of `expire`; it may be early
        self._unheard = set(self._ages_s)

    @property
    def is_whole(self) -> bool:
        """Say whether each has been heard, and none has gone stale since."""
        return not self._unheard

    def renew(self, readings: Iterable[Reading], now: float) -> list[Reading]:
        """Return the readings that count. A retained one does not show that its sender lives."""
        counting = []
        for reading in readings:
            age_s = self._ages_s.get(reading.point)
            if age_s and reading.source == "live":
                self._stale_at[reading.point] = now + age_s
                self._unheard.discard(reading.point)
                self.due_at = min(self.due_at, now + age_s)
            if not age_s or reading.point in self._stale_at:
                counting.append(reading)
        return counting

    def expire(self, now: float) -> list[Reading]:
        """Return a bad reading for each point that has just gone stale."""
        stale = [point for point, at in self._stale_at.items() if now >= at]
        self._unheard.update(stale)
        for point in stale:
            del self._stale_at[point]
        # Not sooner than a second, or a large table would be searched at every message.
        self.due_at = max(min(self._stale_at.values(), default=math.inf), now + 1)
        return [Reading(point, "bad", None, "birth", STALE) for point in stale]
