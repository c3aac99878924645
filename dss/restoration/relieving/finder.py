"""Find the transfers that relieve an area: all of its breaches, or as much as can be."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.restoration.deadline import Deadline
from dss.restoration.explaining.plain_answers import stepper_for
from dss.restoration.holding import Shedding
from dss.restoration.relieving.easing import Easing, roughness
from dss.restoration.relieving.shedding import least_shedding
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.scheduling.transfers import broken_ties, order_transfers
from dss.restoration.search.end_states import SEARCH_SHARE, EndStates, Terms
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.scenario import Situation
from dss.restoration.situation.span import Span
from dss.restoration.situation.standing import as_it_stands, sources_to_parallel
from dss.restoration.situation.switching import Switching
from dss.safety.scope import Scope, WholeState
from dss.safety.state import Excess

MAX_SEARCHES = 4
ORDERED = 8  # end states of each search that are tried
EASING_SHARE = 0.03  # of the settings' evaluations; each is a whole power flow
PRICED = 4  # partial reliefs whose load to shed is worked out


class Relief(NamedTuple):
    schedule: Schedule
    shed: Shedding | None = None
    is_whole: bool = True  # its steps alone end every breach


def with_no_excuse(situation: Situation) -> Situation:
    return replace(as_it_stands(situation), excused=Excess(), excuses_later=False)


def troubled_nodes(situation: Situation, settings: PlanSettings, centre: Flags | None) -> Flags:
    """Flag where a limit is passed, now or later, on the feeders of `centre` or on any."""
    whole = WholeState(situation.network, situation.starting_state(settings))
    found = np.zeros(len(situation.network.nodes), np.bool_)
    centre = ~found if centre is None else centre
    if centre.any():
        scope = Scope(whole, whole.around(centre, 0))
        span = Span(scope, scope.given_open, centre[scope.cutout.nodes])
        found[scope.cutout.nodes] = span.nodes_past(span.before - span.allowed)
    return found


class ReliefFinder:
    def __init__(
        self, situation: Situation, settings: PlanSettings, troubled: Flags, deadline: Deadline
    ) -> None:
        self.area = area = Area(situation, settings, troubled)
        self.span = Span(area, area.opened, troubled[area.cutout.nodes])
        self.ends, self.deadline = EndStates(area, self.span, deadline), deadline
        self.stepper = stepper_for(area)
        sources = sources_to_parallel(situation)[area.cutout.lines]
        # The ties at which no parallel is allowed; and with them, those at which one has failed.
        self.barred: Flags = sources > Switching(area, self.stepper.isolation).parallels
        self.breaking = self.barred.copy()

    def whole(self, *, breaks: bool, remote: bool = False) -> list[Relief]:
        """Return schedules that end every breach, the gentlest and shortest first."""
        area, isolation, found = self.area, self.stepper.isolation, list[Schedule]()
        if remote:
            isolation = isolation._replace(operable=area.operable & area.grid.terminals["remote"])
        for _ in range(MAX_SEARCHES):
            known = self.breaking.copy()
            terms = Terms(isolation, breaking=known) if breaks else Terms(isolation, barred=known)
            for schedule in self.ordered(terms):
                self.breaking |= np.isin(area.cutout.lines, list(broken_ties(schedule)))
                if breaks or not schedule.interrupted.any():
                    found.append(schedule)
                    break
            if np.array_equal(known, self.breaking) or self.deadline.reason():
                break
        return [Relief(each) for each in sorted(found, key=roughness)]

    def ordered(self, terms: Terms, share: float = SEARCH_SHARE) -> Iterator[Schedule]:
        """Search once, and yield the best end states that have a safe order."""
        targets = filter(self.ends.holds, self.ends.find(terms, share)[:ORDERED])
        return filter(None, (order_transfers(self.stepper, target) for target in targets))

    def bettered(self, reliefs: list[Relief]) -> list[Relief]:
        """Add any that one transfer at a time finds to be shorter, or to interrupt fewer."""
        if not reliefs or roughness(rival := reliefs[0].schedule)[:2] <= (False, 2):
            return reliefs
        found = self._eased(bool(rival.interrupted.any()), EASING_SHARE / 2, rival)
        better = [Relief(each) for each in found if self.ends.holds(each.end.opened)]
        return sorted([*reliefs, *better], key=lambda relief: roughness(relief.schedule))

    def _eased(self, breaks: bool, share: float, rival: Schedule | None = None) -> list[Schedule]:
        area, switching = self.area, Switching(self.area, self.stepper.isolation)
        if not breaks:
            switching.usable &= switching.conducting | ~self.barred
        easing = Easing(self.stepper, self.span, switching, breaks=breaks)
        found = easing.run(int(share * area.settings.max_evaluations), self.deadline, rival)
        self.ends.evaluations += easing.evaluations
        return found

    def in_part(
        self, *, breaks: bool, share: float = EASING_SHARE, priced: int = PRICED
    ) -> list[Relief]:
        """Return the best that is found, and what does less. The last has no transfer."""
        schedules = self._eased(breaks, share)
        idle = self.priced(self.stepper.schedule([]))
        useful = (each for each in schedules if each.terminals and self._is_no_worse(each))
        best = islice(useful, 1 if self.deadline.reason() else priced)
        reliefs = [self.priced(self._direct(each, breaks)) for each in best]
        better = (each for each in reliefs if self.cost(each) < self.cost(idle))
        return [*sorted(better, key=self.cost), idle]

    def _direct(self, schedule: Schedule, breaks: bool) -> Schedule:
        """Order it anew if it moves a switch twice, as one built transfer by transfer may."""
        if len(set(schedule.terminals)) == len(schedule.terminals):
            return schedule
        direct = order_transfers(self.stepper, schedule.end.opened, breaks=breaks)
        return min(schedule, direct or schedule, key=roughness)

    def priced(self, schedule: Schedule) -> Relief:
        if self.ends.holds(schedule.end.opened):
            return Relief(schedule)
        return Relief(schedule, least_shedding(self.area, self.span, schedule.end.opened), False)

    def cost(self, relief: Relief) -> tuple[bool, float]:
        """Return whether a breach is left, and the weighted kW to go with the operations' cost."""
        area, shed = self.area, relief.shed
        cost = area.settings.operation_cost * len(relief.schedule.terminals)
        for load in shed.loads if shed else ():
            priority = area.network.nodes[area.network.node_index[load.node]].priority
            cost += load.kw * getattr(area.settings.priority_weights, priority)
        return not relief.is_whole, cost + (shed.curtail_kw if shed else 0.0)

    def _is_no_worse(self, schedule: Schedule) -> bool:
        """Say so for every period. The search has seen only the hardest."""
        span = self.span
        start, end = span.before - span.allowed, span.excess(schedule.end.opened)
        return bool((end <= np.where(start > 0, start + 1e-3 * span.unit, 0)).all())
