"""Search among schedules, and hold the answers to the safety check's clauses."""

from collections.abc import Sequence
from typing import NamedTuple

from dss.compiled import Reals
from dss.restoration.deadline import Deadline
from dss.restoration.plans import StopReason
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.staging.evolution import DESCEND, HASTEN, PRUNE, REFUSE
from dss.restoration.scheduling.staging.population import RECIPES, Method, Population, Wish, Wishes
from dss.restoration.scheduling.staging.set_up import MAX_REFUSALS, workspace_for
from dss.restoration.scheduling.staging.workspace import CHILD, NONE
from dss.restoration.situation.isolation import Isolation
from dss.restoration.situation.switching import Switching
from dss.safety.checks import Ending, objections_at
from dss.safety.limits import Limits

REORDERINGS_PER_STEP, MOST_REORDERINGS = 12, 150  # that must fail in a row
RESERVE = 0.05  # of the evaluations, for another search if the answer is refused
SPARE_STEPS = 24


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
        usual_steps: int,
        method: Method = "hybrid",
    ) -> None:
        self.stepper, self.area, self.end_limits = stepper, (area := stepper.area), end_limits
        size, steps = min(RECIPES[method].members, usual_steps + 1), 2 * usual_steps + SPARE_STEPS
        space = workspace_for(area, stepper.isolation, switching, end_limits, size, steps)
        self.population, self._control = Population(space, RECIPES[method]), space.control[0]
        around_faults = space.nodes["section"][area.grid.node_at[space.required]]
        self.section_count = len(set(around_faults.tolist()) - {NONE})
        self._control["isolates_by_hand"] = self.section_count > 1
        self.stopped_by: StopReason = "patience"

    @property
    def evaluations(self) -> int:
        return self.population.evaluations

    @evaluations.setter
    def evaluations(self, count: int) -> None:
        self._control["evaluations"] = count

    def hasten_isolation(self, urgency_kw: Reals) -> None:
        """Charge for the minutes until each terminal is moved, as if so much load waited for it."""
        self.population.space.terminals["urgency_kw"] = urgency_kw

    def reordered(self, schedule: Schedule, budget: int) -> Schedule:
        """Return the same steps in the order that costs least, of those that are found."""
        return self.in_best_order(wishes_of(schedule), schedule.isolation, budget) or schedule

    def in_best_order(self, wishes: Wishes, isolation: Isolation, budget: int) -> Schedule | None:
        """Return some steps in the best safe order that is found, if their own is safe."""
        self._allow(budget, 0.0, only_reorders=True)
        wanted = sorted(wish.terminal for wish in wishes)
        if not self.population.load(wishes, CHILD) or sorted(self._terminals(CHILD)) != wanted:
            return None
        tries = REORDERINGS_PER_STEP * len(wishes) if len(wishes) > 2 else len(wishes)
        self.population.work(DESCEND, CHILD, min(tries, MOST_REORDERINGS))
        self.population.work(HASTEN, CHILD)
        if self._first_refused(terminals := self._terminals(CHILD)):
            return None
        return Schedule(self.area, isolation, terminals, self.stepper.stages(terminals))

    def soonest(
        self,
        starts: Sequence[Wishes],
        remembered: Sequence[Wishes],
        effort: Effort,
        deadline: Deadline,
    ) -> Schedule | None:
        """Return the safe schedule of the least outage cost that is found from these starts.

        Each `remembered` order is the best for some of the dark sections, when they were alone.
        A step that a clause refuses is barred, and the search runs again.
        """
        population = self.population
        for _ in range(MAX_REFUSALS - self._control["refused_count"]):
            own = effort.budget - int(RESERVE * (effort.budget - self.evaluations))
            self._allow(own, effort.good_enough_kwh, only_reorders=False)
            if not population.fill(starts):
                break
            covered = population.graft(starts, remembered)
            self.stopped_by = population.evolve(effort.patience, covered, deadline)
            best, *others = population.best_first()
            self._allow(effort.budget, 0.0, only_reorders=False)
            population.work(PRUNE, best)
            population.work(HASTEN, best)
            if not (refused := self._first_refused(terminals := self._terminals(best))):
                schedule = self.stepper.schedule(terminals)
                return schedule if self._ends_well(schedule) else None
            population.work(REFUSE, best, len(self.area.urgent) + refused - 1)
            starts = [*starts, *map(population.wishes, others)]
        return None

    def _allow(self, budget: int, good_enough_kwh: float, *, only_reorders: bool) -> None:
        control = self._control
        control["max_evaluations"], control["good_enough"] = budget, good_enough_kwh
        control["only_reorders"] = only_reorders

    def _terminals(self, row: int) -> list[int]:
        return [wish.terminal for wish in self.population.wishes(row)]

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
