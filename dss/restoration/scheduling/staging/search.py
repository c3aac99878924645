"""Run the search among schedules, and hold its answers to the safety check's clauses."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dss.compiled import Reals
from dss.restoration.deadline import Deadline
from dss.restoration.plans import Generation, StopReason
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.staging import evolution, loading, trial
from dss.restoration.scheduling.staging.set_up import MAX_REFUSALS, workspace_for
from dss.restoration.scheduling.staging.workspace import CHILD, FIRST_MEMBER, NONE, TRIAL
from dss.restoration.scheduling.timetable import NOTHING, PARALLEL
from dss.restoration.situation.switching import Switching
from dss.safety.checks import Ending, objections_at
from dss.safety.limits import Limits

Method = Literal["hybrid", "evolution", "local"]

MEMBERS = {"hybrid": 6, "evolution": 30, "local": 1}
# Changes that must fail in a row to end a descent, for each step of the schedule.
TRIES_PER_STEP = {"hybrid": 2, "evolution": 0, "local": 6}
REORDERINGS_PER_STEP = 4
DESCENDING = {"hybrid": 0.01, "evolution": 0.0, "local": 1.0}
RESTAGING = 0.5  # the share of the changes that are more than a new order
NOTABLE_GAIN = 0.001  # as a share of what is still above the bound
SPARE_STEPS = 24
SLICE = 1500  # evaluations between two looks at the deadline


class Wish(NamedTuple):
    """A step to try. It is skipped if it makes no sense."""

    terminal: int
    closes: bool
    makes_parallel: bool = False


class Effort(NamedTuple):
    """How long to search: up to an evaluation, and until so many in a row have gained nothing."""

    budget: int
    patience: int
    good_enough_kwh: float = 0.0


class ScheduleSearch:
    """Search one area's schedules. The caller sets and reads the count of `evaluations`."""

    def __init__(
        self,
        stepper: Stepper,
        switching: Switching,
        end_limits: Limits,
        most_steps: int,
        method: Method = "hybrid",
    ) -> None:
        self.stepper, self.area, self.method = stepper, stepper.area, method
        self.end_limits, self.size = end_limits, MEMBERS[method]
        self.space = workspace_for(
            self.area,
            stepper.isolation,
            switching,
            end_limits,
            self.size,
            2 * most_steps + SPARE_STEPS,
        )
        self.control = self.space.control[0]
        self.control["isolates_by_hand"] = len(self.area.state.faults) > 1
        self.costs = self.space.schedules["cost"]
        self.history: list[Generation] = []
        self.stopped_by: StopReason = "patience"

    @property
    def evaluations(self) -> int:
        return int(self.control["evaluations"])

    @evaluations.setter
    def evaluations(self, count: int) -> None:
        self.control["evaluations"] = count

    def hasten_isolation(self, urgency_kw: Reals) -> None:
        """Charge for the minutes until each terminal is moved, as if so much load waited for it."""
        self.space.terminals["urgency_kw"] = urgency_kw

    def reordered(self, schedule: Schedule, budget: int) -> Schedule:
        """Return the same steps in the order that costs least, of those that are found."""
        if len(schedule.terminals) < 3 or self.evaluations >= budget:
            return schedule
        self._allow(budget, 0.0, only_reorders=True)
        if not self._load(wishes_of(schedule), CHILD):
            return schedule
        if tuple(sorted(self._terminals(CHILD))) != schedule.switching:
            return schedule
        cost = self.costs[CHILD]
        evolution.descend(self.space, CHILD, REORDERINGS_PER_STEP * len(schedule.terminals), 0.0)
        if self.costs[CHILD] >= cost or self._first_refused(terminals := self._terminals(CHILD)):
            return schedule
        return Schedule(self.area, schedule.isolation, terminals, self.stepper.stages(terminals))

    def soonest(
        self, starts: Sequence[Sequence[Wish]], effort: Effort, deadline: Deadline
    ) -> Schedule | None:
        """Return the safe schedule of the least outage cost that is found from these starts."""
        for _ in range(MAX_REFUSALS - self.control["refused_count"]):
            if self.evaluations >= effort.budget:
                break
            self._allow(effort.budget, effort.good_enough_kwh, only_reorders=False)
            if not self._populate(starts):
                break
            self.stopped_by = self._evolve(effort, deadline)
            best = FIRST_MEMBER + int(self.costs[FIRST_MEMBER:].argmin())
            terminals = self._terminals(best)
            if not (refused := self._first_refused(terminals)):
                schedule = self.stepper.schedule(terminals)
                return schedule if self._ends_well(schedule) else None
            trial.copy_schedule(self.space, best, TRIAL)
            loading.refuse_step(self.space, len(self.area.urgent) + refused - 1)
        return None

    def _allow(self, budget: int, good_enough_kwh: float, *, only_reorders: bool) -> None:
        control = self.control
        control["max_evaluations"], control["good_enough"] = budget, good_enough_kwh
        control["only_reorders"] = only_reorders

    def _load(self, wishes: Sequence[Wish], row: int) -> bool:
        self.costs[row] = np.inf
        if len(wishes) > self.space.steps.shape[1] or self._is_exhausted():
            return False
        draft = self.space.draft[: len(wishes)]
        if wishes:
            draft["terminal"], draft["closes"], parallel = zip(*wishes, strict=True)
            draft["holds"] = np.where(parallel, PARALLEL, NOTHING)
        draft["goal"], draft["switches_supply"] = NONE, True
        self.control["draft_count"], self.control["keeps_promises"] = len(wishes), False
        return trial.try_draft(self.space, row, np.inf)

    def _is_exhausted(self) -> bool:
        return bool(self.evaluations >= self.control["max_evaluations"])

    def _populate(self, starts: Iterable[Sequence[Wish]]) -> bool:
        """Fill the population with the best of the starts that are safe, if any is."""
        members = self.costs[FIRST_MEMBER:]
        members[:] = np.inf
        for wishes in starts:
            is_better = self._load(wishes, CHILD) and self.costs[CHILD] < members.max()
            if is_better and np.abs(members - self.costs[CHILD]).min() >= evolution.TWINS_KWH:
                trial.copy_schedule(self.space, CHILD, FIRST_MEMBER + int(members.argmax()))
        if not (filled := np.flatnonzero(np.isfinite(members)).tolist()):
            return False
        for number, place in enumerate(np.flatnonzero(np.isinf(members)).tolist()):
            source = FIRST_MEMBER + filled[number % len(filled)]
            trial.copy_schedule(self.space, source, FIRST_MEMBER + place)
        return True

    def _evolve(self, effort: Effort, deadline: Deadline) -> StopReason:
        members = self.costs[FIRST_MEMBER:]
        waiting = members.argsort(kind="stable").tolist()[: self.method != "evolution"]
        best, gained_at = members.min(), self.evaluations
        while True:
            if best <= effort.good_enough_kwh:
                return "proof"
            if self.evaluations >= effort.budget:
                return "evaluations"
            if reason := deadline.reason():
                return reason
            if (left := gained_at + effort.patience - self.evaluations) <= 0:
                return "patience"
            steps = int(self.space.schedules["count"][FIRST_MEMBER + members.argmin()]) + 2
            tries = int(TRIES_PER_STEP[self.method] * steps)
            if waiting:
                evolution.descend(self.space, FIRST_MEMBER + waiting.pop(0), 2 * tries, RESTAGING)
            else:
                until = self.evaluations + min(left, SLICE)
                evolution.breed(self.space, self.size, until, tries, DESCENDING[self.method], RESTAGING)
            if members.min() < best - max(0.01, NOTABLE_GAIN * (best - effort.good_enough_kwh)):
                gained_at = self.evaluations
            best = members.min()
            self.history.append(
                Generation(
                    phase="outage",
                    evaluations=self.evaluations,
                    best=round(best, 2),
                    mean=round(members.mean(), 1),
                )
            )

    def _terminals(self, row: int) -> list[int]:
        steps = self.space.steps[row, len(self.area.urgent) : self.space.schedules["count"][row]]
        terminals: list[int] = steps["terminal"].tolist()
        return terminals

    def _first_refused(self, terminals: list[int]) -> int:
        """Return the number of the first step that a clause of the safety check refuses, or 0."""
        stage = self.stepper.start
        for number, terminal in enumerate(terminals, 1):
            if (after := self.stepper.step(stage, terminal)) is None:
                return number
            stage = after
        return 0 if stage.may_pause else len(terminals)

    def _ends_well(self, schedule: Schedule) -> bool:
        end = schedule.end
        objections = objections_at(self.area.replay, Ending(end, schedule.moves))
        within_limits = self.end_limits.hold(end.loading.settled, end.live)
        return within_limits and all(each.unresolved for _, each in objections)


def wishes_of(schedule: Schedule) -> list[Wish]:
    return [
        Wish(move.terminal, move.closes, move.after.parallel_by is not None)
        for move in schedule.moves
    ]
