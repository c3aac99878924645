"""The hours of the day in which work can be done with nobody cut off for reasons of load.

Each end state that is found is held against a whole day. So every window has a state that was
shown to hold in it, and the search goes on from its edges.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from dss.compiled import Flags
from dss.errors import InputError
from dss.grid.forecast import UNDATED, Forecast, Horizon
from dss.grid.profiles import Profiles
from dss.restoration.planned_work.finder import Option, OutageFinder
from dss.restoration.situation.scenario import Situation
from dss.restoration.situation.span import Span
from dss.restoration.work import Window
from dss.safety.state import Metering

DAY_H = 24.0
LONGEST_H = 7 * DAY_H  # of the work, that is looked at under a forecast
MAX_SEARCHES = 24
ROUNDING_H, MINUTE_H = 1e-6, 1 / 60
ANY_HOUR = Window(earliest_start="00:00", latest_start="24:00", latest_end="24:00", any_hour=True)

Starts = tuple[float, float]  # the earliest and the latest, in hours


def windows_for(finder: OutageFinder, best: Option) -> list[Window] | None:
    """Return the windows of the 24 hours from the start, or of any day; None with no profile."""
    situation, network = finder.situation, finder.network
    forecast = situation.forecast if situation.time else None
    if forecast is None and network.profiles.daily:
        level = situation.metering.at(situation.load_scale)
        forecast = Forecast(network, Profiles(network.profiles.daily), level)
    if forecast is None or not forecast.profiles:
        return None
    midnight = (UNDATED + timedelta(days=1)).replace(tzinfo=None)
    longest_h = LONGEST_H if forecast.profiles.forecasts else DAY_H
    length_h = min(finder.area.repair_h, longest_h)
    horizon = forecast.horizon(situation.time or midnight, DAY_H + length_h)
    day = _Day(finder, replace(situation, forecast=forecast), horizon, length_h)
    return list(day.windows(_keeps_all(finder, best), best))


def _anew(finder: OutageFinder, situation: Situation) -> OutageFinder:
    """Return a finder for the same work at another load. Its searches are short."""
    deadline = finder.ends.deadline
    most = max(1, finder.settings.max_evaluations // 4)
    settings = finder.settings.model_copy(update={"patience": 2, "max_evaluations": most})
    return OutageFinder(situation, settings, finder.zone, finder.cut_off, deadline)


def _keeps_all(finder: OutageFinder, best: Option) -> Callable[[Option], bool]:
    """Return a test of whether an option cuts off only those who would be with no load at all."""
    loaded, anyway = ~finder.network.grid.nodes["unloaded"], best.dark
    if finder.cuts_off_more(best):
        idle = replace(finder.situation, load_scale=0.0, metering=Metering(0.0), time=None)
        anyway = next((each.dark for each in _anew(finder, idle).keeping_all()), best.dark)
    return lambda option: not (option.dark & loaded & ~anyway).any()


class _Day:
    def __init__(
        self, finder: OutageFinder, situation: Situation, horizon: Horizon, length_h: float
    ) -> None:
        self.finder, self.situation, self.horizon = finder, situation, horizon
        area, self.length_h = finder.area, length_h
        self.span = Span(area, situation.before[area.cutout.terminals], horizon=horizon)
        self.starts_h = horizon.bounds_h[horizon.bounds_h < DAY_H]
        self.found: list[Starts] = []
        beyond = area.lost if area.lost.any() else area.supplied
        drawn = np.abs(self.span.powers[:, beyond].sum(axis=1))[self.span.row_of]
        lasts = horizon.bounds_h.searchsorted(self.starts_h + length_h - ROUNDING_H)
        self.hardness = np.array([drawn[first:last].max() for first, last in enumerate(lasts)])

    def windows(self, keeps_all: Callable[[Option], bool], best: Option) -> Iterator[Window]:
        """Halve the starts by how hard they seem, and then try those beside each window."""
        if keeps_all(best):
            self._add(best)
        untried = np.ones(len(self.starts_h), np.bool_)
        too_hard = np.inf
        for _ in range(MAX_SEARCHES):
            covered = self._covered()
            untried &= ~covered
            easier = np.flatnonzero(untried & (self.hardness < too_hard))
            beside = np.flatnonzero(untried & (np.roll(covered, 1) | np.roll(covered, -1)))
            if not (len(easier) or len(beside)) or self.finder.ends.deadline.reason():
                break
            by_hardness = easier[self.hardness[easier].argsort(kind="stable")]
            start = by_hardness[len(easier) // 2] if len(easier) else beside[0]
            untried[start] = False
            if option := next(filter(keeps_all, self._options_at(self.starts_h[start])), None):
                self._add(option)
            else:
                too_hard = min(too_hard, self.hardness[start])
        return self._worded()

    def _options_at(self, start_h: float) -> list[Option]:
        try:
            return _anew(
                self.finder, self.situation.at(self.horizon.time_at(start_h))
            ).keeping_all()
        except InputError:  # the voltage collapses then
            return []

    def _add(self, option: Option) -> None:
        """Note the starts from which it holds for long enough. A break trips generation a while."""
        span, own = self.span, option.schedule.area.cutout.nodes
        tripped = np.isin(span.scope.cutout.nodes, own[option.schedule.interrupted])
        at_first = self._runs(span.holding(option.target, span.generation * tripped))
        for first_h, last_h in self._runs(span.holding(option.target)):
            last_h = min(last_h, self.horizon.known_h[1])  # a guessed load opens no window
            for from_h, until_h in at_first:
                earliest_h = max(first_h, from_h)
                latest_h = min(last_h - self.length_h, until_h - MINUTE_H)
                if earliest_h < DAY_H and earliest_h <= latest_h + ROUNDING_H:
                    self.found.append((earliest_h, latest_h))

    def _runs(self, by_period: Flags) -> list[list[float]]:
        """Return when each run of flagged periods begins and ends."""
        edges = np.flatnonzero(np.diff(by_period, prepend=False, append=False))
        runs: list[list[float]] = self.horizon.bounds_h[edges].reshape(-1, 2).tolist()
        return runs

    def _covered(self) -> Flags:
        covered = np.zeros(len(self.starts_h), np.bool_)
        for first_h, last_h in self.found:
            covered |= (self.starts_h >= first_h) & (self.starts_h <= last_h + ROUNDING_H)
        return covered

    def _worded(self) -> Iterator[Window]:
        merged: list[Starts] = []
        for first_h, last_h in sorted(self.found):
            if merged and first_h <= merged[-1][1] + MINUTE_H + ROUNDING_H:
                merged[-1] = merged[-1][0], max(merged[-1][1], last_h)
            else:
                merged.append((first_h, last_h))
        if merged and not merged[0][0] and merged[-1][1] >= DAY_H - MINUTE_H - ROUNDING_H:
            if len(merged) == 1:
                yield ANY_HOUR
                return
            merged[0] = merged.pop()[0], merged[0][1]  # it runs on into the next day
        for first_h, last_h in merged:
            times = map(self.horizon.time_at, (first_h, last_h, last_h + self.finder.area.repair_h))
            earliest, latest, end = (f"{time:%H:%M}" for time in times)
            yield Window(earliest_start=earliest, latest_start=latest, latest_end=end)
