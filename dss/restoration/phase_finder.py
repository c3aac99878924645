"""Find plans for an unbalanced network, where one power flow costs more than a whole search.

The search proposes on the balanced equivalent, and the circuit judges. A refusal may have several
remedies, so each is searched by itself, and the cheapest answer of them all is judged next.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Records
from dss.grid import topology
from dss.grid.arrays import line_of
from dss.restoration.deadline import Deadline
from dss.restoration.finder import Candidate, Finder
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.staging.population import Method
from dss.restoration.search import corrections
from dss.restoration.search.equivalent import CondensedProblem
from dss.restoration.search.optimiser import Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.seeds import Advice
from dss.restoration.situation.area import Area

MAX_REFUSALS = 24
# A tie that is blamed must carry less by this share, which doubles with each refusal in a row.
FIRST_CUT, LARGEST_CUT = 0.005, 0.25
# The search among schedules works on every node. It gets this many nodes times evaluations.
SCHEDULING_WORK = 1_000_000


def finder_for(area: Area, advice: Advice, deadline: Deadline, method: Method) -> Finder:
    return (PhaseFinder if area.network.circuit else Finder)(area, advice, deadline, method)


class _Proposal(NamedTuple):
    """The best answer within some limits. Proposals sort by cost, and then by age."""

    cost: float
    number: int
    refusals: int  # that have led to its limits
    optimiser: Optimiser
    nodes: Records
    lines: Records


class PhaseFinder(Finder):
    def _problem_kind(self) -> type[SearchProblem]:
        # The reach of a relay depends on every node's place.
        return SearchProblem if self.area.network.has_pickups else CondensedProblem

    def soonest(self, known: list[Schedule], good_enough_kwh: float) -> Schedule | None:
        most = self.evaluations + SCHEDULING_WORK // len(self.area.grid.nodes)
        return self._soonest(known, good_enough_kwh, min(most, self.settings.max_evaluations))

    def _search(
        self, problem: SearchProblem, stepper: Stepper, patience: int, budget: int
    ) -> Candidate | None:
        corrections.admit_start(problem)
        numbers, judged = count(), set[bytes]()
        waiting = list(self._proposed(problem, next(numbers), 0, patience, budget))
        hopeful = waiting[0] if waiting else None
        while waiting and len(judged) < MAX_REFUSALS:
            proposal = heapq.heappop(waiting)
            optimiser = _taken_up(problem, proposal)
            place = optimiser.cheapest_first()[0]
            genome = optimiser.archive.genomes[place]
            found = self._ordered(problem, stepper, genome, optimiser.first_reached(place))
            if found:
                if problem is self.main:
                    self.optimiser = optimiser
                    self.history += optimiser.history
                return found
            if self.deadline.reason():
                break
            judged.add(problem.target(genome).tobytes())
            refusals = proposal.refusals + 1
            for _ in _remedies(problem, proposal, genome):
                for each in self._proposed(problem, next(numbers), refusals, 1, budget):
                    heapq.heappush(waiting, each)
        if hopeful and problem is self.main:
            self.optimiser = _taken_up(problem, hopeful)
        return None

    def _proposed(
        self, problem: SearchProblem, number: int, refusals: int, patience: int, budget: int
    ) -> Iterator[_Proposal]:
        """Search within the problem's present limits, and yield the answer if there is one."""
        if self.evaluations >= budget:
            return
        own = self.evaluations + max(1, (budget - self.evaluations) // 4)
        optimiser = Optimiser(problem, own, self.method, self.evaluations)
        optimiser.stop_at(problem.cost_bound)
        reason = optimiser.run(self._hints(problem), patience, self.deadline)
        self.evaluations = optimiser.evaluations
        if problem is self.main:
            self.stopped_by = reason
        if np.isfinite(optimiser.best_cost):
            limits = problem.forest.nodes.copy(), problem.forest.lines.copy()
            yield _Proposal(optimiser.best_cost, number, refusals, optimiser, *limits)

    def _ordered(
        self, problem: SearchProblem, stepper: Stepper, genome: Indices, found_at: int = 0
    ) -> Candidate | None:
        """Judge the end state first, as looking for an order to a bad one takes many flows."""
        if corrections.first_breach(problem, genome):
            return None
        return super()._ordered(problem, stepper, genome, found_at)


def _taken_up(problem: SearchProblem, proposal: _Proposal) -> Optimiser:
    """Give the problem the limits within which a proposal was found."""
    for name in ("floor", "ceiling", "capacity"):
        problem.forest.nodes[name] = proposal.nodes[name]
    problem.forest.lines["limit"] = proposal.lines["limit"]
    corrections.forget_results(problem.forest)
    return proposal.optimiser


def _remedies(problem: SearchProblem, proposal: _Proposal, genome: Indices) -> Iterator[None]:
    """Change the problem's limits in each way that rules a configuration out, and yield for each."""
    area, opened = problem.area, problem.target(genome)
    supply, found = area.trace(opened), corrections.first_breach(problem, genome)
    blamed: Flags = problem.switching.operations > 0
    if found and np.isfinite((breach := found[1]).value):
        if corrections.tighten(problem, genome, supply, *found):
            yield
            return
    elif found:  # no solution: at this node the voltage did not settle
        if problem.dark[breach.element]:
            corrections.keep_dark(problem, breach.element)
            yield
        blamed &= _nearest_to(problem, supply, breach.element)
    elif corrections.shorten_reach(problem, genome, supply):
        yield
        return
    cut = min(FIRST_CUT * 2**proposal.refusals, LARGEST_CUT)
    for tie in np.flatnonzero(blamed & problem.lines_in(genome)).tolist():
        _taken_up(problem, proposal)
        corrections.unload(problem, genome, tie, cut)
        yield


def _nearest_to(problem: SearchProblem, supply: topology.Supply, node: int) -> Flags:
    """Flag the closed ties whose way to the source has most in common with a node's."""
    grid, shared = problem.area.grid, np.full(len(problem.conducting), -1)
    own = {line_of(terminal) for terminal in topology.route(grid, supply, node)}
    for fed in supply.order[supply.inlet[supply.order] >= 0].tolist():
        if not problem.conducting[tie := line_of(supply.inlet.item(fed))]:
            way = map(line_of, topology.route(grid, supply, fed))
            shared[tie] = len(grid.lines) if tie in own else len(own.intersection(way))
    return np.asarray(shared == shared.max())
