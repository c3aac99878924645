"""Search again at the hours when the cheapest plan would fail, until one holds or none can.

The search knows only steady loads. Most plans hold, so the first search is at the present load,
and another is made only for the periods that the safety check names.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.errors import InputError
from dss.restoration.finder import Candidate, Finder
from dss.restoration.phase_finder import finder_for
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.screening import Screening
from dss.restoration.search.outage_bound import least_outage_kwh
from dss.restoration.situation.area import Area
from dss.restoration.situation.scenario import Situation
from dss.safety.late_steps import late_breaches
from dss.safety.outlook import Outlook
from dss.safety.state import Action

MAX_ROUNDS = 3
STAGING_SHARE = 0.1  # of the evaluations
WORTH_STAGING = 0.01  # the share by which an outage cost must exceed its bound


class Attempt(NamedTuple):
    """The cheapest plan of one search, and how it fares in the true situation."""

    finder: Finder
    cheapest: Candidate
    within_ratings: Candidate | None
    schedule: Schedule  # the cheapest, in the true area
    outlook: Outlook | None
    late_period: int | None  # in which one of its steps would pass a limit

    @property
    def holds(self) -> bool:
        return self.late_period is None and not (self.outlook and self.outlook.passings)

    @property
    def uses_emergency(self) -> bool:
        return bool(self.outlook and self.outlook.emergencies)


class Steering:
    """Make the searches for one situation. Together they keep to one budget of evaluations."""

    def __init__(self, situation: Situation, first: Finder, screening: Screening) -> None:
        self._situation, self._first, self._screening = situation, first, screening
        self._finders, self._quick = [first], first.idle().schedule

    @property
    def evaluations(self) -> int:
        return sum(finder.evaluations for finder in self._finders)

    def attempts(self) -> list[Attempt]:
        """Return the searches' answers. The first is the best, from which alternatives start."""
        found = [first := self._attempt(self._first)]
        self._quick = first.schedule
        if first.holds and not first.uses_emergency:
            return found

        def is_settled() -> bool:
            return any(a.holds and _restores_as_much(a, first) for a in found)

        found += self._steered(first, lambda attempt: attempt.holds, emergency=False)
        if self._situation.network.has_emergency_ratings and not is_settled():
            found += self._steered(first, lambda attempt: attempt.holds, emergency=True)
        if first.late_period is not None and not is_settled():
            found += self._steered(first, lambda a: a.late_period is None, True, to_the_end=False)
        timely = [each for each in found if each.late_period is None] or [first]
        fullest = min(timely, key=lambda each: each.schedule.dark_cost)
        best = min(
            (each for each in timely if _restores_as_much(each, fullest)),
            key=lambda each: (not each.holds, each.uses_emergency, each.schedule.cost),
        )
        self._charge_the_others_to(best.finder)
        others = (each for each in timely if each is first or each.holds)
        return [best, *(each for each in others if each is not best)]

    def sooner(self, steered: list[Schedule]) -> Schedule | None:
        """Return a sooner way to the end of a steered schedule, the first or one as full.

        A steered search keeps every step within the limits of the peak. In truth a tie that is
        too weak for the peak may carry the load until a crew has reached a stronger one.
        """
        first, own = self._first, [self.in_true_area(schedule) for schedule in steered]
        full = [each for each in own if each.dark_cost <= own[0].dark_cost + 1e-3]
        least = min(full, key=_outage_kwh)
        if _outage_kwh(least) <= (1 + WORTH_STAGING) * least_outage_kwh(first.area):
            return None
        most = first.settings.max_evaluations
        spare = min(most - self.evaluations, int(STAGING_SHARE * most))
        found = first.in_two_stages(self._quick, list(dict.fromkeys([least, own[0]])), spare)
        better = (each for each in found if _outage_kwh(each) < _outage_kwh(least) - 0.01)
        usable = (each for each in better if not each.timetable.extra_crews)
        return next((s for s in sorted(usable, key=_outage_kwh) if late_period(s) is None), None)

    def in_true_area(self, schedule: Schedule) -> Schedule:
        if schedule.area is self._first.area:
            return schedule
        own = self._first.stepper.schedule(schedule.terminals)
        return replace(own, isolation=schedule.isolation)

    def _attempt(self, finder: Finder) -> Attempt:
        cheapest, within_ratings = finder.cheapest()
        schedule = self.in_true_area(cheapest.schedule)
        outlook = self._screening.outlook(moves_of(schedule))
        return Attempt(finder, cheapest, within_ratings, schedule, outlook, late_period(schedule))

    def _steered(
        self,
        attempt: Attempt,
        is_done: Callable[[Attempt], bool],
        emergency: bool,
        to_the_end: bool = True,
    ) -> list[Attempt]:
        """Search with ever more of the periods in which the last answer failed."""
        periods, found = list[int](), list[Attempt]()
        allowed = np.full(len(self._situation.network.lines), emergency)
        for _ in range(MAX_ROUNDS):
            period, spent_lines = _trouble(attempt, to_the_end)
            if period in periods and not allowed[spent_lines].any():
                break
            periods, allowed[spent_lines] = list(dict.fromkeys([*periods, period])), False
            if (finder := self._finder(periods, allowed)) is None:
                break
            found.append(attempt := self._attempt(finder))
            if is_done(attempt):
                break
        return found

    def _finder(self, periods: list[int], emergency: Flags) -> Finder | None:
        first = self._first
        left = first.settings.max_evaluations - self.evaluations
        # Out of time, a search still makes one descent, which may keep a step from being refused.
        if left < 1 or first.deadline.reason() == "cancel":
            return None
        settings = first.settings.model_copy(update={"max_evaluations": left})
        situation = self._situation.under(self._situation.horizon(settings), periods)
        try:
            area = Area(situation, settings, emergency=emergency.copy())
        except InputError:  # at that load the network has no solution even before a step
            return None
        if area.urgent != first.area.urgent:
            return None
        self._finders.append(finder_for(area, first.advice, first.deadline, first.method))
        return self._finders[-1]

    def _charge_the_others_to(self, main: Finder) -> None:
        """Take off its budget what the searches after it have spent."""
        for later in self._finders[self._finders.index(main) + 1 :]:
            main.evaluations += later.evaluations
            self._finders.remove(later)


