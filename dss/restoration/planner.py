"""Search, sequence, check and rank: the whole answer to one situation."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dss.compiled import Indices
from dss.restoration import plans
from dss.restoration.deadline import Clock, Deadline, stopped_clock
from dss.restoration.explaining.dark_load import explain_dark_load
from dss.restoration.explaining.scoring import measure, memberships_of
from dss.restoration.explaining.shortlist import shortlist
from dss.restoration.explaining.write_up import write_up
from dss.restoration.plans import Generation, Plan, PlanSet, StopReason
from dss.restoration.relief import tightest_limits
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.screening import Screening
from dss.restoration.search import coevolution, corrections, criteria
from dss.restoration.search.bounds import passable_lines, restorable_kw, within_reach
from dss.restoration.search.criteria import Scale
from dss.restoration.search.optimiser import Hint, Method, Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.seeds import Adviser, ClassifierMessage, Seed
from dss.restoration.settings import CRITERIA, PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate, isolate_remotely
from dss.restoration.situation.scenario import Situation
from dss.safety.limits import Limits

# An alternative is listed if it beats every listed plan by this much in some membership.
CLEAR_GAIN = 0.02
SCORE_GAIN = 0.005
MAX_CORRECTIONS = 6
# Shares of all evaluations: for each attempt at relief, and for them all.
RELIEF_SHARES = (0.1, 0.6)


class Candidate(NamedTuple):
    """An answer of the search that has been put in a safe order."""

    problem: SearchProblem
    genome: Indices
    schedule: Schedule
    found_at: int = 0  # the evaluation


def plan_situation(
    situation: Situation,
    settings: PlanSettings,
    *,
    name: str = "",
    adviser: Adviser | None = None,
    cancelled: Callable[[], bool] = lambda: False,
    clock: Clock = stopped_clock,
    method: Method = "hybrid",
) -> PlanSet:
    """Return ranked, verified plans: the best so far, if time runs out or it is cancelled."""
    deadline = Deadline(clock, settings.time_limit_s, cancelled)
    area = Area(situation, settings)
    dark_nodes = tuple(area.node(node).id for node in np.flatnonzero(area.lost).tolist())
    seeds = adviser(ClassifierMessage(situation.faults, dark_nodes)) if adviser else ()
    planner = _Planner(area, seeds, deadline, method)
    listed = planner.run()
    bound = planner.main.cost_bound + planner.main.zone_cost
    unavoidable = [u for u in listed[0].unresolved if all(u in p.unresolved for p in listed)]
    return PlanSet(
        id=name,
        tripped=list(situation.tripped),
        evaluations=planner.evaluations,
        evaluations_to_best=planner.evaluations_to_best,
        stopped_by=planner.stopped_by,
        dark_nodes=len(dark_nodes),
        dark_kw=round(float(area.kw[area.lost].sum()), 3),
        dark_customers=int(area.customers[area.lost].sum()),
        cost_bound=round(bound, 3),
        restorable_kw=round(planner.restorable_kw, 3),
        warnings=[*situation.assumptions, *(each.text for each in unavoidable)],
        refused=planner.screening.refused,
        plans=listed,
        history=planner.history,
        seconds=round(deadline.elapsed_s(), 5),
    )


class _Planner:
    def __init__(
        self, area: Area, seeds: Sequence[Seed], deadline: Deadline, method: Method
    ) -> None:
        self.area, self.settings, self.deadline = area, area.settings, deadline
        self.seeds, self.method = seeds, method
        self.main = SearchProblem(area, isolate(area, area.operable))
        self.stepper = Stepper(area, self.main.isolation)
        self.screening = Screening(area.network, area.state)
        self.evaluations = self.evaluations_to_best = 0
        self.history: list[Generation] = []
        self.stopped_by: StopReason = "evaluations"
        self.optimiser = Optimiser(self.main, 0)  # the last one to have worked on `main`
        self.within_reach = area.lost & within_reach(area, passable_lines(area))
        self.restorable_kw = float(area.kw[self.within_reach].sum())
        self._reliefs: list[Candidate] = []
        self.end_limits = area.limits  # that the alternatives keep to

    def run(self) -> list[Plan]:
        if (limits := tightest_limits(self.area, self._relief)) is not self.area.limits:
            self.main = SearchProblem(self.area, self.main.isolation, limits=limits)
        cheapest = self._cheapest()
        in_parts = self._in_parts(cheapest)
        cheapest, within_ratings = self._without_slack(in_parts or cheapest)
        self.evaluations_to_best = cheapest.found_at
        scale = criteria.scale_for(self.area, len(cheapest.schedule.charged))
        champions = {} if in_parts else self._champions(within_ratings or cheapest, scale)
        if (polished := champions.get(coevolution.CHEAPEST)) and (
            polished.schedule.cost <= cheapest.schedule.cost + 1e-6
        ):
            if polished.schedule.cost < cheapest.schedule.cost - 1e-3:
                self.evaluations_to_best = polished.found_at
            cheapest = polished
        if self.area.kw[self.within_reach & ~cheapest.schedule.end.live].any():
            self.restorable_kw = min(self.restorable_kw, restorable_kw(self.area))

        listed = [self._plan(cheapest, scale, plans.LOWEST_COST)]
        alternatives = list(self._alternatives(champions, scale, listed[0]))
        if within_ratings:
            alternatives.insert(0, self._plan(within_ratings, scale, plans.WITHIN_RATINGS))
        if listed[0].manual_operations == 0:
            listed[0] = listed[0].model_copy(
                update={"labels": [plans.LOWEST_COST, plans.REMOTE_ONLY]}
            )
        elif remote := self._remote_only():
            alternatives.insert(1, self._plan(remote, scale, plans.REMOTE_ONLY))
        safe = self.screening.passed(listed + alternatives)
        return shortlist(safe or self._last_resort(scale), self.settings)

    def _relief(self, limits: Limits) -> Schedule | None:
        """Search for a plan that ends within these limits."""
        each, most = RELIEF_SHARES
        budget = min(self.evaluations + self._budget(each), self._budget(most))
        problem = SearchProblem(self.area, self.main.isolation, limits=limits)
        found = self._search(problem, self.stepper, self.settings.patience, budget)
        self._reliefs += filter(None, [found])
        return found.schedule if found else None

    def _without_slack(self, found: Candidate) -> tuple[Candidate, Candidate | None]:
        """Return the cheapest plan, and another that keeps to the ratings if the first does not.

        The safety check's slack is used only to restore more. No later search uses it.
        """
        self.end_limits = limits = self.area.without_slack(self.main.limits)
        if self._ends_within(found.schedule, limits) or found.schedule.end is self.stepper.start:
            return found, None
        self.main = SearchProblem(self.area, self.main.isolation, limits=limits)
        strict = self._search(self.main, self.stepper, self.settings.patience, self._budget(0.9))
        strict = strict or self._ordered(self.main, self.stepper, self.main.start)
        if strict and strict.schedule.dark_cost <= found.schedule.dark_cost + 1e-3:
            return strict, None
        return found, strict

    def _last_resort(self, scale: Scale) -> list[Plan]:
        """Return the urgent openings alone if they are safe, or else a plan with no step."""
        plan = self._plan(self._idle(), scale, plans.LOWEST_COST)
        idle = {"steps": [], "minutes": 0.0, "remote_operations": 0, "manual_operations": 0}
        return self.screening.passed([plan]) or self.screening.passed(
            [plan.model_copy(update=idle)]
        )

    def _idle(self) -> Candidate:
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
            reason = optimiser.run(self._hints, patience, self.deadline)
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

    @cached_property
    def _hints(self) -> list[Hint]:
        lines = self.area.cutout.lines

        def in_area(ids: Sequence[str]) -> Indices:
            wanted = [self.area.network.line_index.get(line, -1) for line in ids]
            return np.flatnonzero(np.isin(lines, wanted)).astype(np.int32)

        hints = []
        for seed in self.seeds:
            to_open = np.zeros(len(lines), np.bool_)
            to_open[in_area(seed.open_lines)] = True
            hints.append(Hint(in_area(seed.close_lines), to_open))
        return hints

    def _budget(self, share: float) -> int:
        """Return the evaluation at which a stage stops, so that every kind of plan is tried."""
        most = self.settings.max_evaluations
        return most - math.floor((1 - share) * most)

    def _ordered(
        self, problem: SearchProblem, stepper: Stepper, genome: Indices, found_at: int = 0
    ) -> Candidate | None:
        schedule = sequence(stepper, problem.target(genome), self.deadline.reason)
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
        plain = SearchProblem(
            self.area, self.main.isolation, transfers=False, limits=self.main.limits
        )
        options = [
            found,
            self._search(plain, self.stepper, self.settings.patience, self._budget(0.85)),
            self._ordered(self.main, self.stepper, self.main.start),
            *(each for each in self._reliefs if self._ends_within(each.schedule, self.main.limits)),
        ]
        safe = [option for option in options if option] or [self._idle()]
        return min(safe, key=lambda option: option.schedule.cost)

    def _in_parts(self, whole: Candidate) -> Candidate | None:
        """Find a cheaper plan that feeds only part of a loop which is too much to feed whole."""
        unfed = self.main.reachable & ~whole.schedule.end.live
        if not (self.main.dark_loops.repeat(2) & unfed[self.area.grid.node_at]).any():
            return None
        problem = SearchProblem(
            self.area, self.main.isolation, whole_loops=False, limits=self.main.limits
        )
        found = self._search(problem, self.stepper, self.settings.patience, self._budget(0.92))
        return found if found and found.schedule.cost < whole.schedule.cost - 1e-3 else None

    def _champions(self, cheapest: Candidate, scale: Scale) -> dict[int, Candidate]:
        optimiser, budget = self.optimiser, self._budget(0.92)
        if not len(self.main.origins) or self.evaluations >= budget:
            return {}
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
                ordered[key] = self._ordered(self.main, self.stepper, pool.genomes[goal], found_at)
            candidate = ordered[key]
            if (
                candidate
                and not _switches_out_more(candidate, cheapest)
                and self._ends_within(candidate.schedule, self.end_limits)
            ):
                champions[goal] = candidate
        return champions

    def _alternatives(
        self, champions: dict[int, Candidate], scale: Scale, cheapest: Plan
    ) -> Iterator[Plan]:
        """Yield the champions that are clearly better at something than every plan before them."""
        listed = [cheapest]
        for goal in (coevolution.SCORE, coevolution.FULLEST, *range(len(CRITERIA))):
            # Where nothing needs switching, nothing is switched for the score.
            if goal not in champions or not (
                cheapest.criteria.operations or goal == coevolution.FULLEST
            ):
                continue
            memberships = memberships_of(measure(champions[goal].schedule), scale)
            if goal == coevolution.SCORE:
                label = plans.BEST_SCORE
                gains = self.settings.weights.score(memberships) > cheapest.score + SCORE_GAIN
            elif goal == coevolution.FULLEST:
                label = plans.RESTORES_MOST
                least = min(plan.criteria.weighted_unserved_kw for plan in listed)
                gains = champions[goal].schedule.dark_cost < least - 0.01
            else:
                name = CRITERIA[goal]
                label = plans.BEST_AT[name]
                gains = all(memberships[name] > p.memberships[name] + CLEAR_GAIN for p in listed)
            if gains:
                listed.append(self._plan(champions[goal], scale, label))
                yield listed[-1]

    def _remote_only(self) -> Candidate | None:
        area = self.area
        remote = area.grid.terminals["remote"]
        if not remote[area.urgent].all() or self.evaluations >= self.settings.max_evaluations:
            return None
        problem = SearchProblem(
            area, isolate_remotely(area, self.main.isolation), limits=self.end_limits
        )
        if not len(problem.origins):
            return None
        stepper = Stepper(area, problem.isolation)
        found = self._search(problem, stepper, max(1, self.settings.patience // 6), self._budget(1))
        served = area.lost & ~area.grid.nodes["busbar"]
        return found if found and (served & found.schedule.end.live).any() else None

    def _plan(self, candidate: Candidate, scale: Scale, label: str) -> Plan:
        switching = self.main.switching, candidate.problem.switching
        left_dark = explain_dark_load(self.area, candidate.schedule.end, *switching)
        plan = write_up(candidate.schedule, scale, label, left_dark)
        proof = None
        if not left_dark:
            proof = "all_restored"
        elif not self.area.kw[self.within_reach & ~candidate.schedule.end.live].any():
            proof = "connectivity"
        elif plan.restored_kw >= self.restorable_kw - 0.01:
            proof = "max_flow"
        return plan.model_copy(update={"proof": proof})


def _switches_out_more(candidate: Candidate, cheapest: Candidate) -> bool:
    """Say whether it takes another healthy transformer out of service, and restores no more."""
    own, needed = candidate.schedule, cheapest.schedule
    gains = own.dark_cost < needed.dark_cost - 1e-3
    return not gains and bool((own.switched_out & ~needed.switched_out).any())
