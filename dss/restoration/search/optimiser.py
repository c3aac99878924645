"""Run the search for the cheapest configuration, generation by generation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices
from dss.restoration.deadline import Deadline
from dss.restoration.plans import Generation, StopReason
from dss.restoration.scheduling.staging.population import Method
from dss.restoration.search import evolution
from dss.restoration.search.archive import empty_pool, put
from dss.restoration.search.evaluation import EFFORT_SHARE
from dss.restoration.search.forest import exhausted, load
from dss.restoration.search.operators import adopt
from dss.restoration.search.problem import SearchProblem

POPULATION = 40
DESCENTS = 8  # in each generation
NEWCOMERS = 2  # of them, from new random routes; the rest start from the best individuals
ARCHIVE = 24
MAX_STAKES = 4
# Until this many newcomers have reached the best cost by themselves, patience is doubled.
CONFIRMATIONS = 3


class Hint(NamedTuple):
    """Switching to try first, in the area's line indices."""

    to_close: Indices
    to_open: Flags


class Optimiser:
    """Search one problem. The count of evaluations goes on from `spent`."""

    def __init__(
        self,
        problem: SearchProblem,
        max_evaluations: int,
        method: Method = "hybrid",
        spent: int = 0,
    ) -> None:
        self.problem, self.forest, self.method = problem, problem.forest, method
        self.origins = problem.origins
        self.control = self.forest.control[0]
        self.allow(spent, max_evaluations)
        self.archive = empty_pool(ARCHIVE, len(problem.start))
        self.population = empty_pool(POPULATION, len(problem.start))
        self.history: list[Generation] = []

    @property
    def evaluations(self) -> int:
        return int(self.control["evaluations"])

    @property
    def best_cost(self) -> float:
        return float(self.archive.figures["cost"].min())

    def allow(self, spent: int, max_evaluations: int) -> None:
        self.control["evaluations"], self.control["max_evaluations"] = spent, max_evaluations

    def stop_at(self, cost: float) -> None:
        """End the search once it reaches a cost that nothing can beat."""
        tie_break = 1000 * EFFORT_SHARE * self.control["operation_cost"]
        self.control["good_enough"] = cost + tie_break

    def cheapest_first(self) -> list[int]:
        """The places of the archive that are filled."""
        costs = self.archive.figures["cost"]
        return [int(place) for place in costs.argsort(kind="stable") if costs[place] < np.inf]

    def first_reached(self, place: int) -> int:
        """The evaluation that first reached the cost of an archived plan, tie-breaks aside."""
        figures = self.archive.figures
        costs = figures["dark_cost"] + self.control["operation_cost"] * figures["operations"]
        return int(figures["found_at"][np.abs(costs - costs[place]) < 1e-3].min())

    def run(self, hints: Sequence[Hint], patience: int, deadline: Deadline) -> StopReason:
        forest, start = self.forest, self.problem.start
        load(forest, start)
        evolution.improve(forest, self.archive, self.origins, False)
        if not len(self.origins):
            return "proof"
        seeded = self._seed(hints[: POPULATION // 2])
        descents = 0 if self.method == "evolution" else DESCENTS
        evolution.populate(
            forest, self.population, self.archive, self.origins, start, seeded, descents
        )
        idle, best, confirmed = 0, np.inf, 0
        while True:
            self._log_generation()
            idle, confirmed = (0, 0) if self.best_cost < best - 1e-3 else (idle + 1, confirmed)
            best = self.best_cost
            if best <= self.control["good_enough"]:
                return "proof"
            if self.evaluations >= self.control["max_evaluations"]:
                return "evaluations"
            if reason := deadline.reason():
                return reason
            if idle >= patience * self._stakes() * (1 if confirmed >= CONFIRMATIONS else 2):
                return "patience"
            self._generation()
            newest = self.population.figures[-NEWCOMERS:]
            confirmed += int(((newest["cost"] < best + 0.01) & (newest["violation"] == 0)).sum())

    def _stakes(self) -> float:
        """The more that could still be gained, the longer the search goes on without a gain."""
        gap = (self.best_cost - self.problem.cost_bound) / self.control["operation_cost"]
        return float(np.clip(gap / 4, 1, MAX_STAKES))

    def _seed(self, hints: Sequence[Hint]) -> int:
        """Evaluate each hint as it stands, and only then improve on them. Returns their number."""
        forest, count = self.forest, 0
        for hint in hints:
            if exhausted(forest):
                break
            load(forest, self.problem.start)
            adopt(forest, hint.to_close, hint.to_open)
            evolution.improve(forest, self.archive, self.origins, False)
            put(forest, self.population, count)
            count += 1
        if count:
            self._log_generation()
        for place in range(0 if self.method == "evolution" else min(count, DESCENTS)):
            if not exhausted(forest):
                load(forest, self.population.genomes[place])
                evolution.improve(forest, self.archive, self.origins, True)
                put(forest, self.population, place)
                self._log_generation()
        return count

    def _sort_population(self) -> None:
        genomes, figures = self.population
        penalised = figures["cost"] + evolution.VIOLATION_PRICE * figures["violation"]
        order = penalised.argsort(kind="stable")
        genomes[:], figures[:] = genomes[order], figures[order]

    def _generation(self) -> None:
        shared = (self.forest, self.population, self.archive, self.origins)
        if self.method != "local":
            mates = np.empty(POPULATION, np.int32)
            evolution.select(self.forest, self.population, np.empty(POPULATION), mates)
            evolution.reproduce(*shared, mates)
        if self.method == "evolution":
            return
        self._sort_population()
        newcomers = NEWCOMERS if self.method == "hybrid" else DESCENTS
        evolution.refine(*shared, np.arange(DESCENTS - newcomers, dtype=np.int32))
        self._sort_population()
        evolution.populate(*shared, self.problem.start, POPULATION - newcomers, newcomers)

    def _log_generation(self) -> None:
        figures = self.population.figures
        costs = figures["cost"][(figures["violation"] == 0) & np.isfinite(figures["cost"])]
        best = self.best_cost + self.problem.zone_cost
        if np.isfinite(best):
            mean = costs.mean() + self.problem.zone_cost if len(costs) else best
            self.history.append(
                Generation(
                    phase="cost",
                    evaluations=self.evaluations,
                    best=round(best, 2),
                    mean=round(mean, 1),
                )
            )