def moves_of(schedule: Schedule) -> list[tuple[str, Action]]:
    area = schedule.area
    urgent = [(terminal, False) for terminal in area.urgent]
    moves = urgent + [(move.terminal, move.closes) for move in schedule.moves]
    return [(area.switch(terminal).id, "close" if closes else "open") for terminal, closes in moves]


def late_period(schedule: Schedule) -> int | None:
    """Return the period in which a step would pass a limit that it keeps at the present load."""
    area = schedule.area
    minutes = schedule.timetable.minutes[len(area.urgent) :]
    return max((late.period for late in late_breaches(area, schedule.moves, minutes)), default=None)


def _trouble(attempt: Attempt, to_the_end: bool) -> tuple[int, list[int]]:
    """Return the period to search at, and the lines whose emergency rating does not last."""
    outlook = attempt.outlook
    if outlook and to_the_end and outlook.passings:
        worst = max(outlook.passings, key=lambda passing: passing.worst.severity)
        return worst.worst_period, [p.breach.element for p in outlook.passings if p.time_is_up]
    if outlook and attempt.late_period is None and outlook.emergencies:
        return outlook.emergencies[0].worst_period, []
    return attempt.late_period or 0, []


def _outage_kwh(schedule: Schedule) -> float:
    return schedule.outage.cost_kwh


def _restores_as_much(own: Attempt, other: Attempt) -> bool:
    return own.schedule.dark_cost <= other.schedule.dark_cost + 1e-3
