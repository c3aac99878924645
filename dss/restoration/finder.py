"""Run the searches for one area within one budget, and put their answers in a safe order."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dss.compiled import Indices
from dss.restoration.deadline import Deadline
from dss.restoration.plans import Generation, StopReason
from dss.restoration.relief import tightest_limits
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.scheduler import Scheduler
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.scheduling.staging.population import Method
from dss.restoration.scheduling.staging.search import Effort, ScheduleSearch
from dss.restoration.search import coevolution, corrections
from dss.restoration.search.criteria import Scale
from dss.restoration.search.optimiser import Hint, Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.seeds import Advice
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate, isolate_remotely
from dss.safety.limits import Limits

MAX_CORRECTIONS = 6
END_STATE_SHARE = 0.625  # of all evaluations. The rest are for schedules
ORDERING_SHARE = 0.15  # of all evaluations, for putting the end states' steps in order
# Shares of those for end states: for each attempt at relief, and for them all.
RELIEF_SHARES = (0.1, 0.6)


class Candidate(NamedTuple):
    """An answer of the search that has been put in a safe order."""

    problem: SearchProblem
    genome: Indices
    schedule: Schedule
    found_at: int = 0  # the evaluation


class Finder:
    """Call `cheapest` first. It settles `main`, the problem that the alternatives start from."""

    def __init__(self, area: Area, advice: Advice, deadline: Deadline, method: Method) -> None:
        self.area, self.settings, self.deadline = area, area.settings, deadline
        self.advice, self.method = advice, method
        self._problem = self._problem_kind()
        self.main = self._problem(area, isolate(area, area.operable))
        self.stepper = Stepper(area, self.main.isolation)
        self.evaluations = self._on_schedules = 0
        self.history: list[Generation] = []
        self.stopped_by: StopReason = "evaluations"
        self.optimiser = Optimiser(self.main, 0)  # the last one to have worked on `main`
        self.end_limits = area.limits  # that the alternatives keep to
        self._scheduler: Scheduler | None = None  # once the cheapest plan is known
        self._reliefs: list[Candidate] = []
        self._parts_a_loop = False

    def _problem_kind(self) -> type[SearchProblem]:
        return SearchProblem

    def cheapest(self) -> tuple[Candidate, Candidate | None]:
        """Return the cheapest plan, and another that keeps to the ratings if the first does not."""
        if (limits := tightest_limits(self.area, self._relief)) is not self.area.limits:
            self.main = self._problem(self.area, self.main.isolation, limits=limits)
        whole = self._cheapest()
        in_parts = self._in_parts(whole)
        self._parts_a_loop = in_parts is not None
        found, strict = self._without_slack(in_parts or whole)
        self._scheduler = scheduler = Scheduler(
            self.stepper, self.main.switching, self.end_limits, found.schedule, self.method
        )

        def in_best_order(candidate: Candidate) -> Candidate:
            with self._spending(scheduler) as search:
                schedule = search.reordered(candidate.schedule, self._ordering_budget())
            return candidate._replace(schedule=schedule)

        return in_best_order(found), strict and in_best_order(strict)

    def soonest(self, known: list[Schedule], good_enough_kwh: float) -> Schedule | None:
        """Search among all schedules for the least outage cost, with what is left of the budget."""
        return self._soonest(known, good_enough_kwh, self.settings.max_evaluations)

    def _soonest(
        self, known: list[Schedule], good_enough_kwh: float, budget: int
    ) -> Schedule | None:
        assert self._scheduler, "the cheapest plan comes first"
        effort = Effort(budget, self.settings.patience, good_enough_kwh)
        with self._spending(self._scheduler) as search:
            found = self._scheduler.soonest(known, self.advice.orders, effort, self.deadline)
        self.history += search.population.history
        if search.stopped_by in ("time", "cancel"):
            self.stopped_by = search.stopped_by
        return found

    def in_two_stages(self, quick: Schedule, ends: list[Schedule], spare: int) -> list[Schedule]:
        """Return ways to the end states of some schedules, by way of a `quick` one or a quicker.

        They may spend so many `spare` evaluations.
        """
        assert self._scheduler, "the cheapest plan comes first"
        budget, hurry = self.evaluations + spare, self.deadline.reason
        effort = Effort(self.evaluations + spare // 2, max(1, self.settings.patience // 6))
        with self._spending(self._scheduler) as search:
            quicker = self._scheduler.soonest([quick, *ends], (), effort, self.deadline)
            firsts = {tuple(each.terminals): each for each in (quick, quicker) if each}.values()
            found = [
                sequence(self.stepper, end.end.opened, hurry, first, with_detours=True)
                for end in ends
                for first in firsts
                if not (first.end.live & ~end.end.live).any()
            ]
            staged = [each for each in (*ends, *found) if each]
            return staged + [search.reordered(each, budget) for each in staged]

    @contextmanager
    def _spending(self, scheduler: Scheduler) -> Iterator[ScheduleSearch]:
        """Count the schedules that are tried among the evaluations."""
        scheduler.search.evaluations = self.evaluations
        yield scheduler.search
        self._on_schedules += scheduler.search.evaluations - self.evaluations
        self.evaluations = scheduler.search.evaluations

    def _ordering_budget(self) -> int:
        allowed = math.floor(ORDERING_SHARE * self.settings.max_evaluations)
        return self.evaluations + allowed - self._on_schedules

    def _relief(self, limits: Limits) -> Schedule | None:
        """Search for a plan that ends within these limits."""
        each, most = RELIEF_SHARES
        budget = min(self.evaluations + self._budget(each), self._budget(most))
        problem = self._problem(self.area, self.main.isolation, limits=limits)
        found = self._search(problem, self.stepper, self.settings.patience, budget)
        self._reliefs += filter(None, [found])
        return found.schedule if found else None

    def _without_slack(self, found: Candidate) -> tuple[Candidate, Candidate | None]:
        """Search again if a plan uses the safety check's slack. No later search may use it."""
        self.end_limits = limits = self.area.without_slack(self.main.limits)
        if self._ends_within(found.schedule, limits) or found.schedule.end is self.stepper.start:
            return found, None
        self.main = self._problem(self.area, self.main.isolation, limits=limits)
        strict = self._search(self.main, self.stepper, self.settings.patience, self._budget(0.9))
        strict = strict or self._ordered(self.main, self.stepper, self.main.start)
        if strict and strict.schedule.cost <= found.schedule.cost + 1e-3:
            return strict, None
        return found, strict

    def idle(self) -> Candidate:
        """Return the plan that has only the urgent openings."""
        return Candidate(self.main, self.main.start, self.stepper.schedule([]))

    def _search(
        self, problem: SearchProblem, stepper: Stepper, patience: int, budget: int
    ) -> Candidate | None:
        """Return the cheapest safe answer. Search again while the exact flow refuses the best."""
        corrections.admit_start(problem)
        safe: list[Candidate] = []
        for _ in range(MAX_CORRECTIONS):
            if self.evaluations >= budget:
                break
            # A search whose answer is refused must leave something for the next.
            share = 1 if problem.exact else 2
            own = self.evaluations + max(1, (budget - self.evaluations) // share)
            optimiser = Optimiser(problem, own, self.method, self.evaluations)
            optimiser.stop_at(problem.cost_bound)
            reason = optimiser.run(self._hints(problem), patience, self.deadline)
            self.evaluations = optimiser.evaluations
            if problem is self.main:
                self.optimiser, self.stopped_by = optimiser, reason
                self.history += optimiser.history
            places = optimiser.cheapest_first()
            genomes, reached = optimiser.archive.genomes, optimiser.first_reached
            schedules = (self._ordered(problem, stepper, genomes[p], reached(p)) for p in places)
            best = next(schedules, None)
            if found := best or next(filter(None, schedules), None):
                safe.append(found)
            if best or not places or self.deadline.reason():
                break
            if not corrections.rule_out(problem, genomes[places[0]]):
                break
        return min(safe, key=lambda found: found.schedule.cost, default=None)

    def _hints(self, problem: SearchProblem) -> list[Hint]:
        lines = self.area.cutout.lines[problem.kept_lines]

        def in_area(ids: Sequence[str]) -> Indices:
            wanted = [self.area.network.line_index.get(line, -1) for line in ids]
            return np.flatnonzero(np.isin(lines, wanted)).astype(np.int32)

        hints = []
        for seed in self.advice.seeds:
            to_open = np.zeros(len(lines), np.bool_)
            to_open[in_area(seed.open_lines)] = True
            hints.append(Hint(in_area(seed.close_lines), to_open))
        return hints

    def _budget(self, share: float) -> int:
        """Return the evaluation at which a stage stops, so that every kind of plan is tried."""
        most = self.settings.max_evaluations
        return most - math.floor((1 - share * END_STATE_SHARE) * most) + self._on_schedules

    def _ordered(
        self, problem: SearchProblem, stepper: Stepper, genome: Indices, found_at: int = 0
    ) -> Candidate | None:
        target = problem.target(genome)
        if scheduler := self._scheduler:
            with self._spending(scheduler):
                schedule = scheduler.towards(
                    stepper, target, self._ordering_budget(), self.deadline
                )
        else:
            schedule = sequence(stepper, target, self.deadline.reason)
        if schedule is None or not self._ends_within(schedule, problem.limits):
            return None
        return Candidate(problem, genome, schedule, found_at)

    def _ends_within(self, schedule: Schedule, limits: Limits) -> bool:
        end = schedule.end
        return limits is self.area.limits or limits.hold(end.loading.settled, end.live)

    def _cheapest(self) -> Candidate:
        """Find the cheapest plan; without transfers, if the best end state has no safe order."""
        found = self._search(self.main, self.stepper, self.settings.patience, self._budget(0.8))
        best_cost = self.optimiser.best_cost + self.main.zone_cost
        if found and found.schedule.cost <= best_cost + 1e-3 and not self._reliefs:
            return found
        plain = self._problem(
            self.area, self.main.isolation, transfers=False, limits=self.main.limits
        )
        options = [
            found,
            self._search(plain, self.stepper, self.settings.patience, self._budget(0.85)),
            self._ordered(self.main, self.stepper, self.main.start),
            *(each for each in self._reliefs if self._ends_within(each.schedule, self.main.limits)),
        ]
        safe = [option for option in options if option] or [self.idle()]
        return min(safe, key=lambda option: option.schedule.cost)

    def _in_parts(self, whole: Candidate) -> Candidate | None:
        """Find a cheaper plan that feeds only part of a loop which is too much to feed whole."""
        unfed = self.main.reachable & ~whole.schedule.end.live
        if not (self.main.dark_loops.repeat(2) & unfed[self.area.grid.node_at]).any():
            return None
        problem = self._problem(
            self.area, self.main.isolation, whole_loops=False, limits=self.main.limits
        )
        found = self._search(problem, self.stepper, self.settings.patience, self._budget(0.92))
        return found if found and found.schedule.cost < whole.schedule.cost - 1e-3 else None

    def champions(self, cheapest: Candidate, scale: Scale) -> dict[int, Candidate]:
        """Return the best plan for each goal of the coevolution."""
        optimiser, budget = self.optimiser, self._budget(0.92)
        if self._parts_a_loop or not len(self.main.origins) or self.evaluations >= budget:
            return {}
        kept = (each.kept_nodes for each in (cheapest.problem, optimiser.problem))
        assert all(np.array_equal(self.main.kept_nodes, each) for each in kept), "genomes must fit"
        optimiser.allow(self.evaluations, budget)
        optimiser.history = self.history
        self.main.keep_transformers_in(cheapest.genome)
        pool = coevolution.coevolve(optimiser, cheapest.genome, scale, self.deadline)
        self.evaluations = optimiser.evaluations
        ordered: dict[int, Candidate | None] = {}
        champions = {}
        for goal in np.flatnonzero(np.isfinite(pool.figures["cost"])).tolist():
            key = pool.figures["key"].item(goal)
            if key not in ordered:
                found_at = pool.figures["found_at"].item(goal)
                ordered[key] = cheapest
                if not np.array_equal(genome := pool.genomes[goal], cheapest.genome):
                    ordered[key] = self._ordered(self.main, self.stepper, genome, found_at)
            candidate = ordered[key]
            if (
                candidate
                and not _disturbs_more(candidate.schedule, cheapest.schedule)
                and self._ends_within(candidate.schedule, self.end_limits)
            ):
                champions[goal] = candidate
        return champions

    def remote_only(self) -> Candidate | None:
        area = self.area
        remote = area.grid.terminals["remote"]
        if not remote[area.urgent].all() or self.evaluations >= self._budget(1):
            return None
        problem = self._problem(
            area, isolate_remotely(area, self.main.isolation), limits=self.end_limits
        )
        if not len(problem.origins):
            return None
        stepper = Stepper(area, problem.isolation)
        found = self._search(problem, stepper, max(1, self.settings.patience // 6), self._budget(1))
        served = area.lost & ~area.grid.nodes["busbar"]
        return found if found and (served & found.schedule.end.live).any() else None


def _disturbs_more(own: Schedule, needed: Schedule) -> bool:
    """Say whether it interrupts others, or switches out another transformer, for no more load."""
    if own.dark_cost < needed.dark_cost - 1e-3:
        return False
    if (own.interrupted & ~needed.interrupted).any():
        return True
    has_transformers = own.area.grid.lines["is_transformer"].any()
    return bool(has_transformers and (own.switched_out & ~needed.switched_out).any())
