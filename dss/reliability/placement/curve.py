"""The best places for each number of devices, and the number that pays best."""

import heapq
import itertools
import math
from collections.abc import Callable
from random import Random
from typing import Literal

import numpy as np

from dss.errors import InputError
from dss.grid.arrays import line_of
from dss.reliability.indices import Totals, totals
from dss.reliability.placement import exact
from dss.reliability.placement.evolution import evolve
from dss.reliability.placement.gains import estimated_gains
from dss.reliability.placement.problem import Choice, Device, PlacementProblem
from dss.restoration.plans import Frozen

Method = Literal["auto", "exact", "evolution"]
Found = Literal["exact", "exhaustive", "evolution"]
# Trying so many choices takes no longer than an evolutionary run.
FEW_CHOICES = 3000
MOST_DEVICES = 500
LARGEST_GROUP, GROUPS_TRIED = 3, 200
# A choice is grown by at most so many sites: those with the largest estimated gain.
SITES_TRIED = 600


class Site(Frozen):
    id: str  # the line for a sectionaliser, the switch for a motor
    line: str
    node: str


class Placement(Frozen):
    """A choice of devices, with its figures. Money is for one year, but for the investment."""

    count: int
    sites: list[Site]
    optimal: bool
    method: Found
    gain: float  # the share of the objective that is saved
    saifi: float
    saidi_h: float
    maifi: float
    ens_mwh: float
    saving: float  # in the customers' cost of both kinds of interruption, and in lost margin
    investment: float | None
    net_benefit: float | None


class Curve(Frozen):
    device: Device
    device_failure_probability: float | None  # if one was given
    candidates: int
    optimal: bool
    not_exact_because: str | None
    best_count: int | None  # the one that pays best, if costs are given
    placements: list[Placement]  # by count, from none
    warnings: list[str]


