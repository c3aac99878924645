"""The profiles' factors for each node, over the days around one moment."""

from datetime import UTC

import numpy as np

from dss.compiled import Reals
from dss.grid.forecast import Forecast
from dss.grid.profiles import DAY_S

LONGEST_PERIOD_S = 900.0  # corrections fade, and the hours until a repair run down


class Timetable:
    def __init__(self, forecast: Forecast, time_s: float) -> None:
        self.day, self._columns = time_s // DAY_S, forecast.columns
        span_s = (self.day - 2) * DAY_S, (self.day + 3) * DAY_S
        starts_s, factors = forecast.profiles.periods(*span_s, forecast.network.time_zone or UTC)
        self._starts_s = np.append(starts_s, np.inf)
        self._factors = np.hstack([factors, np.ones((len(factors), 1))])

    def period_at(self, time_s: float) -> int:
        return max(int(self._starts_s.searchsorted(time_s, "right")) - 1, 0)

    def next_after(self, time_s: float) -> float:
        """Return when the next period starts. None lasts past a quarter of an hour."""
        quarter_s = (time_s // LONGEST_PERIOD_S + 1) * LONGEST_PERIOD_S
        return min(self._starts_s.item(self.period_at(time_s) + 1), quarter_s)

    def factors_at(self, time_s: float) -> tuple[Reals, Reals]:
        """Return by node the factor on its load, and that on its generation."""
        row = self._factors[self.period_at(time_s)]
        return row[self._columns[0]], row[self._columns[1]]

    def factors_each(self, times_s: Reals, of_output: bool) -> Reals:
        """Return one of the two for each node, at a time of its own."""
        periods = np.maximum(self._starts_s.searchsorted(times_s, "right") - 1, 0)
        return self._factors[periods, self._columns[of_output]]
