"""Search for switching states that keep within the limits for a whole span of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals
from dss.grid.topology import Supply
from dss.restoration.deadline import Deadline
from dss.restoration.plans import StopReason
from dss.restoration.search import corrections
from dss.restoration.search.optimiser import Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.search.standing_loops import parted_at_transformers
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import Isolation
from dss.restoration.situation.span import Span

MAX_CORRECTIONS = 6
SEARCH_SHARE = 0.1  # of the settings' evaluations, for each run
BREAK_OPERATIONS = 20  # that a transfer with no break is worth


class Terms(NamedTuple):
    """What one search may do, and at what price. Flags are by line."""

    isolation: Isolation
    barred: Flags | None = None
    breaking: Flags | None = None  # ties that take over load only after a break
    dark_cost: Reals | None = None  # by node, in operations
    may_shed: bool = False  # whether load behind a breach may lose its supply
    more_powers: Sequence[Phasors] = ()  # that the state must carry too


class _StationProblem(SearchProblem):
    """Planned switching loads parallel transformers to their limit, so they must be seen truly."""

    def _trace_opening_dead_loops(self, barred: Flags, roots: Indices, kept: Flags) -> Supply:
        supply = super()._trace_opening_dead_loops(barred, roots, kept)
        return parted_at_transformers(self.area, barred, roots, supply)


class EndStates:
    """The search sees only the hardest periods. One in which its answer fails is added to them."""

    def __init__(self, area: Area, span: Span, deadline: Deadline) -> None:
        self.area, self.span, self.deadline = area, span, deadline
        self.evaluations = 0
        self.stopped_by: StopReason = "proof"
        excess = span.excess(area.opened)
        self._breaches = span.breaches(excess)
        self._unseen = area.replay.unseen(area.replay.start.supply)
        self._troubled = span.nodes_past(excess) | self._unseen
        peak = int(span.powers.real.sum(axis=1).argmax())
        self._corrected: SearchProblem | None = None  # the last whose limits were drawn in
        self.rows = list({peak, *(row for _, row in self._breaches[:1])})

    @property
    def starts_past_limits(self) -> bool:
        return bool(self._breaches or self._unseen.any())

    def find(self, terms: Terms, share: float = SEARCH_SHARE) -> list[Flags]:
        """Return the states that are found, the cheapest first. Not each of them `holds`."""
        settings, problem = self.area.settings, self._problem(terms)
        found: list[Flags] = []
        for _ in range(MAX_CORRECTIONS):
            # Once half the budget is spent, a search is short. It must still give some answer.
            own = share if self.evaluations < settings.max_evaluations / 2 else share / 4
            budget = self.evaluations + max(1, int(own * settings.max_evaluations))
            optimiser = Optimiser(problem, budget, spent=self.evaluations)
            optimiser.stop_at(problem.cost_bound + 2 * settings.operation_cost * self._must_move)
            self.stopped_by = optimiser.run([], settings.patience, self.deadline)
            self.evaluations = optimiser.evaluations
            genomes = optimiser.archive.genomes[optimiser.cheapest_first()]
            targets = [problem.target(genome) for genome in genomes]
            if not targets:
                break
            if not (breaches := self.span.breaches(self.span.excess(targets[0]))):
                if not corrections.shorten_reach(problem, genomes[0], self.area.trace(targets[0])):
                    return targets
                found = targets + found
                continue
            found, (breach, row) = targets + found, breaches[0]
            if row not in self.rows:
                self.rows.append(row)
                problem = self._problem(terms)
            elif np.isfinite(breach.value):
                supply = self.area.trace(targets[0])
                corrections.tighten(problem, genomes[0], supply, self.rows.index(row), breach)
                self._corrected = problem
            if self.deadline.reason():
                break
        return found

    def holds(self, target: Flags) -> bool:
        area = self.area
        is_unseen = area.network.has_pickups and area.replay.unseen(area.trace(target)).any()
        return bool(not is_unseen and self.span.holding(target).all())

    @property
    def _must_move(self) -> bool:
        return self.starts_past_limits and not self.area.lost.any()

    def _problem(self, terms: Terms) -> SearchProblem:
        problem = _StationProblem(
            self.area,
            terms.isolation,
            limits=self.span.limits(self.rows),
            powers=[*self.span.powers[self.rows], *terms.more_powers],
            barred=terms.barred,
            troubled=self._troubled,
        )
        nodes, lines = problem.forest.nodes[:-1], problem.forest.lines
        if terms.breaking is not None:
            lines["operations"] += BREAK_OPERATIONS * (terms.breaking & ~problem.conducting)
        if terms.dark_cost is not None:
            price = terms.dark_cost * self.area.settings.operation_cost
            nodes["dark_cost"] = np.maximum(nodes["dark_cost"], price)
        if terms.may_shed:
            nodes["was_dark"] |= problem.behind_breaches
        corrections.admit_start(problem, [breach for breach, _ in self._breaches])
        if self._corrected:
            known = self._corrected.forest
            lines["limit"] = np.minimum(lines["limit"], known.lines["limit"])
            nodes["floor"] = np.maximum(nodes["floor"], known.nodes["floor"][:-1])
            for name in ("ceiling", "capacity"):
                nodes[name] = np.minimum(nodes[name], known.nodes[name][:-1])
            corrections.forget_results(problem.forest)
        return problem