def place(
    problem: PlacementProblem,
    most: int,
    budget: float | None = None,
    method: Method = "auto",
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Curve:
    if not 1 <= most <= MOST_DEVICES:
        raise InputError(f"the number of devices must be from 1 to {MOST_DEVICES}, not {most}")
    warnings = problem.study.warnings + problem.warnings
    search = _PlacementSearch(problem, budget, Random(seed))
    count = min(most, search.affordable())
    if count < most:
        limit = "there are sites" if count == len(problem.names) else "the budget is enough"
        warnings.append(f"{limit} for only {count} of the {most} devices")
    reason = exact.obstacle(problem) if method != "evolution" else "evolution was asked for"
    ideal = [] if reason or not count else exact.solve(problem, count)
    if any(map(search.overspends, ideal)):
        reason = "the best places cost more than the budget"
    if reason and method == "exact":
        raise InputError(f"the exact programme does not apply: {reason}")
    starts = exact.solve(problem, count) if count and reason == exact.SWITCHES_FAIL else []

    found: list[tuple[Choice, Found]] = [((), "exact")]
    for size in range(1, count + 1):
        if progress:
            progress(size, count)
        if size <= len(ideal) and not search.overspends(ideal[size - 1]):
            found.append((ideal[size - 1], "exact"))
        elif method == "auto" and math.comb(len(problem.names), size) <= FEW_CHOICES:
            found.append((search.best_of_all(size), "exhaustive"))
        else:
            smaller = [choice for choice, _ in found]
            found.append((search.evolved(smaller, starts[size - 1 : size]), "evolution"))
    for size in range(count - 1, 0, -1):
        if found[size][1] == "evolution":  # a later run may have come on better places
            fewer = itertools.combinations(found[size + 1][0], size)
            found[size] = (min(found[size][0], *fewer, key=search.fitness), "evolution")

    placements = [_placement(problem, *each) for each in found]
    indices_worsen = any(b.gain < a.gain for a, b in itertools.pairwise(placements))
    if problem.failure_probability and indices_worsen and not problem.charges.any():
        warnings.append("more devices gain less, as they fail more often than what they replace")
    best = max(placements, key=lambda each: each.net_benefit or 0.0)
    return Curve(
        device=problem.device,
        device_failure_probability=problem.failure_probability,
        candidates=len(problem.names),
        optimal=all(each.optimal for each in placements),
        not_exact_because=reason,
        best_count=best.count if problem.priced else None,
        placements=placements,
        warnings=warnings,
    )


class _PlacementSearch:
    def __init__(self, problem: PlacementProblem, budget: float | None, random: Random) -> None:
        if budget is not None and not problem.priced:
            raise InputError("a budget needs costs: give --device-cost or --site-costs")
        self.problem, self.random = problem, random
        self.budget = math.inf if budget is None else budget * (1 + 1e-12)
        self.costs: list[float] = problem.costs.tolist()
        self.sites = range(len(self.costs))

    def affordable(self) -> int:
        return int((np.cumsum(sorted(self.costs)) <= self.budget).sum())

    def overspends(self, choice: Choice) -> float:
        return max(sum(self.costs[site] for site in choice) - self.budget, 0.0)

    def fitness(self, choice: Choice) -> tuple[float, float]:
        excess = self.overspends(choice)
        return excess, 0.0 if excess else self.problem.value(choice)

    def best_of_all(self, size: int) -> Choice:
        return min(itertools.combinations(self.sites, size), key=self.fitness)

    def shortlist(self, choice: Choice) -> list[int]:
        """Return the sites that are most worth adding to a choice, those within budget first."""
        problem, free = self.problem, np.delete(np.arange(len(self.costs)), list(choice))
        left = self.budget - problem.costs[list(choice)].sum()
        excess = np.maximum(problem.costs[free] - left, 0)
        ranked = free[np.lexsort((-estimated_gains(problem, choice)[free], excess))]
        return sorted(ranked[:SITES_TRIED].tolist())

    def evolved(self, best: list[Choice], starts: list[Choice]) -> Choice:
        """Evolve a choice, seeded by the cheapest and by `best` of each smaller count, grown."""
        size, tried = len(best), self.problem.tried
        seeds = [tuple(sorted(sorted(self.sites, key=self.costs.__getitem__)[:size]))]
        # Some devices gain only together, such as the motors of a switch and of its tie.
        for more in range(1, min(size, LARGEST_GROUP) + 1):
            taken = set(best[size - more])
            if more == 1:
                groups: list[Choice] = [(site,) for site in self.shortlist(best[-1])]
            else:
                known = (each for each in tried if len(each) == more and taken.isdisjoint(each))
                groups = heapq.nsmallest(GROUPS_TRIED, known, key=tried.__getitem__)
            grown = [tuple(sorted((*taken, *group))) for group in groups]
            seeds += heapq.nsmallest(1, grown, key=self.fitness)
        return evolve(self.problem, size, self.random, self.fitness, seeds + starts)


def _placement(problem: PlacementProblem, choice: Choice, method: Found) -> Placement:
    study, network = problem.study, problem.study.network
    after = totals(study, *problem.effects(choice))
    saving = _losses(problem.before) - _losses(after)
    investment = float(problem.costs[list(choice)].sum())
    net_benefit = saving - investment * study.settings.prices.annuity
    terminals = problem.terminals[list(choice)].tolist()
    return Placement(
        count=len(choice),
        sites=[
            Site(
                id=problem.names[site],
                line=network.lines[line_of(terminal)].id,
                node=network.nodes[network.grid.node_at[terminal]].id,
            )
            for site, terminal in zip(choice, terminals, strict=True)
        ],
        optimal=method != "evolution",
        method=method,
        gain=round(1 - problem.value(choice) / today, 10) + 0.0
        if (today := problem.value(()))
        else 0,
        saifi=after.saifi,
        saidi_h=after.saidi_h,
        maifi=after.maifi,
        ens_mwh=after.ens_mwh,
        saving=round(saving, 4),
        investment=investment if problem.priced else None,
        net_benefit=round(net_benefit, 4) if problem.priced else None,
    )


def _losses(indices: Totals) -> float:
    return indices.customer_cost + indices.lost_margin
