"""Run the search among schedules, and hold its answers to the safety check's clauses."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dss.compiled import Reals
from dss.restoration.deadline import Deadline
from dss.restoration.plans import Generation, StopReason
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.staging import evolution, loading, trial
from dss.restoration.scheduling.staging.set_up import MAX_REFUSALS, workspace_for
from dss.restoration.scheduling.staging.variation import section_bit
from dss.restoration.scheduling.staging.workspace import CHILD, DONOR, FIRST_MEMBER, NONE, TRIAL
from dss.restoration.scheduling.timetable import NOTHING, PARALLEL
from dss.restoration.situation.switching import Switching
from dss.safety.checks import Ending, objections_at
from dss.safety.limits import Limits

Method = Literal["hybrid", "evolution", "local"]


class _Recipe(NamedTuple):
    members: int
    tries_per_step: int  # changes that must fail in a row to end a descent
    descending: float  # the share of the children that get one


RECIPES = {
    "hybrid": _Recipe(20, 1, 0.015),
    "evolution": _Recipe(20, 0, 0.0),
    "local": _Recipe(1, 2, 1.0),
}
REORDERINGS_PER_STEP = 4
RESTAGING = 0.7  # the share of the changes that are more than a new order
# Evaluations with no gain that end the search, for each unit of patience and each step. They
# double at LONG_STEPS, as the orders to try grow faster than the steps.
IDLE_PER_STEP = 2
LONG_STEPS = 12
NOTABLE_GAIN = 0.001  # as a share of what is still above the bound
# Where rules cover every section, their own searches have chosen the steps, and only the order is
# new. That spares these shares of the patience and of the changes.
PATIENCE_SPARED, RESTAGING_SPARED = 0.8, 0.3
RESERVE = 0.05  # of the evaluations
SPARE_STEPS = 24
SLICE = 1500  # evaluations between two looks at the deadline


class Wish(NamedTuple):
    """A step to try. It is skipped if it makes no sense."""

    terminal: int
    closes: bool
    may_parallel: bool = False


class Effort(NamedTuple):
    """How long to search: up to an evaluation, with the patience of the settings."""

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
        self.stepper, self.area, self.end_limits = stepper, stepper.area, end_limits
        self.recipe = RECIPES[method]
        self.size = min(self.recipe.members, most_steps + 1)
        self.space = workspace_for(
            self.area,
            stepper.isolation,
            switching,
            end_limits,
            self.size,
            2 * most_steps + SPARE_STEPS,
        )
        self.control = self.space.control[0]
        around_faults = self.area.grid.node_at[self.space.required]
        self.section_count = len(set(self.space.nodes["section"][around_faults].tolist()) - {NONE})
        self.control["isolates_by_hand"] = self.section_count > 1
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
        if len(schedule.terminals) > 2 and (
            terminals := self.best_order(wishes_of(schedule), budget)
        ):
            return Schedule(
                self.area, schedule.isolation, terminals, self.stepper.stages(terminals)
            )
        return schedule

    def best_order(self, wishes: Sequence[Wish], budget: int) -> list[int] | None:
        """Return the terminals of some steps in a good and safe order, if theirs is safe."""
        self._allow(budget, 0.0, only_reorders=True)
        wanted = sorted(wish.terminal for wish in wishes)
        if not self._load(wishes, CHILD) or sorted(self._terminals(CHILD)) != wanted:
            return None
        evolution.descend(self.space, CHILD, REORDERINGS_PER_STEP * len(wishes), 0.0)
        terminals = self._terminals(CHILD)
        return None if self._first_refused(terminals) else terminals

    def soonest(
        self,
        starts: Sequence[Sequence[Wish]],
        remembered: Sequence[Sequence[Wish]],
        effort: Effort,
        deadline: Deadline,
    ) -> Schedule | None:
        """Return the safe schedule of the least outage cost that is found from these starts.

        Each `remembered` order is the best for some of the dark sections, when they were alone.
        """
        for _ in range(MAX_REFUSALS - self.control["refused_count"]):
            # A search whose answer is refused must leave something for the next.
            own = effort.budget - int(RESERVE * (effort.budget - self.evaluations))
            self._allow(own, effort.good_enough_kwh, only_reorders=False)
            if not self._populate(starts):
                break
            covered = self._graft(starts, remembered)
            self.stopped_by = self._evolve(effort._replace(budget=own), covered, deadline)
            rows = (FIRST_MEMBER + self.costs[FIRST_MEMBER:].argsort(kind="stable")).tolist()
            if self.stopped_by != "proof":
                self.control["max_evaluations"] = effort.budget
                evolution.prune(self.space, rows[0])
            if not (refused := self._first_refused(terminals := self._terminals(rows[0]))):
                schedule = self.stepper.schedule(terminals)
                return schedule if self._ends_well(schedule) else None
            trial.copy_schedule(self.space, rows[0], TRIAL)
            loading.refuse_step(self.space, len(self.area.urgent) + refused - 1)
            starts = [*starts, *map(self._wishes, rows[1:])]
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
        filled, empty = (FIRST_MEMBER + np.flatnonzero(f(members)) for f in (np.isfinite, np.isinf))
        if len(filled):
            space, copied = self.space, np.resize(filled, len(empty))
            for table in (space.steps, space.changed, space.schedules):
                table[empty] = table[copied]
            space.steps["row"][empty] = empty[:, None]
        return len(filled) > 0

    def _graft(
        self, starts: Sequence[Sequence[Wish]], remembered: Sequence[Sequence[Wish]]
    ) -> float:
        """Give the best member what is better in the others and in the rules, section by section.

        Return the share of its steps for which a rule's order is safe.
        """
        members, space, covered = self.costs[FIRST_MEMBER:], self.space, 0
        row = FIRST_MEMBER + int(members.argmax())
        trial.copy_schedule(space, FIRST_MEMBER + int(members.argmin()), row)
        evolution.descend(space, row, 0, 0.0)
        for wishes in starts:
            if wishes and self._load(wishes, DONOR):
                evolution.graft(space, row)
        for wishes in remembered:
            if self._load(wishes, DONOR):
                covered |= evolution.graft(space, row)
        steps = space.steps[row, : space.schedules["count"][row]]
        sections = steps["section"][steps["restores"] > 0].tolist()
        return sum(bool(covered & section_bit(each)) for each in sections) / max(len(sections), 1)

    def _evolve(self, effort: Effort, covered: float, deadline: Deadline) -> StopReason:
        members, recipe = self.costs[FIRST_MEMBER:], self.recipe
        spared, restaging = PATIENCE_SPARED * covered, RESTAGING - RESTAGING_SPARED * covered
        best, gained_at, is_new = members.min(), self.evaluations, recipe.tries_per_step > 0
        while True:
            leader = FIRST_MEMBER + int(members.argmin())
            steps = int(self.space.schedules["count"][leader]) + 1
            patience = effort.patience * IDLE_PER_STEP * steps * (1 + steps / LONG_STEPS)
            left = gained_at + math.ceil(patience * (1 - spared)) - self.evaluations
            if best <= effort.good_enough_kwh:
                return "proof"
            if self.evaluations >= effort.budget:
                return "evaluations"
            if reason := deadline.reason():
                return reason
            if left <= 0:
                return "patience"
            tries, until = recipe.tries_per_step * steps, self.evaluations + min(left, SLICE)
            if is_new:
                evolution.descend(self.space, leader, 2 * tries, restaging)
            else:
                evolution.breed(self.space, self.size, until, tries, recipe.descending, restaging)
            if members.min() < best - max(0.01, NOTABLE_GAIN * (best - effort.good_enough_kwh)):
                gained_at = self.evaluations
            best, mean, is_new = members.min(), round(members.mean(), 1), False
            self.history.append(
                Generation(
                    phase="outage", evaluations=self.evaluations, best=round(best, 2), mean=mean
                )
            )

    def _wishes(self, row: int) -> list[Wish]:
        steps = self.space.steps[row, len(self.area.urgent) : self.space.schedules["count"][row]]
        listed = steps[["terminal", "closes", "holds"]].tolist()
        return [Wish(terminal, closes, holds == PARALLEL) for terminal, closes, holds in listed]

    def _terminals(self, row: int) -> list[int]:
        return [wish.terminal for wish in self._wishes(row)]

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
